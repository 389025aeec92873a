"""Check one climate year's series, and put them all on the rows of its demand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from lumpwise.data.columns import columns_at
from lumpwise.data.dataset import Year
from lumpwise.data.flow_based.table import DOMAIN_NAME, domain_names
from lumpwise.data.layout import DOMAIN_SERIES, FLOW_BASED, LEVELS
from lumpwise.data.names import name_key, some
from lumpwise.data.row_series import NOT_FOR_CANDIDATES, column_choices
from lumpwise.data.rows import group_labels, labels, reversed_links
from lumpwise.data.schema import SERIES_OWNERS, SERIES_VALUES
from lumpwise.data.steps import Floats, edges_of, lay_steps
from lumpwise.data.tabular.cells import Source
from lumpwise.data.tabular.clock import check_hours, hours_between, infer_hours, spelt
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.series import LEAP_YEAR_HOURS, Series, check_series

Tables = Mapping[str, pd.DataFrame | None]
"""A dataset's tables, with None for one whose labels could not be read."""
TWO_WAY_LINKS = "two_way_links"
"""Among `Tables`, the links in place that go `both_ways`, before they became two rows each.
None if there are none."""


class SeriesReader:
    """Reads each series once, however many target years share it.

    A column may be for a row of any target year. In a year without that row it is left out.
    """

    def __init__(self, versions: Sequence[Tables]) -> None:
        self._known: dict[str, list[str] | None] = {DOMAIN_SERIES: ["domain"]}
        for name in SERIES_OWNERS:
            each = [_column_names(name, tables) for tables in versions]
            self._known[name] = None if None in each else [x for own in each for x in own or []]
        self._read: dict[tuple[str, int], tuple[Series | None, Findings]] = {}

    def check_year(
        self, sources: Mapping[str, tuple[Source, Findings]], tables: Tables
    ) -> Year | None:
        """The year in these series, or None where their findings have a problem."""
        series = {}
        for name, (source, found) in sources.items():
            key = (found.name, id(source))
            if key not in self._read:
                first = Findings(found.name, encoding=found.encoding)
                read = check_series(
                    source, self._known[name], SERIES_VALUES.get(name, DOMAIN_NAME), first
                )
                self._read[key] = read, first
            read, first = self._read[key]
            found.include(first)
            if read:
                names = None if name == DOMAIN_SERIES else _column_names(name, tables)
                series[name] = _for_rows(read, names)
        if "availability" in series:
            series["availability"] = _in_both_directions(series["availability"], tables)
        findings = {name: found for name, (_, found) in sources.items()}
        _require_columns(series, findings, tables)
        _refuse_candidate_columns(series, findings, tables)
        domains = _check_domains(series, findings, tables[FLOW_BASED])
        year = _aligned(series, findings)
        if year is None or DOMAIN_SERIES not in series:
            return year
        codes = year.flow_based_domain.domain.to_numpy(int)
        named = pd.DataFrame({"domain": np.array(domains)[codes]}, year.demand.index)
        return replace(year, flow_based_domain=named)


def _check_domains(
    series: dict[str, Series], findings: Mapping[str, Findings], table: pd.DataFrame | None
) -> list[str]:
    """The domains that the series names. It is removed where there is no table to match it to."""
    if table is None or table.empty:
        if series.pop(DOMAIN_SERIES, None) and table is not None:
            findings[DOMAIN_SERIES].warn(f"is not used without a {FLOW_BASED} table.")
    elif DOMAIN_SERIES in series:
        return domain_names(series[DOMAIN_SERIES], table, findings[DOMAIN_SERIES])
    elif table.domain.nunique() > 1 and DOMAIN_SERIES not in findings and "demand" in findings:
        findings["demand"].refuse(
            f"has no {DOMAIN_SERIES} table beside it, with `time` and `domain`, to choose among "
            f"the domains {some(table.domain.unique())}."
        )
    return []


