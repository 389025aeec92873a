"""Hydro plants and their inflow, from PECD's tables or from PEMMDB's workbook of each zone."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lumpwise.data.columns import filled
from lumpwise.data.readers.hourly import read_csv, read_table
from lumpwise.data.readers.workbook import Workbook, numbers, require_columns, year_columns
from lumpwise.errors import InputError

RIVER, RESERVOIR = "Run-of-river", "Reservoir"
OPEN_LOOP, CLOSED_LOOP = "Pumped open loop", "Pumped closed loop"
_DAYS = 365
_PLANT_COLUMNS = ["zone", "technology", "turbine_mw", "pump_mw", "energy_mwh"]
_PECD_TECHNOLOGIES = {
    "reservoir": RESERVOIR,
    "pumped_open": OPEN_LOOP,
    "pumped_closed": CLOSED_LOOP,
}
_SHEETS = {
    RIVER: "Run-of-River and pondage",
    RESERVOIR: "Reservoir",
    OPEN_LOOP: "Pump storage - Open Loop",
    CLOSED_LOOP: "Pump Storage - Closed Loop",
}
_YEARS_ROW = 13
_INFLOW_COLUMNS = slice(15, 51)  # P to AY


@dataclass(frozen=True, eq=False)
class Hydro:
    plants: pd.DataFrame
    """zone, technology, turbine_mw, pump_mw, energy_mwh"""
    inflow_mw: pd.DataFrame
    """By climate_year and day from 0, a column per `ZONE:technology`; NaN where not given."""


def read_pecd_hydro(
    river_capacities: Path, river_generation: Path, storage_capacities: Path, storage_inflow: Path
) -> Hydro:
    """Read the four tables into which Zenodo record 7224854 gathers ERAA 2021's workbooks."""
    rivers = _table(river_capacities, ["area", "cap_MW", "sto_GWh"])
    rivers = rivers.assign(technology=RIVER, gen_cap_MW=rivers.cap_MW, pumping_cap_MW=0.0)
    storage = (
        _table(storage_capacities, ["area", "technology", "variable", "value"])
        .pivot(index=["area", "technology"], columns="variable", values="value")
        .rename(index=_PECD_TECHNOLOGIES)
        .reset_index()
    )
    plants = pd.concat([rivers, storage])
    daily = _table(river_generation, ["area_name", "Day", "year", "gen_GWh"])
    weekly = _table(storage_inflow, ["area_name", "technology", "Week", "year", "inflow_GWh"])
    weekly["technology"] = weekly.technology.map(_PECD_TECHNOLOGIES)
    inflow_mw = {}
    for rows, period, gwh, days in (
        (daily.assign(technology=RIVER), "Day", "gen_GWh", 1),
        (weekly, "Week", "inflow_GWh", 7),
    ):
        rows["label"] = rows.area_name + ":" + rows.technology
        by_year = rows.pivot(index=period, columns=["label", "year"], values=gwh)
        values, owners = by_year.to_numpy(float), by_year.columns.get_level_values("label")
        years = by_year.columns.get_level_values("year").astype(int)
        for label in owners.unique():
            is_own = owners == label
            own = pd.DataFrame(values[:, is_own], columns=years[is_own])
            inflow_mw[label] = _daily_mw(own, days, label)
    return _hydro(
        plants[["area", "technology", "gen_cap_MW", "pumping_cap_MW", "sto_GWh"]], inflow_mw
    )


def read_hydro_workbooks(paths: Iterable[Path]) -> Hydro:
    """Read workbooks named `PEMMDB_<zone>_Hydro Inflow_*.xlsx`."""
    plants, inflow_mw = [], {}
    for path in paths:
        named = re.match(r"PEMMDB_([A-Z0-9]+)_", path.name, re.IGNORECASE)
        if not named:
            raise InputError(f"{path.name} must be named PEMMDB_<zone>_Hydro Inflow_<year>.xlsx.")
        zone = named[1].upper()
        with Workbook(path) as book:
            for technology, sheet in _SHEETS.items():
                cells, place = book.cells(sheet), book.place(sheet)
                sizes = cells.reindex(index=[6, 5, 7], columns=[2]).set_axis(["C"], axis=1)
                plants.append((zone, technology, *numbers(sizes, place).C))
                gwh = year_columns(cells, _YEARS_ROW, _INFLOW_COLUMNS)
                if gwh.columns.empty:
                    raise InputError(f"{place} has no years in P{_YEARS_ROW}:AY{_YEARS_ROW}.")
                days = 1 if technology == RIVER else 7
                gwh = numbers(gwh.head(_periods(days)), place)
                inflow_mw[f"{zone}:{technology}"] = _daily_mw(gwh, days, place)
    return _hydro(pd.DataFrame(plants), inflow_mw)


def read_reservoir_levels(path: Path) -> pd.DataFrame:
    """zone, week, min_level and max_level at the week's start, from MAF 2019's table."""
    figures = {
        "week": "week",
        "Minimum Reservoir levels at beginning of each week": "min_level",
        "Maximum Reservoir level at beginning of each week": "max_level",
    }
    return read_table(path, ["zone"], list(figures)).rename(columns=figures).dropna()


def _table(path: Path, columns: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as a Parquet table: {error}") from error
    require_columns(table, columns, path.name)
    return table


def _periods(days: int) -> int:
    return -(-_DAYS // days)


def _daily_mw(gwh: pd.DataFrame, days: int, place: str) -> pd.Series:
    """Spread periods of `days`, a column a year, over 365 days.

    Week 53 is written as a full week, of which the year takes one day. If absent, week 52 goes on.
    """
    given = gwh.to_numpy(float)[: _periods(days)]
    has_values = ~np.isnan(given).all(axis=0)
    given, years = given[:, has_values], gwh.columns[has_values]
    if years.empty:
        return pd.Series(dtype=float)
    if len(given) < _DAYS // days:
        raise InputError(f"{place} has {len(given)} rows of inflow, which is less than a year.")
    if days > 1 and len(given) == _periods(days):
        given[-1] = filled(given[-1], given[-2])
    # Evaporation can exceed inflow, which a dataset cannot hold.
    given[given < 0] = 0
    period = np.minimum(np.arange(_DAYS) // days, len(given) - 1)
    index = pd.MultiIndex.from_product([years, range(_DAYS)], names=["climate_year", "day"])
    return pd.Series(given[period].T.ravel() * 1000 / (24 * days), index)


def _hydro(published: pd.DataFrame, inflow_mw: dict[str, pd.Series]) -> Hydro:
    """From zone, technology, turbine MW, pump MW of either sign, and GWh."""
    plants = published.set_axis(_PLANT_COLUMNS, axis=1).fillna(0.0)
    plants["pump_mw"] = plants.pump_mw.abs()
    plants["energy_mwh"] *= 1000
    plants = plants[plants.turbine_mw > 0].sort_values(["zone", "technology"], ignore_index=True)
    given = {label: series for label, series in inflow_mw.items() if series.any()}
    no_days = pd.MultiIndex.from_arrays([[], []], names=["climate_year", "day"])
    return Hydro(plants, pd.DataFrame(given, None if given else no_days).sort_index())
