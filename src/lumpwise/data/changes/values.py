"""Changes of prices, demand and the values in component tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.changes.matching import choose, unmatched
from lumpwise.data.changes.settings import Adjustment, Changes
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.names import name_key, some
from lumpwise.data.schema import TABLE_SCHEMAS, labels
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.table import check_table
from lumpwise.data.validation import check_plants
from lumpwise.errors import InputError
from lumpwise.settings import Settings

_OTHER_TABLES = ("renewables", "storage", "demand_response", "links")


def change_values(dataset: Dataset, changes: Changes) -> Dataset:
    """A complete dataset with new values in the same rows. Raises every problem at once."""
    problems: list[str] = []
    dataset = _change_prices(dataset, changes, problems)
    dataset = _change_plants(dataset, changes.plants, problems)
    dataset = _scale_demand(dataset, changes.demand_scale, problems)
    tables: dict[str, Any] = {}
    for name in _OTHER_TABLES:
        table = tables[name] = getattr(dataset, name).copy()
        if wanted := getattr(changes, name):
            for column, rows in _plan(table, wanted, f"changes.{name}", problems).items():
                for row, (_, value) in rows.items():
                    table.loc[row, column] = _adjusted(table.at[row, column], value)
            _recheck(name, table, problems)
    if problems:
        raise InputError(problems)
    return replace(dataset, **tables)


def _adjusted(old: Any, value: float | Adjustment) -> Any:
    return old * value.scale + value.add if isinstance(value, Adjustment) else value


def _plan(
    table: pd.DataFrame, wanted: Mapping[str, Settings], place: str, problems: list[str]
) -> dict[str, dict[int, tuple[str, float | Adjustment]]]:
    """For each column and row to change, the key that applies and its value."""
    names = labels(table)
    problems += unmatched(wanted, names, place)
    plan = {}
    for column in table:
        values = {key: getattr(change, column, None) for key, change in wanted.items()}
        if given := {key: value for key, value in values.items() if value is not None}:
            chosen = choose(given, names, f"{place}, {column}", problems)
            plan[column] = {row: (key, given[key]) for row, key in chosen.items()}
    return plan


def _recheck(name: str, table: pd.DataFrame, problems: list[str]) -> None:
    findings = Findings(f"changes.{name}")
    schema = TABLE_SCHEMAS[name]
    checked = check_table(table[list(schema.columns)].set_axis(labels(table)), schema, findings)
    if name == "plants" and checked is not None:
        check_plants(checked, findings)
    problems += findings.problems


def _change_plants(
    dataset: Dataset, wanted: Mapping[str, Settings], problems: list[str]
) -> Dataset:
    if not wanted:
        return dataset
    plants = dataset.plants.copy()
    names = labels(plants)
    must_run = {number: year.must_run.copy() for number, year in dataset.years.items()}

    def change(row: int, column: str, value: float | Adjustment) -> None:
        plants.loc[row, column] = _adjusted(plants.at[row, column], value)
        for series in must_run.values() if column == "must_run_mw" else []:
            if names[row] in series:
                series[names[row]] = np.maximum(_adjusted(series[names[row]], value), 0)

    # Capacity is the first column, so limits given in the study replace those that follow it.
    for column, rows in _plan(plants, wanted, "changes.plants", problems).items():
        if column == "max_build_mw":
            rows = _new_plants_only(rows, plants, problems)
        for row, (key, value) in rows.items():
            before = plants.at[row, "capacity_mw"]
            change(row, column, value)
            capacity = max(plants.at[row, "capacity_mw"], 0)
            if column == "capacity_mw" and before > 0:
                for follower in ("max_retire_mw", "must_run_mw"):
                    change(row, follower, Adjustment(scale=capacity / before))
            elif column == "max_retire_mw" and "*" in key:
                plants.loc[row, column] = min(plants.at[row, column], capacity)
    _recheck("plants", plants, problems)
    plants["max_retire_mw"] = plants.max_retire_mw.clip(upper=plants.capacity_mw)
    years = {n: replace(year, must_run=must_run[n]) for n, year in dataset.years.items()}
    return replace(dataset, plants=plants, years=years)


def _new_plants_only(
    rows: Mapping[int, tuple[str, Any]], plants: pd.DataFrame, problems: list[str]
) -> dict[int, tuple[str, Any]]:
    kept = {
        row: (key, value)
        for row, (key, value) in rows.items()
        if "*" not in key or plants.at[row, "kind"] == "new"
    }
    idle = {key for key, _ in rows.values()} - {key for key, _ in kept.values()}
    problems += [f"changes.plants: {key!r} matches no new plant to limit." for key in sorted(idle)]
    return kept


def _scale_demand(dataset: Dataset, scales: Mapping[str, float], problems: list[str]) -> Dataset:
    zones = labels(dataset.zones)
    problems += unmatched(scales, zones, "changes.demand_scale")
    chosen = choose(scales, zones, "changes.demand_scale", problems)
    factors = {zones[row]: scales[key] for row, key in chosen.items()}

    def scaled(year: Year) -> Year:
        return replace(year, demand=year.demand * [factors.get(name, 1) for name in year.demand])

    return replace(dataset, years={number: scaled(year) for number, year in dataset.years.items()})


def _change_prices(dataset: Dataset, changes: Changes, problems: list[str]) -> Dataset:
    """marginal_cost += (fuel price rise + co2_t_per_mwh_fuel x CO2 price rise) / efficiency"""
    if not changes.fuel_eur_per_mwh and changes.co2_eur_per_t is None:
        return dataset
    plants, about = dataset.plants, dataset.about
    fuel_prices, rise = _fuel_rise(dataset, changes.fuel_eur_per_mwh, problems)
    co2_price = about.co2_eur_per_t
    if changes.co2_eur_per_t is not None:
        co2_price = _adjusted(co2_price or 0.0, changes.co2_eur_per_t)
        problems += [f"changes.co2_eur_per_t: {line}" for line in _co2_problems(dataset, co2_price)]
        rise += plants.co2_t_per_mwh_fuel.fillna(0) * (co2_price - (about.co2_eur_per_t or 0))
    if len(unknown := plants[(rise != 0) & plants.efficiency.isna()]):
        problems.append(
            f"changes: a new fuel or CO2 price needs the `efficiency` of {some(labels(unknown))}. "
            "Give it in plants."
        )
    marginal_cost = plants.marginal_cost + (rise / plants.efficiency).fillna(0)
    return replace(
        dataset,
        plants=plants.assign(marginal_cost=marginal_cost),
        about=about.model_copy(
            update={"fuel_eur_per_mwh": fuel_prices, "co2_eur_per_t": co2_price}
        ),
    )


def _fuel_rise(
    dataset: Dataset, wanted: Mapping[str, float | Adjustment], problems: list[str]
) -> tuple[dict[str, float], pd.Series]:
    """The new price of each fuel, and how much more each plant pays per MWh of fuel."""
    place = "changes.fuel_eur_per_mwh"
    prices = dict(dataset.about.fuel_eur_per_mwh)
    stated = {name_key(fuel): fuel for fuel in prices}
    fuels = list(dataset.plants.fuel.dropna().unique())
    if wanted and not fuels:
        problems.append(
            f"{place}: no plant has a `fuel`. Change `marginal_cost` under changes.plants."
        )
    else:
        problems += unmatched(wanted, fuels, place)
    rises = {}
    for position, key in choose(wanted, fuels, place, problems).items():
        fuel = fuels[position]
        if (name := stated.get(name_key(fuel))) is None:
            problems.append(
                f"{place}: the dataset does not say what price of {fuel!r} its marginal costs "
                "assume. Give it under fuel_eur_per_mwh in dataset.yaml."
            )
            continue
        old = dataset.about.fuel_eur_per_mwh[name]
        prices[name] = _adjusted(old, wanted[key])
        rises[fuel] = prices[name] - old
        if prices[name] < 0:
            problems.append(f"{place}: {key!r} gives {fuel} a price below 0.")
    return prices, dataset.plants.fuel.map(rises).astype(float).fillna(0)


def _co2_problems(dataset: Dataset, price: float) -> list[str]:
    plants = dataset.plants
    if not (plants.co2_t_per_mwh_fuel > 0).any():
        return ["no plant has a `co2_t_per_mwh_fuel` above 0, so the price would change nothing."]
    if dataset.about.co2_eur_per_t is None:
        return [
            "the dataset does not say what CO2 price its marginal costs assume. "
            "Give it as co2_eur_per_t in dataset.yaml."
        ]
    emitting = plants.fuel[plants.co2_t_per_mwh_fuel > 0].dropna()
    if len(blank := plants[plants.fuel.isin(emitting) & plants.co2_t_per_mwh_fuel.isna()]):
        return [f"{some(labels(blank))} burn a fuel that emits, but have no co2_t_per_mwh_fuel."]
    return ["must be 0 or more."] if price < 0 else []