def _column_names(series: str, tables: Tables) -> list[str] | None:
    owners = {name: table for name in SERIES_OWNERS[series] if (table := tables[name]) is not None}
    if len(owners) < len(SERIES_OWNERS[series]):
        return None
    return list(dict.fromkeys(x for pair in column_choices(series, owners) for x in pair))


def _for_rows(series: Series, names: list[str] | None) -> Series:
    """The columns that these names have, under each spelling that the tables use."""
    if names is None:
        return series
    written = {name_key(column): at for at, column in enumerate(series.values.columns.tolist())}
    pairs = [(name, written[name_key(name)]) for name in names if name_key(name) in written]
    sources = dict(sorted(pairs, key=lambda pair: pair[1]))
    return replace(series, values=columns_at(series.values, list(sources.values()), list(sources)))


def _in_both_directions(availability: Series, tables: Tables) -> Series:
    """The column of a link that goes `both_ways` also serves the way back, unless that has one."""
    links, two_way = tables["links"], tables[TWO_WAY_LINKS]
    if links is None or two_way is None:
        return availability
    values, groups = availability.values, group_labels(links)
    copies = {
        back: values[forth]
        for forth, back in zip(labels(two_way), labels(reversed_links(two_way)), strict=True)
        # A column for a border with several links is about that direction only.
        if forth in values and back not in values and max(map(groups.count, (forth, back))) <= 1
    }
    return replace(availability, values=values.assign(**copies))


def _aligned(series: dict[str, Series], findings: Mapping[str, Findings]) -> Year | None:
    demand = series.pop("demand", None)
    hours = None if demand is None else _demand_hours(demand, findings["demand"])
    if demand is None or hours is None:
        # Without demand's rows, uneven times elsewhere may well be right.
        if demand is not None and demand.hours is None:
            for name, other in series.items():
                _own_hours(other, findings[name])
        return None
    values = {
        name: _on_rows_of(
            demand, hours, other, findings[name], is_level=name in (*LEVELS, DOMAIN_SERIES)
        )
        for name, other in series.items()
    }
    if any(found.problems for found in findings.values()):
        return None
    index = pd.DatetimeIndex(demand.times)
    frames = {
        name: pd.DataFrame(values[name], index, other.values.columns, copy=False)
        for name, other in series.items()
    }
    demand_mw = demand.values.set_axis(index)
    return Year(demand_mw if (hours == 1).all() else demand_mw.assign(hours=hours), **frames)


def _require_columns(
    series: Mapping[str, Series], findings: Mapping[str, Findings], tables: Tables
) -> None:
    for name, table, reason in [
        ("demand", "zones", "Every zone needs its demand, even if that is 0."),
        ("availability", "renewables", "Every renewable needs its profile."),
    ]:
        if (rows := tables[table]) is None:
            continue
        needed = labels(rows)
        if name in series:
            pairs = zip(needed, group_labels(rows), strict=True)
            given = set(series[name].values)
            if absent := [own for own, group in pairs if not {own, group} & given]:
                findings[name].refuse(
                    f"has no column for {some(absent, 30)}. {reason}", series[name].header_row
                )
        elif needed and name not in findings and "demand" in findings:
            findings["demand"].refuse(
                f"has no {name} table beside it, for {some(needed)}. {reason}"
            )


def _refuse_candidate_columns(
    series: Mapping[str, Series], findings: Mapping[str, Findings], tables: Tables
) -> None:
    for (name, table), (allowed, reason) in NOT_FOR_CANDIDATES.items():
        if name not in series or (rows := tables[table]) is None:
            continue
        values = series[name].values
        for label in compress(labels(rows), rows.max_build_mw.to_numpy() > 0):
            if label in values and (values[label].dropna() != allowed).any():
                findings[name].refuse(
                    f"is for a candidate. {reason} If the column is meant for other rows, give "
                    "the candidate a `name` of its own.",
                    series[name].header_row,
                    label,
                )


