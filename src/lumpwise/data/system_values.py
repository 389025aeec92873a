"""The variables of a system, from the tables and series of a dataset as a study has changed it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.data.columns import Arrays, filled
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.rows import labels, listed_names, reversed_links, yearly_fixed_cost
from lumpwise.data.schema import TABLE_SCHEMAS
from lumpwise.data.settings import SystemSettings
from lumpwise.data.steps import Floats, Steps
from lumpwise.data.tabular.table import with_defaults

PATH_DEFAULTS = {
    "first_year": -np.inf,
    "last_year": np.inf,
    "mothball_cost": np.inf,
    "reactivation_cost": 0.0,
    "extension_cost": 0.0,
    "extension_years": 0.0,
}
"""The plants' columns for target years, and what a blank stands for."""


def system_values(
    dataset: Dataset, year: Year, steps: Steps, settings: SystemSettings
) -> dict[str, Any]:
    """The arguments of `make_system`. Each row that a series serves has its own column in it."""
    zones = Arrays(dataset.zones)
    refill = steps.year_share < 1 or settings.storage_end == "initial"
    return {
        "hours": steps.hours,
        "country": zones.country,
        "voll": zones.voll,
        "demand_mw": steps.average(_columns(year.demand, labels(dataset.zones), np.nan)),
        **_plants(dataset, year, steps, settings.fit_unit_sizes),
        **_renewables(dataset.renewables, year, steps),
        **_storage(dataset.storage, year, steps, refill),
        **_links(_with_followers(dataset.links), year, steps),
    }


def _columns(series: pd.DataFrame, names: Sequence[str], default: ArrayLike) -> Floats:
    """The named columns of a series, with each one's `default` where it is absent."""
    known = {name: position for position, name in enumerate(series.columns.tolist())}
    positions = np.array([known.get(name, -1) for name in names], int)
    values = np.full((len(series), len(names)), np.asarray(default, float), order="F")
    if (is_given := positions >= 0).any():
        values[:, is_given] = series.to_numpy(float)[:, positions[is_given]]
    return values


def _names(dim: str, table: pd.DataFrame) -> dict[str, Any]:
    rows = Arrays(table)
    names = {f"{dim}_name": listed_names(table), f"{dim}_owner": filled(rows.owner, "")}
    if dim == "link":
        return names | {"link_from": rows.from_zone, "link_to": rows.to_zone}
    return names | {f"{dim}_zone": rows.zone, f"{dim}_technology": rows.technology}


def _candidates(dim: str, rows: Arrays, size_mw: Floats, steps: Steps) -> dict[str, Any]:
    fixed_cost = np.where(size_mw == 0, yearly_fixed_cost(rows, size_mw), 0.0)
    return {
        f"{dim}_max_build_mw": rows.max_build_mw,
        f"{dim}_unit_size_mw": filled(rows.unit_size_mw, 1.0),
        f"{dim}_fixed_cost": fixed_cost * steps.year_share,
    }


def _with_responses(dataset: Dataset) -> pd.DataFrame:
    """The plants, and after them the demand response as plants."""
    own = Arrays(dataset.plants)
    is_new = (own.capacity_mw == 0) & ((own.kind == "new") | (own.max_build_mw > 0))
    plants = dataset.plants.assign(kind=np.where(is_new, "new", "existing"), hours_per_day=24.0)
    if dataset.demand_response.empty:
        return plants
    offers = Arrays(dataset.demand_response)
    responses = with_defaults(dataset.demand_response, TABLE_SCHEMAS["plants"]).assign(
        kind="demand_response",
        marginal_cost=offers.price,
        hours_per_day=offers.hours_per_day,
        unit_size_mw=np.where(offers.capacity_mw == 0, filled(offers.unit_size_mw, 1.0), 1.0),
        fixed_cost=np.where(offers.capacity_mw == 0, offers.fixed_cost, np.nan),
    )
    return pd.concat([plants, responses], ignore_index=True)


