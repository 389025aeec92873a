"""Dates and times of day, in the spellings of spreadsheets and data platforms."""

import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from lumpwise.data.layout import UNDATED_YEAR
from lumpwise.data.tabular.cells import as_text
from lumpwise.data.tabular.findings import Findings, shown

UNDATED_START = pd.Timestamp(UNDATED_YEAR, 1, 1)
"""Where rows begin that are only numbered."""

_STAMP = re.compile(
    r"""(?P<date>.+?)
    (?:[T\s,_]+(?P<hour>[01]?\d|2[0-4])(?:[:h]|(?<=T\d\d))(?P<minute>[0-5]\d)
       (?::?(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?
       \s*\(?(?P<zone>UTC|GMT|Z|[CEW]ES?T|BST)?\)?(?P<offset>[+-]\d\d?(?::?\d\d)?)?
       (?:\s-\s.+)?  # the end of an interval, as ENTSO-E's transparency platform writes it
    )?""",
    re.VERBOSE | re.IGNORECASE,
)
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1}
_ZONE_HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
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
    if column.dtype.kind == "M":
        times = column.dt.tz_localize(None)
        offsets = pd.Series(pd.NaT, column.index, "m8[us]")
        if column.dt.tz is not None:
            offsets = times - column.dt.tz_convert(None)
    else:
        text = as_text(column)
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
        if numbers.count() > text.count() / 2:
            times = _from_numbers(numbers, text)
            offsets = pd.Series(pd.NaT, column.index, "m8[us]")
        else:
            times, offsets = _from_text(text, findings)
    times = times.where(times.between(*_YEARS)).dt.round("s").astype("M8[us]")

    def not_a_time(row: Hashable, _: str) -> str:
        cell = as_text(column.loc[[row]]).iloc[0]
        problem = "has no value" if pd.isna(cell) else f"{shown(cell)} is not a time"
        return f"{problem}. Write it as 2025-01-31 14:00."

    findings.refuse_cells(times.isna().rename("time"), not_a_time)
    offsets = offsets.where(times.notna())
    if offsets.isna().all():
        return times, None
    findings.refuse_cells(
        offsets.isna().rename("time"), lambda *_: "has no offset from UTC, though other rows do."
    )
    offset = offsets[(times - offsets).idxmin()]
    return times - offsets + offset, offset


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
    stamps = [_STAMP.fullmatch(cell) if isinstance(cell, str) else None for cell in text]
    dates = pd.Series([stamp and stamp["date"] for stamp in stamps], text.index, object)
    days = pd.to_datetime(dates.map(_read_dates(dates.dropna(), findings)))
    clocks = pd.to_timedelta([stamp and _time_of_day(stamp) for stamp in stamps])
    offsets = pd.to_timedelta([stamp and _offset(stamp) for stamp in stamps])
    return days + clocks.to_numpy(), pd.Series(offsets, text.index)


def _time_of_day(stamp: re.Match[str]) -> timedelta:
    hour, minute, second = (float(stamp[part] or 0) for part in ("hour", "minute", "second"))
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"].upper() == "PM")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(stamp: re.Match[str]) -> timedelta | None:
    if offset := stamp["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        return timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if offset[0] == "-" else 1)
    return timedelta(hours=_ZONE_HOURS[stamp["zone"].upper()]) if stamp["zone"] else None


def _read_dates(dates: pd.Series, findings: Findings) -> dict[str, datetime]:
    """Each date that can be read, with day and month in the one order that suits them all."""
    distinct = dates.unique()
    day_first, month_first = (
        {date: day for date in distinct if (day := _parse_date(date, _PLAIN_DATES + order))}
        for order in (_DAY_FIRST, _MONTH_FIRST)
    )
    if len(day_first) != len(month_first):
        return max(day_first, month_first, key=len)
    differing = [date for date in day_first if day_first[date] != month_first.get(date)]
    if not differing or "." in differing[0]:  # nobody writes the month first with points
        return day_first
    if len(dates) > len(distinct) > 1:
        for reading in (day_first, month_first):
            if (np.diff(sorted(reading.values())) == timedelta(days=1)).all():
                return reading
    findings.refuse(
        f"{shown(differing[0])} could have the day or the month first. Write dates as 2025-01-31.",
        dates.index[dates == differing[0]][0],
        "time",
    )
    return day_first


def _parse_date(date: str, patterns: list[str]) -> datetime | None:
    words = " ".join(re.split(r"[\s/.,-]+", date)).strip()
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(words, pattern)
    return None