def _own_hours(series: Series, findings: Findings) -> Floats | None:
    """The length of each row, or None where times or lengths are wrong."""
    if series.times is None:
        return None
    before = len(findings.problems)
    if series.hours is None:
        hours = infer_hours(series.times, findings)
    elif ((hours := series.hours.to_numpy()) > 0).all() and (hours <= LEAP_YEAR_HOURS).all():
        check_hours(series.times, hours, findings)
    else:
        return None
    return None if series.lost_rows or len(findings.problems) > before else hours


def _demand_hours(demand: Series, findings: Findings) -> Floats | None:
    hours = _own_hours(demand, findings)
    if hours is not None and demand.hours is None and hours[0] > 1:
        findings.refuse(
            f"rows are {hours[0]:g} h apart, so each could stand for {hours[0]:g} h or for 1 h "
            "and a gap. Give their length in an `hours` column.",
            demand.values.index[1],
            "time",
        )
        return None
    if hours is not None and hours.sum() > 1.01 * LEAP_YEAR_HOURS:
        findings.warn(
            f"covers {hours.sum():,.0f} hours, for which fixed_cost is charged only once."
        )
    return hours


def _unshared_leap_day(
    times: pd.Series, hours: Floats, other_times: pd.Series, other_hours: Floats
) -> str | None:
    """The problem if only one of two series skips a 29 February, which shifts every later row."""

    def skipped(starts: pd.Series, lengths: Floats) -> set[int]:
        elapsed = np.diff(starts.to_numpy()) / np.timedelta64(1, "h")
        skips = (hours_between(starts) != elapsed) & (np.abs(elapsed - 24 - lengths[:-1]) < 1e-3)
        return set(starts.iloc[1:][skips].dt.year)

    in_demand, in_other = skipped(times, hours), skipped(other_times, other_hours)
    if in_demand == in_other:
        return None
    day = f"{min(in_demand ^ in_other)}-02-29"
    which = (
        f"covers {day}, which demand lacks" if in_demand else f"lacks {day}, which demand covers"
    )
    return (
        f"{which}, so later rows would be matched a day apart. Give every series the same days: "
        f"this one ends with {spelt(other_times.iloc[-1])}, and demand with "
        f"{spelt(times.iloc[-1])}."
    )


def _on_rows_of(
    demand: Series, hours: Floats, other: Series, findings: Findings, *, is_level: bool
) -> Floats | None:
    """Values in demand's rows: as they are, or averaged or held where they cover the same span."""
    if demand.times is None or other.times is None:
        return None
    times = other.times
    if demand.utc_offset is not None and other.utc_offset is not None:
        times = times + (demand.utc_offset - other.utc_offset)
    if not other.lost_rows and np.array_equal(times.to_numpy(), demand.times.to_numpy()):
        if other.hours is not None:
            findings.refuse_cells(
                (other.hours - hours).abs() > 1e-6, lambda *_: "differs from the hours of demand."
            )
        return other.values.to_numpy()

    own = _own_hours(other, Findings(findings.name) if demand.hours is not None else findings)
    if own is None and (demand.hours is None or other.lost_rows):
        return None
    first = times.iloc[0]
    if own is not None and first == demand.times.iloc[0] and abs(own.sum() - hours.sum()) < 1e-6:
        if day := _unshared_leap_day(demand.times, hours, times, own):
            findings.refuse(day, column="time")
            return None
        if (own < hours.min()).any() and not is_level:
            findings.warn("has shorter steps than demand, and was averaged into those.")
        steps = lay_steps(edges_of(own), edges_of(hours) * (own.sum() / hours.sum()))
        return (steps.at_ends if is_level else steps.average)(other.values.to_numpy())

    absent = demand.times[~demand.times.isin(times)]
    extra = times[~times.isin(demand.times)]
    if len(absent):
        findings.refuse(
            f"lacks times that demand has: {some(map(spelt, absent), 3)} "
            f"(from demand's row {absent.index[0]}).",
            column="time",
        )
    if len(extra):
        findings.refuse(
            f"has times that demand lacks: {some(map(spelt, extra), 3)}.", extra.index[0], "time"
        )
    return None
