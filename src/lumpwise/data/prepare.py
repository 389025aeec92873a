"""From a dataset and a study's settings to one climate year's system."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.data.changes.borders import cut_region
from lumpwise.data.changes.idle import idle_changes
from lumpwise.data.changes.merging import merge_zones
from lumpwise.data.changes.values import change_values
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.names import some
from lumpwise.data.region import find_zones
from lumpwise.data.schema import TABLE_SCHEMAS, complete, labels
from lumpwise.data.settings import SystemSettings
from lumpwise.data.steps import Floats, Steps, choose_steps
from lumpwise.data.tabular.table import with_defaults
from lumpwise.errors import InputError
from lumpwise.model.system import System, make_system

logger = logging.getLogger(__name__)


def prepare_year(dataset: Dataset, climate_year: int, settings: SystemSettings) -> System:
    """The system that a study solves for one climate year of a valid dataset.

    Its attribute `about` is the dataset's `About` as JSON, with the list of `warnings` added.
    """
    if climate_year not in dataset.years:
        raise InputError(
            f"climate_years: the dataset has no {climate_year}. It has {some(dataset.years, 40)}."
        )
    dataset = complete(replace(dataset, years={climate_year: dataset.years[climate_year]}))
    warnings: list[str] = []
    dataset = _as_studied(dataset, settings, warnings)

    year = dataset.years[climate_year]
    steps = choose_steps(year.hours, settings.time)
    is_window = steps.year_share < 1
    if is_window and settings.storage_end == "free" and len(dataset.storage):
        warnings.append("In a window, storage must end at its initial level: `free` is not used.")
    zones = dataset.zones
    system = make_system(
        steps.starts(pd.DatetimeIndex(year.demand.index)),
        labels(zones),
        climate_year=climate_year,
        year_share=steps.year_share,
        hours=steps.hours,
        country=zones.country,
        voll=zones.voll,
        demand_mw=steps.average(_columns(year.demand, labels(zones), np.nan)),
        **_plants(dataset, year, steps, settings.fit_unit_sizes),
        **_renewables(dataset.renewables, year, steps),
        **_storage(dataset.storage, year, steps, is_window or settings.storage_end == "initial"),
        **_links(dataset.links, year, steps),
    )
    for warning in warnings:
        logger.warning(warning)
    about = dataset.about.model_dump() | {"warnings": [*dataset.warnings, *warnings]}
    return system.assign_attrs(about=json.dumps(about))


def _as_studied(dataset: Dataset, settings: SystemSettings, warnings: list[str]) -> Dataset:
    """The dataset with the study's changes, cut to its zones."""
    plants, zones = dataset.plants, dataset.zones
    own_voll = zones.zone[zones.voll.notna() & (zones.voll != settings.voll)]
    if len(own_voll) and settings.voll != SystemSettings().voll:
        warnings.append(
            f"voll: {settings.voll:g} does not apply in {some(own_voll)}, which the dataset gives "
            "a voll of their own."
        )
    dataset = replace(
        dataset,
        zones=zones.assign(voll=zones.voll.fillna(settings.voll)),
        # Noted first, so that a candidate which the study forbids to build is still `new`.
        plants=plants.assign(kind=np.where(plants.max_build_mw > 0, "new", "existing")),
    )
    changed = change_values(dataset, settings.changes)
    dataset = merge_zones(changed, settings.changes.merge_zones, warnings)
    wanted = find_zones(dataset, settings.zones or labels(dataset.zones), "zones")
    warnings += idle_changes(changed, settings.changes, wanted)
    return cut_region(dataset, wanted, settings.changes, warnings)


def _columns(series: pd.DataFrame, names: Sequence[str], default: ArrayLike) -> Floats:
    """The named columns of a series, with each one's `default` where it is absent."""
    values = series.reindex(columns=names).to_numpy(float)
    return np.where(pd.Index(names).isin(series.columns), values, np.asarray(default, float))


def _plants(dataset: Dataset, year: Year, steps: Steps, fit_unit_sizes: bool) -> dict[str, Any]:
    responses = with_defaults(
        dataset.demand_response.rename(columns={"price": "marginal_cost"}), TABLE_SCHEMAS["plants"]
    ).assign(kind="demand_response", unit_size_mw=1.0, fixed_cost=0.0)
    own = dataset.plants
    is_new = (own.capacity_mw == 0) & ((own.kind == "new") | (own.max_build_mw > 0))
    own = own.assign(kind=np.where(is_new, "new", "existing"))
    plants = pd.concat([own, responses], ignore_index=True)
    capacity = plants.capacity_mw.to_numpy()
    unit_size = plants.unit_size_mw.to_numpy()
    if fit_unit_sizes:
        units = np.maximum(1, np.floor(capacity / unit_size + 0.5))
        unit_size = np.where(
            (plants.kind == "existing") & (capacity > 0), capacity / units, unit_size
        )
    availability = _columns(year.availability, labels(plants), 1)
    # Clipped before averaging, so that a long step must run no more than its rows together.
    must_run = np.minimum(
        _columns(year.must_run, labels(plants), plants.must_run_mw), availability * capacity
    )
    return {
        "plant_zone": plants.zone,
        "plant_technology": plants.technology,
        "plant_kind": plants.kind,
        "capacity_mw": capacity,
        "unit_size_mw": unit_size,
        "marginal_cost": plants.marginal_cost,
        "fixed_cost": plants.fixed_cost * steps.year_share,
        "max_retire_mw": plants.max_retire_mw,
        "max_build_mw": plants.max_build_mw,
        "forced_outage_rate": plants.forced_outage_rate,
        "repair_hours": plants.repair_hours,
        "availability": steps.average(availability),
        "must_run_mw": steps.average(must_run),
    }


def _renewables(renewables: pd.DataFrame, year: Year, steps: Steps) -> dict[str, Any]:
    profiles = steps.average(_columns(year.availability, labels(renewables), 1))
    return {
        "renewable_zone": renewables.zone,
        "renewable_technology": renewables.technology,
        "renewable_capacity_mw": renewables.capacity_mw,
        "renewable_mw": profiles * renewables.capacity_mw.to_numpy(),
    }


def _storage(storage: pd.DataFrame, year: Year, steps: Steps, refill: bool) -> dict[str, Any]:
    initial_mwh = storage.initial_level * storage.energy_mwh
    return {
        "storage_zone": storage.zone,
        "storage_technology": storage.technology,
        "max_discharge_mw": storage.discharge_mw,
        "max_charge_mw": storage.charge_mw,
        "energy_mwh": storage.energy_mwh,
        "efficiency": storage.efficiency,
        "initial_mwh": initial_mwh,
        "final_mwh": initial_mwh if refill else 0.0,
        "inflow_mw": steps.average(_columns(year.inflow, labels(storage), 0)),
    }


def _links(links: pd.DataFrame, year: Year, steps: Steps) -> dict[str, Any]:
    shares = steps.average(_columns(year.availability, labels(links), 1))
    return {
        "link_from": links.from_zone,
        "link_to": links.to_zone,
        "link_cost": links.cost,
        "link_mw": shares * links.capacity_mw.to_numpy(),
    }
