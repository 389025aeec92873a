"""Check a dataset's tables, each against its schema and all against each other."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lumpwise.data.dataset import About, Dataset, Year
from lumpwise.data.layout import SERIES, TABLES
from lumpwise.data.names import name_key, some, suggestion
from lumpwise.data.schema import TABLE_SCHEMAS, complete, labels, zone_columns
from lumpwise.data.tabular.cells import Source
from lumpwise.data.tabular.findings import Findings, shown
from lumpwise.data.tabular.table import check_table, with_defaults
from lumpwise.data.year_validation import check_year
from lumpwise.errors import InputError

Named = tuple[str, Source]
"""A table, and what to call it in messages."""

_ENTSOE_CODE = re.compile(r"[a-z]{2}[a-z\d]\d|ukni|it(cn|cs|sa|si|ca|co)", re.IGNORECASE)


@dataclass
class Review:
    """The findings of every file in a dataset."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[Findings] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)
    """Tables whose file is missing or misnamed."""

    def open(self, name: str) -> Findings:
        self.files.append(Findings(name))
        return self.files[-1]


def validate_dataset(dataset: Dataset) -> Dataset:
    """Hold a dataset made in memory to the rules for files, and fill in its defaults."""
    tables = {name: (name, getattr(dataset, name).reset_index(drop=True)) for name in TABLES}
    years = {
        climate_year: {
            name: (f"{name} of {climate_year}", getattr(year, name))
            for name in SERIES
            if name == "demand" or len(getattr(year, name).columns)
        }
        for climate_year, year in dataset.years.items()
    }
    given = {name: named for name, named in tables.items() if len(named[1]) or name == "zones"}
    return assemble(given, years, dataset.about, Review(warnings=list(dataset.warnings)))


def assemble(
    sources: Mapping[str, Named],
    year_sources: Mapping[int, Mapping[str, Named]],
    about: About,
    review: Review,
) -> Dataset:
    """The dataset in these tables. Raises all their problems, with those already in `review`."""
    findings = {name: review.open(label) for name, (label, _) in sources.items()}
    tables: dict[str, Any] = {
        name: check_table(sources[name][1], schema, findings[name])
        if name in sources
        else with_defaults(pd.DataFrame(), schema)
        for name, schema in TABLE_SCHEMAS.items()
    }
    readable = {name: tables[name] for name in sources if tables[name] is not None}
    _check_together(readable, findings)

    # Where a table's names are unknown, series are not blamed for matching none of them.
    names = {
        name: None if name in review.unread else _names(name, table)
        for name, table in tables.items()
    }
    years: dict[int, Any] = {
        climate_year: check_year(
            {name: (source, review.open(label)) for name, (label, source) in series.items()}, names
        )
        for climate_year, series in year_sources.items()
    }
    problems = review.problems + [problem for file in review.files for problem in file.problems]
    if problems:
        raise InputError(problems)
    warnings = review.warnings + [warning for file in review.files for warning in file.warnings]
    dataset = complete(Dataset(**tables, years=years, about=about))
    return replace(dataset, warnings=(*warnings, *_unequal_years(years)))


def _names(name: str, table: pd.DataFrame | None) -> list[str] | None:
    if table is None:
        return None
    keys = table[list(TABLE_SCHEMAS[name].unique or [])].dropna()
    return None if keys.empty and (len(table) or name == "zones") else labels(keys)


def _check_together(tables: dict[str, pd.DataFrame], findings: Mapping[str, Findings]) -> None:
    """Apply the rules that span columns or tables, and give each zone one spelling."""
    if "zones" in tables:
        zones = tables["zones"]
        if zones.empty:
            findings["zones"].refuse("has no rows.")
        zones["zone"] = zones.zone.mask(
            zones.zone.str.fullmatch(_ENTSOE_CODE), zones.zone.str.upper()
        )
        zones["country"] = _one_spelling(
            zones.country.mask(zones.country.str.len() == 2, zones.country.str.upper())
        )
        if known := list(zones.zone.dropna()):
            for name in tables.keys() - {"zones"}:
                for column in zone_columns(tables[name]):
                    tables[name][column] = _known_zones(tables[name][column], known, findings[name])
    if "plants" in tables:
        if tables["plants"].empty:
            findings["plants"].warn("has no rows, so there is nothing to build or retire.")
        _warn_of_excess_must_run(tables["plants"], findings["plants"])
        tables["plants"]["max_retire_mw"] = check_plants(tables["plants"], findings["plants"])
    if "links" in tables:
        findings["links"].refuse_cells(
            (tables["links"].to_zone == tables["links"].from_zone).rename("to_zone"),
            lambda *_: "is the zone that the link starts from.",
        )
    _refuse_shared_names(tables, findings)


def _warn_of_excess_must_run(plants: pd.DataFrame, findings: Findings) -> None:
    if len(excess := plants[plants.must_run_mw > plants.capacity_mw * (1 + 1e-9)]):
        findings.warn(f"the must_run_mw of {some(labels(excess))} is cut to its capacity_mw.")


def _one_spelling(names: pd.Series) -> pd.Series:
    first: dict[str, str] = {}
    return names.map(lambda name: first.setdefault(name_key(name), name), na_action="ignore")


def _known_zones(column: pd.Series, known: list[str], findings: Findings) -> pd.Series:
    spelling = {name_key(zone): zone for zone in reversed(known)}
    zones = column.map(lambda zone: spelling.get(name_key(zone)), na_action="ignore").astype("str")
    findings.refuse_cells(
        zones.isna() & column.notna(),
        lambda row, _: f"unknown zone {shown(column[row])}.{suggestion(column[row], known)}",
    )
    return zones.fillna(column)


def check_plants(plants: pd.DataFrame, findings: Findings) -> pd.Series:
    """Refuse limits that contradict the capacity. Gives `max_retire_mw` without rounding error."""
    capacity, retire = plants.capacity_mw, plants.max_retire_mw
    findings.refuse_cells(
        (plants.max_build_mw > 0) & (capacity > 0).rename("max_build_mw"),
        lambda *_: (
            "a plant either exists or is new, and this one has capacity. "
            "Give what may be built a row of its own, with capacity_mw 0."
        ),
    )
    findings.refuse_cells(
        ((retire > capacity * (1 + 1e-9)) & (capacity >= 0)).rename("max_retire_mw"),
        lambda row, _: f"{retire[row]:g} is more than the capacity_mw of {capacity[row]:g}.",
    )
    return retire.clip(upper=capacity)


def _refuse_shared_names(
    tables: Mapping[str, pd.DataFrame], findings: Mapping[str, Findings]
) -> None:
    """These tables share the columns of `availability`, so a name may stand in only one."""
    owners: dict[str, str] = {}
    for name in ("plants", "renewables", "demand_response"):
        if name in tables:
            named = tables[name].dropna(subset=["zone", "technology"])
            clashes = [
                (row, f"{label} is in {owner} too. Give one of them another name.")
                for row, label in zip(named.index, labels(named), strict=True)
                if (owner := owners.setdefault(name_key(label), name)) != name
            ]
            findings[name].refuse_rows(clashes, "technology")


def _unequal_years(years: Mapping[int, Year]) -> list[str]:
    totals = {climate_year: year.hours.sum() for climate_year, year in years.items()}
    longest = max(totals.values(), default=0)
    return [
        f"Climate year {climate_year} has {total:g} hours where another has {longest:g}, "
        "yet each stands for a whole year."
        for climate_year, total in totals.items()
        if total < 0.99 * longest
    ]
