"""Read a table of time series: a column of times, and a column of numbers for each name."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pandera.pandas as pa

from lumpwise.data.columns import columns_at, columns_named
from lumpwise.data.names import header_key, name_key
from lumpwise.data.tabular.cells import Cells, Source, as_text, load_cells, name_columns
from lumpwise.data.tabular.clock import on_change_night, refuse_repeats, undo_clock_changes
from lumpwise.data.tabular.dates import offset_in, read_times, zones_in
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.numbers import read_numbers
from lumpwise.data.tabular.table import check_values, is_number, unit_of
from lumpwise.data.tabular.totals import total_of_series

LEAP_YEAR_HOURS = 8784
HOURS = pa.Column(
    float,
    pa.Check.in_range(0, LEAP_YEAR_HOURS, include_min=False, error="must be above 0, up to a year"),
)

_TIME_HEADINGS = {
    **dict.fromkeys(["time", "timestamp", "datetime", "snapshot"], "time"),
    **{name: name for name in ("date", "hour", "hours")},
}
# As ENTSO-E's Transparency Platform, Open Power System Data and renewables.ninja head their times.
_EXPORTED_HEADINGS = ("MTU", "local_time")
_ZONED_HEADINGS = [
    f"{first} {second}"
    for zone in ("UTC", "CET", "CET/CEST", "EET/EEST", "WET/WEST")
    for word in ("time", "timestamp", "datetime", "MTU")
    for first, second in [(word, zone), (zone, word)]
]


@dataclass(frozen=True)
class Series:
    """Rows in the order of time, all indexed by their numbers in the file."""

    values: pd.DataFrame
    times: pd.Series | None
    """None where the table has none. Rows whose time was refused are left out."""
    hours: pd.Series | None
    """None where the table does not state them."""
    utc_offset: pd.Timedelta | None
    header_row: int | None
    lost_rows: bool = False
    """Some times could not be read."""
    labels: Sequence[str] = ()
    """Of a series of text, whose `values` are positions in these."""


def check_series(
    source: Source, names: Sequence[str] | None, column: pa.Column, findings: Findings
) -> Series | None:
    """As much of a series as can be read. Its columns must be among `names`, if those are known."""
    expected = ["time", *(names or []), *_TIME_HEADINGS, *_EXPORTED_HEADINGS, *_ZONED_HEADINGS]
    cells = load_cells(source, expected, findings)
    if cells is None:
        return None
    if cells.frame.empty:
        findings.refuse("has no rows.")
        return None
    known = {name_key(name): name for name in names or []}

    def find(heading: str) -> str | None:
        found = known.get(name_key(heading)) or _TIME_HEADINGS.get(header_key(heading))
        return found or (heading or None if names is None else None)

    cells, zones = _with_time_heading(cells, known)
    written = name_columns(cells, find, ["time", *known.values()], findings)
    stamps = _stamps(written, cells, findings)
    texts = [] if is_number(column) else [name for name in known.values() if name in written]
    numbers = read_numbers(
        _without(written, {"time", "date", "hour", *texts}),
        findings,
        point_is_decimal=cells.point_is_decimal,
        shares=set(written) - {"hours"} if unit_of(column) == "share" else (),
    )
    labels: list[str] = []
    for name in texts:
        codes, found = pd.factorize(as_text(written[name]))
        numbers[name] = pd.Series(codes + len(labels), written.index, float).where(codes >= 0)
        labels += list(found)
    if (
        not texts
        and stamps is not None
        and (total := total_of_series(numbers, stamps, findings)) is not None
    ):
        stamps, numbers = stamps.drop(total), numbers.drop(total)
    times, offset = (None, None) if stamps is None else read_times(stamps, findings)
    if times is not None and offset is None:
        # Some platforms keep an empty row for the hour that spring skips.
        skipped = np.isnan(numbers.to_numpy()).all(axis=1)
        if skipped.any():
            skipped &= on_change_night(times, 3).to_numpy()
        if skipped.any() and times[skipped].dt.hour.nunique() == 1 and len(numbers.columns):
            times, numbers = times[~skipped], numbers[~skipped]
        if zones and times.count():
            offset = offset_in(zones, times.min())
        times = undo_clock_changes(times, findings)
    values = _without(numbers, {"hours"})
    check_values(values, column, findings)
    if "hours" in numbers:
        check_values(columns_named(numbers, ["hours"]), HOURS, findings)
    series = Series(values, None, numbers.get("hours"), offset, cells.header_row, labels=labels)
    if times is None:
        return series
    if times.is_monotonic_increasing and times.is_unique and not times.hasnans:
        return replace(series, times=times)
    refuse_repeats(times.dropna(), findings)
    if times.hasnans:
        # The gap that an unreadable time leaves is no second problem.
        findings.broken_rows.update(times.index[times.isna().shift(fill_value=False)])
        series = replace(series, lost_rows=True)
    times = times.dropna().drop_duplicates().sort_values()
    if not times.index.equals(values.index):
        hours = None if series.hours is None else series.hours[times.index]
        series = replace(series, values=values.loc[times.index], hours=hours)
    return replace(series, times=times)


def _without(frame: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    return columns_at(frame, [at for at, x in enumerate(frame.columns.tolist()) if x not in names])


def _with_time_heading(cells: Cells, known: Collection[str]) -> tuple[Cells, set[str]]:
    """The cells with their times under a plain heading, and the zones that the heading named.

    Of several columns that give the same times on different clocks, the first is read.
    """
    headings = cells.frame.columns.tolist()
    plain = {_TIME_HEADINGS.get(header_key(name)) for name in headings}
    exported = dict.fromkeys(map(header_key, _EXPORTED_HEADINGS), "time")
    zones: set[str] = set()
    kept = []
    for position, heading in enumerate(headings):
        word, named = zones_in(heading)
        meant = exported.get(word) or (_TIME_HEADINGS.get(word) if named else None)
        if meant and name_key(heading) not in known:
            if meant in plain:
                continue
            headings[position], zones = meant, zones | named
            plain.add(meant)
        kept.append(position)
    # pandas writes an index that has no name as a first column without a heading.
    if not headings[0] and not plain & {"time", "date"}:
        headings[0] = "time"
    frame = columns_at(cells.frame, kept, [headings[position] for position in kept])
    return replace(cells, frame=frame), zones


def _stamps(written: pd.DataFrame, cells: Cells, findings: Findings) -> pd.Series | None:
    """One column of times, from `time` or `date`, or from `date` with a `time` or an `hour`."""
    parts = [written[name] for name in ("date", "time", "hour") if name in written]
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2 and "date" in written:
        date, clock = map(as_text, parts)
        hour = pd.to_numeric(clock, errors="coerce").astype(float)
        if hour.count():
            hour -= hour.min() > 0  # ENTSO-E counts hours from 1 to 24
            clock = hour.map("{:g}:00".format)
        return date.str.removesuffix(" 00:00:00") + " " + clock
    if parts:
        findings.refuse("has no `date` beside it. Did you mean 'hours'?", cells.header_row, "hour")
    else:
        findings.refuse("is missing.", cells.header_row, "time")
    return None
