"""Check a dataset's tables, each against its schema and all against each other."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.columns import TEXT, listed, rows_where
from lumpwise.data.dataset import About, Dataset, Year
from lumpwise.data.flow_based.table import check_flow_based
from lumpwise.data.layout import ALL_SERIES, FLOW_BASED, TABLES
from lumpwise.data.names import name_key, some, suggestion
from lumpwise.data.row_rules import check_labels, check_rows, warn_of_one_way_links
from lumpwise.data.rows import combine_links, has_cells, is_two_way_in_place, zone_columns
from lumpwise.data.schema import TABLE_SCHEMAS, renumbered
from lumpwise.data.tabular.cells import Source
from lumpwise.data.tabular.findings import Findings, shown
from lumpwise.data.tabular.table import check_table, with_defaults
from lumpwise.data.year_validation import TWO_WAY_LINKS, SeriesReader, Tables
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
    encoding: str | None = None
    """That of the dataset's text files which are not Unicode, where it states one."""

    def open(self, name: str) -> Findings:
        self.files.append(Findings(name, encoding=self.encoding))
        return self.files[-1]


@dataclass(frozen=True)
class Sources:
    """The tables of a dataset, or those that replace them in one target year."""

    tables: Mapping[str, Named]
    years: Mapping[int, Mapping[str, Named]]
    about: About

    def under(self, overlay: "Sources") -> "Sources":
        years = {n: {**own, **overlay.years.get(n, {})} for n, own in self.years.items()}
        return Sources({**self.tables, **overlay.tables}, years, overlay.about)


def validate_dataset(dataset: Dataset) -> Dataset:
    """Hold a dataset made in memory to the rules for files, and fill in its defaults.

    Raises one `InputError` with every problem, those of its target years included.
    """
    review = Review(warnings=list(dataset.warnings))
    own = _sources_of(dataset, "", None)
    overlays = {}
    for target_year, other in dataset.target_years.items():
        overlays[target_year] = _sources_of(other, f"target year {target_year}, ", dataset)
        if set(other.years) != set(dataset.years):
            review.problems.append(
                f"target year {target_year}: has the climate years {some(other.years)}, and the "
                f"dataset has {some(dataset.years)}. They must be the same."
            )
    return assemble(own.tables, own.years, own.about, review, overlays)


def _sources_of(dataset: Dataset, prefix: str, base: Dataset | None) -> Sources:
    """The frames of a dataset. Given a `base`, only those that are not that dataset's own."""

    def is_given(name: str, frame: pd.DataFrame, own: Dataset | Year | None) -> bool:
        if own is not None:
            return not frame.equals(getattr(own, name))
        return name in ("zones", "demand") or not frame.empty

    def table(name: str, frame: pd.DataFrame) -> pd.DataFrame:
        if frame.columns.empty and name in TABLE_SCHEMAS:
            return with_defaults(frame, TABLE_SCHEMAS[name])
        return frame.reset_index(drop=True)

    tables = {
        name: (prefix + name, table(name, frame))
        for name, frame in (dataset.tables | {FLOW_BASED: dataset.flow_based}).items()
        if is_given(name, frame, base)
    }
    years = {
        number: {
            name: (f"{prefix}{name} of {number}", getattr(year, name))
            for name in ALL_SERIES
            if is_given(name, getattr(year, name), base.years.get(number) if base else None)
        }
        for number, year in dataset.years.items()
    }
    return Sources(tables, years, dataset.about)


def assemble(
    sources: Mapping[str, Named],
    year_sources: Mapping[int, Mapping[str, Named]],
    about: About,
    review: Review,
    overlays: Mapping[int, Sources] | None = None,
) -> Dataset:
    """The dataset in these tables. Raises all their problems, with those already in `review`.

    `overlays` holds, by target year, the tables that replace the dataset's own.
    """
    own = Sources(sources, year_sources, about)
    versions: dict[int | None, Sources] = {None: own}
    versions |= {year: own.under(overlay) for year, overlay in sorted((overlays or {}).items())}
    reviews = {
        key: review if key is None else Review(unread=review.unread, encoding=review.encoding)
        for key in versions
    }
    tables = {key: _check_tables(version.tables, reviews[key]) for key, version in versions.items()}
    reader = SeriesReader(list(tables.values()))
    years: dict[int | None, dict[int, Any]] = {
        key: {
            number: reader.check_year(
                {name: (source, reviews[key].open(label)) for name, (label, source) in of.items()},
                tables[key],
            )
            for number, of in version.years.items()
        }
        for key, version in versions.items()
    }
    if problems := _gathered(reviews, "problems"):
        raise InputError(problems)
    warnings = (*_gathered(reviews, "warnings"), *_unequal_years(years[None]))

    def dataset(key: int | None) -> Dataset:
        frames: dict[str, Any] = {**renumbered(tables[key]), FLOW_BASED: tables[key][FLOW_BASED]}
        return Dataset(**frames, years=years[key], about=versions[key].about, warnings=warnings)

    target_years = {key: dataset(key) for key in versions if key is not None}
    return replace(dataset(None), target_years=target_years)


