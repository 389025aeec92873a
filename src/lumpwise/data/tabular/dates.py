"""Dates and times of day, in the spellings of spreadsheets and data platforms."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from lumpwise.data.columns import TEXT, Arrays, filled, listed
from lumpwise.data.layout import UNDATED_YEAR
from lumpwise.data.tabular.cells import as_text
from lumpwise.data.tabular.clock import HOUR, utc_offsets
from lumpwise.data.tabular.findings import Findings, shown

UNDATED_START = pd.Timestamp(UNDATED_YEAR, 1, 1)
"""Where rows begin that are only numbered."""

_STAMP = re.compile(
    r"""^(?P<date>.+?)
    (?:[T\s,_]+(?P<hour>[01]?\d|2[0-4])(?:[:h]|(?<=T\d\d))(?P<minute>[0-5]\d)
       (?::?(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?
       \s*\(?(?P<zone>UTC|GMT|Z|[CEW]ES?T|BST)?\)?
       (?:(?P<sign>[+-])(?P<offset_hours>\d\d??)(?::?(?P<offset_minutes>\d\d))?)?
       (?:\s-\s.+)?  # the end of an interval, as ENTSO-E's transparency platform writes it
    )?$""",
    re.VERBOSE | re.IGNORECASE,
)
_PLAIN_STAMP = r"[0-9]{4}-[0-9]{2}-[0-9]{2} ([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?"
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1}
_ZONE_HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_REGIONS = {"Europe/Brussels": ("CET", "CEST"), "Europe/Athens": ("EET", "EEST")}
_REGIONS |= {"Europe/Lisbon": ("WET", "WEST"), "Europe/London": ("GMT", "BST")}
_PLAIN_DATES = ["%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %Y", "%d %B %Y", "%d %b %y"]
_PLAIN_DATES += ["%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%A %d %B %Y", "%A %B %d %Y"]
_DAY_FIRST = ["%d %m %Y", "%d %m %y"]
_MONTH_FIRST = ["%m %d %Y", "%m %d %y"]
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119
_YEARS = (pd.Timestamp("1800-01-01"), pd.Timestamp("2250-01-01"))


def read_times(column: pd.Series, findings: Findings) -> tuple[pd.Series, pd.Timedelta | None]:
    """Times without a zone, missing where refused, and the offset from UTC if they state one.

    Times that state offsets are all put on the clock of the earliest.
    """
    offsets = None
    if column.dtype.kind == "M":
        times = column.dt.tz_localize(None)
        if column.dt.tz is not None:
            offsets = times - column.dt.tz_convert(None)
    elif (times := _plain_times(column)) is None:
        text = as_text(column)
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
        if numbers.count() > text.count() / 2:
            times = _from_numbers(numbers, text)
        else:
            times, offsets = _from_text(text, findings)
    times = _whole_seconds(times)

    def not_a_time(row: Hashable, _: str) -> str:
        cell = as_text(column.loc[[row]]).iloc[0]
        problem = "has no value" if pd.isna(cell) else f"{shown(cell)} is not a time"
        return f"{problem}. Write it as 2025-01-31 14:00."

    if times.hasnans:
        findings.refuse_cells(times.isna().rename("time"), not_a_time)
    if offsets is None or (offsets := offsets.where(times.notna())).isna().all():
        return times, None
    findings.refuse_cells(
        offsets.isna().rename("time"), lambda *_: "has no offset from UTC, though other rows do."
    )
    offset = offsets[(times - offsets).idxmin()]
    return times - offsets + offset, offset


def _whole_seconds(times: pd.Series) -> pd.Series:
    """Rounded times, missing outside `_YEARS`."""
    stamps = times.to_numpy()
    if stamps.dtype.kind == "M" and len(stamps):
        seconds = stamps.astype("M8[s]")
        if (seconds == stamps).all() and _YEARS[0] <= seconds.min() <= seconds.max() <= _YEARS[1]:
            return pd.Series(seconds.astype("M8[us]"), times.index, name=times.name)
    return times.where(times.between(*_YEARS)).dt.round("s").astype("M8[us]")


def _plain_times(column: pd.Series) -> pd.Series | None:
    """The times if all are written as 2025-01-31 14:00, which pandas reads many times faster."""
    if column.dtype != "str" or not column.str.fullmatch(_PLAIN_STAMP).all():
        return None
    return pd.to_datetime(column, format="ISO8601", errors="coerce")


def _from_numbers(numbers: pd.Series, text: pd.Series) -> pd.Series:
    """Hours counted from 0 or 1, a spreadsheet's days, 2025013114, or seconds since 1970."""
    first, middle = numbers.min(), numbers.median()
    for pattern, digits in [("%Y%m%d", 8), ("%Y%m%d%H", 10), ("%Y%m%d%H%M", 12)]:
        times = pd.to_datetime(
            text.where(text.str.len() == digits), format=pattern, errors="coerce"
        )
        if times.count() > 0.9 * text.count():
            return times
    if first in (0, 1):
        origin, seconds = UNDATED_START, (numbers - first) * 3600
    elif _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]:
        origin, seconds = pd.Timestamp("1899-12-30"), (numbers * 1440).round() * 60
    else:
        origin, seconds = pd.Timestamp("1970-01-01"), numbers / (1000 if middle > 1e11 else 1)
        seconds = seconds.where(seconds > 1e8)
    return origin + pd.to_timedelta(seconds.where(seconds.abs() < 9e9).round(), unit="s")


def _from_text(text: pd.Series, findings: Findings) -> tuple[pd.Series, pd.Series]:
    parts = Arrays(text.astype(object).str.extract(_STAMP))
    hour, minute, second, offset_minutes = (
        filled(parts[name].astype(float), 0)
        for name in ("hour", "minute", "second", "offset_minutes")
    )
    half, zone = (np.char.upper(filled(parts[name], "").astype(str)) for name in ("half", "zone"))
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    dates = pd.Series(parts.date, text.index, TEXT)
    days = _read_dates(dates.dropna(), findings).reindex(dates).set_axis(text.index)
    seconds = pd.to_timedelta(3600 * hour + 60 * minute + second, unit="s")
    times = days.where(days.between(*_YEARS)) + seconds

    stated = parts.offset_hours.astype(float) + offset_minutes / 60
    named = [_ZONE_HOURS.get(name, np.nan) for name in zone.tolist()]
    stated = filled(np.where(parts.sign == "-", -stated, stated), named)
    offsets = pd.Series(pd.to_timedelta(stated, unit="h"), text.index)
    # ENTSO-E's Transparency Platform names the zone only in the rows around a clock change.
    if region := _region_of(set(zone.tolist()) - {""}):
        offsets = offsets.fillna(utc_offsets(times, region))
    return times, offsets


def _region_of(zones: set[str]) -> str | None:
    """The region whose summer time is among these zones, if they are all its own."""
    regions = (region for region, own in _REGIONS.items() if own[1] in zones <= set(own))
    return next(regions, None)


def zones_in(heading: str) -> tuple[str, set[str]]:
    """A heading such as `Time (CET/CEST)` without the time zones that it names, and those."""
    words = re.split(r"[\W_]+", heading.upper())
    zones = _ZONE_HOURS.keys() & words
    return "".join(word for word in words if word not in zones).lower(), zones


def offset_in(zones: set[str], first: pd.Timestamp) -> pd.Timedelta | None:
    """The offset from UTC at the time `first`, of a column whose heading names these zones."""
    if len(zones) == 1:
        return _ZONE_HOURS[next(iter(zones))] * HOUR
    region = _region_of(zones)
    offset = utc_offsets(pd.Series([first]), region)[0] if region else None
    return None if pd.isna(offset) else offset


def _read_dates(dates: pd.Series, findings: Findings) -> pd.Series:
    """By its text, each date that can be read, with day and month in the order that suits all."""
    distinct = pd.Series(dates.unique(), dates.unique(), "str")
    words = distinct.str.replace(r"[\s/.,-]+", " ", regex=True).str.strip()
    plain = _parse_dates(words, _PLAIN_DATES)
    if not plain.hasnans:
        return plain
    day_first, month_first = (
        plain.fillna(_parse_dates(words[plain.isna()], order)).dropna()
        for order in (_DAY_FIRST, _MONTH_FIRST)
    )
    if len(day_first) != len(month_first):
        return max(day_first, month_first, key=len)
    differing = day_first.index[day_first != month_first.reindex(day_first.index)]
    if differing.empty or "." in differing[0]:  # nobody writes the month first with points
        return day_first
    if len(dates) > len(distinct) > 1:
        for reading in (day_first, month_first):
            if (reading.sort_values().diff().dropna() == 24 * HOUR).all():
                return reading
    findings.refuse(
        f"{shown(differing[0])} could have the day or the month first. Write dates as 2025-01-31.",
        dates.index[dates == differing[0]][0],
        "time",
    )
    return day_first


def _parse_dates(words: pd.Series, patterns: list[str]) -> pd.Series:
    days = pd.Series(pd.NaT, words.index, "M8[us]")
    # pandas reads `today` and `now` under any pattern.
    words = words.where(words.str.contains(r"\d"))
    has_names = any(map(str.isalpha, "".join(filter(pd.notna, listed(words)))))
    for pattern in patterns:
        if days.hasnans and (has_names or "%b" not in pattern.lower()):
            days = days.fillna(pd.to_datetime(words, format=pattern, errors="coerce"))
    return days
