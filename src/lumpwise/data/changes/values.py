"""Changes of prices, demand and the values in component tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.changes.matching import choose, choose_rows, matches, unmatched
from lumpwise.data.changes.settings import Adjustment, ValueChanges
from lumpwise.data.columns import columns_named
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.layout import COMPONENTS
from lumpwise.data.names import name_key, some
from lumpwise.data.row_rules import check_rows
from lumpwise.data.row_series import NOT_FOR_CANDIDATES
from lumpwise.data.rows import group_labels, labels
from lumpwise.data.schema import TABLE_SCHEMAS, size_columns
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.table import check_table
from lumpwise.errors import InputError
from lumpwise.settings import Settings

Plan = dict[str, dict[int, tuple[str, Any]]]
"""For each column and row to change, the key that applies and its value."""


def change_values(
    dataset: Dataset, changes: ValueChanges, place: str = "changes", others: Sequence[Dataset] = ()
) -> Dataset:
    """A complete dataset with new values in the same rows. Raises every problem at once.

    Each row's `kind` says whether it was a candidate before any change. A key may match nothing
    here if it matches in one of the `others`, the dataset's other target years.
    """
    problems: list[str] = []
    dataset = _change_prices(dataset, changes, others, problems)
    for name in COMPONENTS:
        if wanted := getattr(changes, name):
            tables = [getattr(version, name) for version in (dataset, *others)]
            known = [x for t in tables if len(t) for x in (*labels(t), *group_labels(t))]
            problems += unmatched(wanted, list(dict.fromkeys(known)), f"changes.{name}")
            plan = _plan(name, tables[0], wanted, problems)
            dataset = _change_table(dataset, name, plan, problems)
    zones = [zone for version in (dataset, *others) for zone in labels(version.zones)]
    problems += unmatched(changes.demand_scale, zones, "changes.demand_scale")
    dataset = _scale_demand(dataset, changes.demand_scale, problems)
    if problems:
        raise InputError(place + problem.removeprefix("changes") for problem in problems)
    return dataset


def _adjusted(old: Any, value: float | Adjustment) -> Any:
    return old * value.scale + value.add if isinstance(value, Adjustment) else value


def _is_for_one(key: str, label: str) -> bool:
    return "*" not in key and matches(key, label)


def _plan(
    name: str, table: pd.DataFrame, wanted: Mapping[str, Settings], problems: list[str]
) -> Plan:
    place, names = f"changes.{name}", labels(table)
    is_new = (table.kind == "new").to_numpy()
    plan = {}
    for column in table:
        values = {key: getattr(change, column, None) for key, change in wanted.items()}
        if not (given := {key: value for key, value in values.items() if value is not None}):
            continue
        chosen = choose_rows(given, table, f"{place}, {column}", problems)
        # A key for several rows neither makes candidates nor gives them capacity in place.
        suits = np.ones(len(table), bool)
        if column in ("max_build_mw", "min_build_mw"):
            suits, lacking = is_new, "new plant" if name == "plants" else "candidate"
            lacking += " to limit"
        elif column in size_columns(name):
            suits, lacking = ~is_new, "row with capacity in place"
        rows = {r: key for r, key in chosen.items() if suits[r] or _is_for_one(key, names[r])}
        for key in sorted(set(chosen.values()) - set(rows.values())):
            if column == "max_build_mw" or _adjusted(0.0, given[key]) != 0:
                problems.append(f"{place}: {key!r} matches no {lacking}.")
        blank = table[column].isna().to_numpy()
        for key, value in given.items():
            targets = [row for row in rows if rows[row] == key]
            if isinstance(value, Adjustment) and targets and blank[targets].all():
                problems.append(
                    f"{place}: {key!r} matches no row with a {column} to adjust. Give a number."
                )
        plan[column] = {row: (key, given[key]) for row, key in rows.items()}
    return plan


def _change_table(dataset: Dataset, name: str, plan: Plan, problems: list[str]) -> Dataset:
    table = getattr(dataset, name).copy()
    names = labels(table)
    must_run = {number: year.must_run.copy() for number, year in dataset.years.items()}

    def change(row: int, column: str, value: float | Adjustment) -> None:
        table.at[row, column] = _adjusted(table.at[row, column], value)
        for series in must_run.values() if column == "must_run_mw" else []:
            if names[row] in series:
                series[names[row]] = np.maximum(_adjusted(series[names[row]], value), 0)

    # Capacity comes first, so limits given in the study replace those that follow it.
    for column, rows in plan.items():
        for row, (key, value) in rows.items():
            before = table.at[row, column]
            change(row, column, value)
            if name == "plants" and column == "capacity_mw" and before > 0:
                share = Adjustment(scale=max(table.at[row, column], 0) / before)
                for follower in ("max_retire_mw", "must_run_mw"):
                    change(row, follower, share)
            elif column == "max_retire_mw" and not _is_for_one(key, names[row]):
                capacity = max(table.at[row, "capacity_mw"], 0)
                table.at[row, column] = min(table.at[row, column], capacity)

    findings, schema = Findings(f"changes.{name}"), TABLE_SCHEMAS[name]
    checked = check_table(
        columns_named(table, list(schema.columns)).set_axis(names), schema, findings
    )
    if checked is not None:
        check_rows(name, checked, findings)
        _refuse_candidates_with_series(dataset, name, checked, findings)
    problems += findings.problems
    if name == "plants":
        table["max_retire_mw"] = table.max_retire_mw.clip(upper=table.capacity_mw)
    years = {n: replace(year, must_run=must_run[n]) for n, year in dataset.years.items()}
    return replace(dataset, **{name: table}, years=years)


def _refuse_candidates_with_series(
    dataset: Dataset, name: str, table: pd.DataFrame, findings: Findings
) -> None:
    for (series, owner), (allowed, reason) in NOT_FOR_CANDIDATES.items():
        for year in dataset.years.values() if owner == name else []:
            values = getattr(year, series)
            for label in table.index[table.max_build_mw > 0].intersection(values.columns):
                if (values[label] != allowed).any():
                    findings.refuse(
                        f"has a column in {series}. {reason} Add one under changes.add.", label
                    )


def _scale_demand(dataset: Dataset, scales: Mapping[str, float], problems: list[str]) -> Dataset:
    if not scales:
        return dataset
    zones = labels(dataset.zones)
    chosen = choose(scales, zones, "changes.demand_scale", problems)
    factors = {zones[row]: scales[key] for row, key in chosen.items()}

    def scaled(year: Year) -> Year:
        return replace(year, demand=year.demand * [factors.get(name, 1) for name in year.demand])

    return replace(dataset, years={number: scaled(year) for number, year in dataset.years.items()})


def _change_prices(
    dataset: Dataset, changes: ValueChanges, others: Sequence[Dataset], problems: list[str]
) -> Dataset:
    """marginal_cost += (fuel price rise + co2_t_per_mwh_fuel x CO2 price rise) / efficiency"""
    if not changes.fuel_eur_per_mwh and changes.co2_eur_per_t is None:
        return dataset
    plants, about = dataset.plants, dataset.about
    fuel_prices, rise = _fuel_rise(dataset, changes.fuel_eur_per_mwh, others, problems)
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
    dataset: Dataset,
    wanted: Mapping[str, float | Adjustment],
    others: Sequence[Dataset],
    problems: list[str],
) -> tuple[dict[str, float], pd.Series]:
    """The new price of each fuel, and how much more each plant pays per MWh of fuel."""
    place = "changes.fuel_eur_per_mwh"
    prices = dict(dataset.about.fuel_eur_per_mwh)
    stated = {name_key(fuel): fuel for fuel in prices}
    fuels = list(dataset.plants.fuel.dropna().unique())
    known = [*fuels, *(x for o in others if "fuel" in o.plants for x in o.plants.fuel.dropna())]
    if wanted and not known:
        problems.append(
            f"{place}: no plant has a `fuel`. Change `marginal_cost` under changes.plants."
        )
    else:
        problems += unmatched(wanted, list(dict.fromkeys(known)), place)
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