def _gathered(reviews: Mapping[int | None, Review], kind: str) -> list[str]:
    """Each problem or warning once. One that a shared file has in a target year only says so."""
    shared = tuple(file.name for file in reviews[None].files)
    lines: dict[str, str] = {}
    for year, review in reviews.items():
        for line in (line for part in [review, *review.files] for line in getattr(part, kind)):
            is_unclear = year is not None and line.startswith(shared)
            lines.setdefault(line, f"{line} (In target year {year}.)" if is_unclear else line)
    return list(lines.values())


def _check_tables(sources: Mapping[str, Named], review: Review) -> Tables:
    """Each table, or None where its rows' labels are unknown, so that no series is blamed."""
    findings = {name: review.open(label) for name, (label, _) in sources.items()}
    tables = {
        name: check_table(sources[name][1], schema, findings[name])
        if name in sources
        else with_defaults(pd.DataFrame(), schema)
        for name, schema in TABLE_SCHEMAS.items()
    }
    readable = {n: table for n, table in tables.items() if n in sources and table is not None}
    _check_together(readable, findings)
    two_way = None
    if "links" in readable and not findings["links"].problems:
        if not isinstance(sources["links"][1], pd.DataFrame):
            warn_of_one_way_links(readable["links"], findings["links"])
        tables["links"] = combine_links(readable["links"])
        if (is_two_way := is_two_way_in_place(readable["links"])).any():
            two_way = readable["links"][is_two_way]
    known = {n: None if n in review.unread else _labelled(n, tables[n]) for n in TABLES}
    domains = None if FLOW_BASED in review.unread else pd.DataFrame()
    if FLOW_BASED in sources:
        zones, source = known["zones"], sources[FLOW_BASED][1]
        domains = None
        if zones is not None:
            domains = check_flow_based(
                source, list(zones.zone), known["links"], findings[FLOW_BASED]
            )
    return known | {TWO_WAY_LINKS: two_way, FLOW_BASED: domains}


def _labelled(name: str, table: pd.DataFrame | None) -> pd.DataFrame | None:
    if table is None or table.empty:
        return None if name == "zones" else table
    needed = [*zone_columns(table), *(["technology"] if "technology" in table else [])]
    rows = rows_where(table, has_cells(table, needed))
    return None if rows.empty else rows


def _check_together(tables: dict[str, pd.DataFrame], findings: Mapping[str, Findings]) -> None:
    """Apply the rules that span columns or tables, and give each name one spelling."""
    components = [name for name in tables if name != "zones"]
    if "zones" in tables:
        zones = tables["zones"]
        if zones.empty:
            findings["zones"].refuse("has no rows.")
        zones["zone"] = _respelt(
            zones.zone, lambda x: x.upper() if _ENTSOE_CODE.fullmatch(x) else x
        )
        countries = _respelt(zones.country, lambda x: x.upper() if len(x) == 2 else x)
        zones["country"] = _one_spelling(countries, {})
        if known := list(filter(pd.notna, listed(zones.zone))):
            for name in components:
                for column in zone_columns(tables[name]):
                    tables[name][column] = known_zones(tables[name][column], known, findings[name])
    owners: dict[str, str] = {}
    for name in components:
        tables[name]["owner"] = _one_spelling(tables[name].owner, owners)
        check_rows(name, tables[name], findings[name])
    if "plants" in tables:
        plants = tables["plants"]
        if plants.empty and not any((tables[n].max_build_mw > 0).any() for n in components):
            findings["plants"].warn("has no rows, so there is nothing to build or retire.")
        retire, capacity = plants.max_retire_mw.to_numpy(), plants.capacity_mw.to_numpy()
        plants["max_retire_mw"] = np.where(retire > capacity, capacity, retire)
    check_labels(tables, findings)


def _respelt(names: pd.Series, spelling: Callable[[str], str]) -> pd.Series:
    written = listed(names)
    spelt = [spelling(name) if isinstance(name, str) else name for name in written]
    return names if spelt == written else pd.Series(spelt, names.index, TEXT, names.name)


def _one_spelling(names: pd.Series, first: dict[str, str]) -> pd.Series:
    return _respelt(names, lambda name: first.setdefault(name_key(name), name))


def known_zones(column: pd.Series, known: list[str], findings: Findings) -> pd.Series:
    """A column of zones in the spelling of `known`. Any other zone is refused."""
    spelling = {name_key(zone): zone for zone in reversed(known)}
    zones = _respelt(column, lambda zone: spelling.get(name_key(zone), zone))
    if unknown := set(filter(pd.notna, listed(zones))).difference(known):
        findings.refuse_cells(
            zones.isin(unknown),
            lambda row, _: f"unknown zone {shown(column[row])}.{suggestion(column[row], known)}",
        )
    return zones


def _unequal_years(years: Mapping[int, Year]) -> list[str]:
    totals = {climate_year: year.hours.sum() for climate_year, year in years.items()}
    longest = max(totals.values(), default=0)
    return [
        f"Climate year {climate_year} has {total:g} hours where another has {longest:g}, "
        "yet each stands for a whole year."
        for climate_year, total in totals.items()
        if total < 0.99 * longest
    ]
