"""Join the datasets of several target years into one, whose plants come and go by year."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from lumpwise.data.dataset import Dataset

_EXTENSION = ["extension_cost", "extension_years"]
_LEAST_MW = 0.05


def join_target_years(datasets: Mapping[int, Dataset]) -> Dataset:
    """The first year's dataset, with the others as its target years.

    A path needs the same plants in every year. So each technology of a zone is cut into
    vintages with a `first_year` and a `last_year`, of which the oldest leave first.
    """
    years = sorted(datasets)
    tables = {year: datasets[year].plants.set_index(["zone", "technology"]) for year in years}
    capacity_mw = pd.DataFrame({year: rows.capacity_mw for year, rows in tables.items()})
    vintages = pd.DataFrame(
        [(*key, *each) for key, mw in capacity_mw.iterrows() for each in _vintages(mw)],
        columns=["zone", "technology", "vintage_mw", "first_year", "last_year"],
    ).astype({"first_year": float, "last_year": float})
    vintages["name"] = (
        vintages.technology
        + vintages.first_year.map(lambda year: f" from {year:.0f}" if year > 0 else "")
        + vintages.last_year.map(lambda year: f" until {year:.0f}" if year > 0 else "")
    )
    joined = {
        year: replace(datasets[year], plants=_plants(vintages, tables, year)) for year in years
    }
    first = joined.pop(years[0])
    title = first.about.title + (f" to {years[-1]}" if joined else "")
    about = {"title": title, "assumptions": _dated_notes(datasets)}
    joined = {
        year: replace(d, about=d.about.model_copy(update=about)) for year, d in joined.items()
    }
    return replace(first, about=first.about.model_copy(update=about), target_years=joined)


def _dated_notes(datasets: Mapping[int, Dataset]) -> list[str]:
    """Each assumption once. One that holds in only some target years says in which."""
    held_in: dict[str, list[str]] = {}
    for year in sorted(datasets):
        for note in dict.fromkeys(datasets[year].about.assumptions):
            held_in.setdefault(note, []).append(str(year))
    return [
        note
        if len(years) == len(datasets) or all(year in note for year in years)
        else f"In {', '.join(years)}: {note}"
        for note, years in held_in.items()
    ]


def _vintages(capacity_mw: pd.Series) -> list[tuple[float, int | None, int | None]]:
    """MW, first year and last year. A candidate has no MW, and starts when it is first listed."""
    start = capacity_mw.index[0]
    if not capacity_mw.any():
        first = capacity_mw.dropna().index[0]
        return [(0.0, None if first == start else first, None)]
    standing: list[tuple[float, int | None]] = []
    closed: list[tuple[float, int | None, int | None]] = []
    for year, mw in capacity_mw.fillna(0.0).items():
        excess_mw = sum(size for size, _ in standing) - mw
        if excess_mw < -_LEAST_MW:
            standing.append((-excess_mw, None if year == start else year))
        while excess_mw > _LEAST_MW:
            size, first = standing.pop(0)
            closed.append((min(size, excess_mw), first, year - 1))
            if size > excess_mw + _LEAST_MW:
                standing.insert(0, (size - excess_mw, first))
            excess_mw -= size
    return [*closed, *((size, first, None) for size, first in standing)]


def _plants(vintages: pd.DataFrame, tables: Mapping[int, pd.DataFrame], year: int) -> pd.DataFrame:
    """Every vintage at one year's costs, or at the nearest year's where that year lacks its type.

    What may retire is fixed by the first year. A later addition is new, and stays.
    """

    def nearest_to(wanted: int) -> pd.DataFrame:
        rows = pd.concat(tables[each] for each in sorted(tables, key=lambda y: abs(y - wanted)))
        return rows[~rows.index.duplicated()].loc[keys].reset_index()

    keys = pd.MultiIndex.from_frame(vintages[["zone", "technology"]])
    rows, first = nearest_to(year), nearest_to(min(tables))
    mw = vintages.vintage_mw.round(1)
    rows = rows.assign(
        name=vintages.name,
        first_year=vintages.first_year,
        last_year=vintages.last_year,
        capacity_mw=mw,
        must_run_mw=(mw * (rows.must_run_mw / rows.capacity_mw)).fillna(0.0).round(1),
        max_retire_mw=(mw * (first.max_retire_mw / first.capacity_mw))
        .where(vintages.first_year.isna())
        .fillna(0.0)
        .round(1),
    )
    rows.loc[rows.last_year.isna(), rows.columns.intersection(_EXTENSION)] = None
    return rows