def _plants(dataset: Dataset, year: Year, steps: Steps, fit_unit_sizes: bool) -> dict[str, Any]:
    table = _with_responses(dataset)
    plants, names = Arrays(table), labels(table)
    capacity, unit_size = plants.capacity_mw, plants.unit_size_mw
    if fit_unit_sizes:
        units = np.maximum(1, np.floor(capacity / unit_size + 0.5))
        unit_size = np.where(
            (plants.kind == "existing") & (capacity > 0), capacity / units, unit_size
        )
    availability = _columns(year.availability, names, 1)
    # Clipped before averaging, so that a long step must run no more than its rows together.
    must_run = np.minimum(
        _columns(year.must_run, names, plants.must_run_mw), availability * capacity
    )
    path = {
        name: filled(plants[name], default) * (steps.year_share if name.endswith("_cost") else 1)
        for name, default in PATH_DEFAULTS.items()
    }
    return {
        **_names("plant", table),
        "plant_kind": plants.kind,
        "capacity_mw": capacity,
        "unit_size_mw": unit_size,
        "marginal_cost": plants.marginal_cost,
        "fixed_cost": yearly_fixed_cost(plants, capacity) * steps.year_share,
        "max_retire_mw": np.where(
            plants.min_build_mw > 0, -plants.min_build_mw, plants.max_retire_mw
        ),
        "max_build_mw": plants.max_build_mw,
        "forced_outage_rate": plants.forced_outage_rate,
        "repair_hours": plants.repair_hours,
        "hours_per_day": plants.hours_per_day,
        "availability": steps.average(availability),
        "must_run_mw": steps.average(must_run),
        **path,
    }


def _renewables(table: pd.DataFrame, year: Year, steps: Steps) -> dict[str, Any]:
    renewables = Arrays(table)
    profiles = steps.average(_columns(year.availability, labels(table), 1))
    return {
        **_names("renewable", table),
        **_candidates("renewable", renewables, renewables.capacity_mw, steps),
        "renewable_capacity_mw": renewables.capacity_mw,
        "renewable_marginal_cost": renewables.marginal_cost,
        "renewable_availability": profiles,
        "renewable_mw": profiles * renewables.capacity_mw,
    }


def _storage(table: pd.DataFrame, year: Year, steps: Steps, refill: bool) -> dict[str, Any]:
    storage, names = Arrays(table), labels(table)
    initial_mwh = np.where(storage.cyclic, 0.0, storage.initial_level * storage.energy_mwh)
    return {
        **_names("storage", table),
        **_candidates("storage", storage, storage.discharge_mw, steps),
        "max_discharge_mw": storage.discharge_mw,
        "max_charge_mw": storage.charge_mw,
        "energy_mwh": storage.energy_mwh,
        "duration_hours": np.where(storage.discharge_mw == 0, filled(storage.duration_hours, 0), 0),
        "efficiency": storage.efficiency,
        "storage_marginal_cost": storage.marginal_cost,
        "standing_loss": storage.standing_loss,
        "cyclic": storage.cyclic,
        "initial_mwh": initial_mwh,
        "final_mwh": initial_mwh if refill else 0.0,
        "inflow_mw": steps.average(_columns(year.inflow, names, 0)),
        # A level is a state at the end of a step, so its bounds are sampled, not averaged.
        "min_level": steps.at_ends(_columns(year.min_level, names, 0)),
        "max_level": steps.at_ends(_columns(year.max_level, names, 1)),
    }


def _with_followers(links: pd.DataFrame) -> pd.DataFrame:
    """The links, and after them the way back of those that go `both_ways`."""
    if not links.both_ways.any():
        return links.assign(follows="")
    leaders = links[links.both_ways]
    followers = reversed_links(leaders).assign(
        follows=np.where(leaders.max_build_mw > 0, np.array(labels(leaders), str), ""),
        max_build_mw=0.0,
        fixed_cost=0.0,
        investment_cost=np.nan,
    )
    return pd.concat([links.assign(follows=""), followers], ignore_index=True)


def _links(table: pd.DataFrame, year: Year, steps: Steps) -> dict[str, Any]:
    links = Arrays(table)
    shares = steps.average(_columns(year.availability, labels(table), 1))
    return {
        **_names("link", table),
        **_candidates("link", links, links.capacity_mw, steps),
        "link_follows": links.follows,
        "link_cost": links.cost,
        "link_availability": shares,
        "link_efficiency": links.efficiency,
        "link_mw": shares * links.capacity_mw,
    }
