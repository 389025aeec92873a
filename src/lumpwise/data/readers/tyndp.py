"""ENTSO-E's Ten-Year Network Development Plan: the 2020 data file, and the demand of 2022."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lumpwise.data.readers.hourly import read_hourly_table
from lumpwise.data.readers.workbook import Workbook

_TEXTS = ["Node/Line", "Generator_ID", "Parameter", "Case"]
_FIGURES = ["Climate Year", "Value"]
_OUTCOMES = {
    "Demand": "demand_gwh",
    "Peak Demand": "peak_mw",
    "Price": "price_eur_per_mwh",
    "Balance": "net_export_gwh",
}
_NO_ZONES = ["EU27", "XXXX"]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One scenario and target year. Each figure is the mean over the file's climate years."""

    capacities: pd.DataFrame
    """zone, technology, capacity_mw"""
    links: pd.DataFrame
    """from_zone, to_zone, capacity_mw"""
    generation: pd.DataFrame
    """zone, technology, generation_gwh, in ENTSO-E's own market run"""
    outcomes: pd.DataFrame
    """demand_gwh, peak_mw, price_eur_per_mwh and net_export_gwh of that run, by zone"""
    climate_years: list[int]


def read_scenario(path: Path, scenario: str = "National Trends", year: int = 2025) -> Scenario:
    """Read one scenario of TYNDP-2020-Scenario-Datafile.xlsx."""
    with Workbook(path) as book:
        capacity, run, line = (
            _rows(book, sheet, scenario, year) for sheet in ("Capacity", "MarketRun", "Line")
        )
    outcomes = _mean_over_years(run[run.Parameter.isin(_OUTCOMES)], ["zone", "Parameter"])
    generation = _mean_over_years(run[run.Parameter == "Generation"], ["zone", "technology"])
    return Scenario(
        capacities=_mean_over_years(capacity, ["zone", "technology"]).reset_index(
            name="capacity_mw"
        ),
        links=_links(line),
        generation=generation.reset_index(name="generation_gwh"),
        outcomes=outcomes.unstack().rename(columns=_OUTCOMES).rename_axis(columns=None),
        climate_years=sorted(int(year) for year in run["Climate Year"].unique()),
    )


def read_demand(path: Path) -> pd.DataFrame:
    """Hourly MW by zone, from a table of TYNDP 2022 demand for one climate year.

    In the published tables the last hour of most zones holds about 2% of their load. Such an
    hour takes the value of the hour before.
    """
    demand_mw = read_hourly_table(path, ignored=_NO_ZONES)
    last, before = demand_mw.iloc[-1], demand_mw.iloc[-2]
    demand_mw.iloc[-1] = last.where(last > before / 2, before)
    return demand_mw


def _rows(book: Workbook, sheet: str, scenario: str, year: int) -> pd.DataFrame:
    rows = book.table(sheet, _TEXTS, _FIGURES, {"Scenario": scenario, "Year": year})
    return rows.rename(columns={"Node/Line": "zone", "Generator_ID": "technology"})


def _mean_over_years(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    # The file leaves out rows that would be 0, so divide by every climate year.
    return rows.groupby(keys).Value.sum() / rows["Climate Year"].nunique()


def _links(line: pd.DataFrame) -> pd.DataFrame:
    """A line `A-B` exports from A to B, and its import capacity is written negative."""
    limits = line[line.Parameter.isin(["Export Capacity", "Import Capacity"])]
    if "Reference Grid" in limits.Case.to_numpy():
        limits = limits[limits.Case == "Reference Grid"]
    capacities_mw = _mean_over_years(limits, ["zone", "Parameter"]).abs()
    links = [
        (*border.split("-")[:: 1 if way == "Export Capacity" else -1], capacity_mw)
        for border, way, capacity_mw in capacities_mw.reset_index().itertuples(index=False)
    ]
    return pd.DataFrame(links, columns=["from_zone", "to_zone", "capacity_mw"])
