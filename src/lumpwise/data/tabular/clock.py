"""How long rows last, given when they start: gaps, leap days and clock changes."""

import numpy as np
import pandas as pd

from lumpwise.data.steps import Floats
from lumpwise.data.tabular.findings import Findings

HOUR = pd.Timedelta(hours=1)
_SECOND_IN_HOURS = 1 / 3600
# A market that moves from hours to quarter-hours stays there; a gap does not repeat for a day.
_LEAST_RUN = 24


def on_change_night(times: pd.Series, *months: int) -> pd.Series:
    """Times in the small hours of the last Sunday of a month, when Europe changes its clocks."""
    stamps = times.to_numpy()
    day, month = stamps.astype("M8[D]"), stamps.astype("M8[M]")
    # Days count from Thursday, 1 January 1970.
    last_sunday = (day.astype(np.int64) % 7 == 3) & (day + np.timedelta64(7, "D") >= month + 1)
    small_hours = (stamps - day >= np.timedelta64(1, "h")) & (stamps - day < np.timedelta64(5, "h"))
    in_months = np.isin(month.astype(np.int64) % 12 + 1, months)
    return pd.Series(in_months & last_sunday & small_hours, times.index)


def undo_clock_changes(times: pd.Series, findings: Findings) -> pd.Series:
    """Local times, in the file's order, put on the clock of the earliest."""
    if not on_change_night(times, 3, 9, 10).any():
        return times
    corrected = times
    known = times.dropna()
    for year, of_year in known.groupby(known.dt.year):
        starts = of_year.drop_duplicates().sort_values()
        step = starts.diff().min() if len(starts) > 1 else HOUR
        jumps = starts[(starts.diff() == step + HOUR) & on_change_night(starts, 3)]
        # Until 1995 summer time ended in September.
        repeats = of_year[of_year.duplicated() & on_change_night(of_year, 9, 10)]
        spring = len(jumps) == 1 and step <= HOUR
        autumn = len(repeats) > 0 and repeats.max() - repeats.min() + step == HOUR
        has_both_nights = starts.iloc[0] < pd.Timestamp(year, 3, 25) and starts.iloc[-1].month > 10
        if not (spring and autumn if has_both_nights else spring or autumn):
            continue
        if spring:
            corrected = corrected.mask(times >= jumps.iloc[0], corrected - HOUR)
        if autumn:
            later = (times > repeats.max()) | times.index.isin(repeats.index)
            corrected = corrected.mask(later, corrected + HOUR)
    if corrected is not times:
        findings.warn("has clock changes. Its rows were put on the clock of the first.")
    return corrected


def utc_offsets(times: pd.Series, region: str) -> pd.Series:
    """The offsets of local times in a region, missing in the hours that it skips or repeats."""
    local = times.dt.tz_localize(region, ambiguous="NaT", nonexistent="NaT")
    return times - local.dt.tz_convert(None)


def refuse_repeats(times: pd.Series, findings: Findings) -> None:
    if times.is_unique:
        return
    first_rows = pd.Series(times.index, times.to_numpy())[~times.duplicated().to_numpy()]
    repeats = times[times.duplicated()]
    findings.refuse_rows(
        (
            (
                row,
                f"{spelt(time)} is a duplicate of row {first}. Correct it, or delete a mere copy.",
            )
            for (row, time), first in zip(repeats.items(), first_rows[repeats], strict=True)
        ),
        "time",
    )


def hours_between(times: pd.Series) -> Floats:
    """Hours from each start to the next, not counting a 29 February that is left out whole."""
    hours = np.diff(times.to_numpy()) / np.timedelta64(1, "h")
    if not (hours > 24).any():
        return hours
    days = (times.dt.month * 100 + times.dt.day).to_numpy()
    skips = (days[:-1] == 228) & (days[1:] == 301) & times.dt.is_leap_year.to_numpy()[1:]
    return hours - 24 * skips


def infer_hours(times: pd.Series, findings: Findings) -> Floats:
    """The length of rows that follow each other evenly. Gaps are refused."""
    between = hours_between(times)
    if not len(between):
        return np.ones(len(times))
    runs = np.diff(np.flatnonzero(np.diff(between, prepend=np.inf, append=np.inf)))
    if len(runs) > 1 and not (runs.min() >= _LEAST_RUN and between.max() <= 1):
        lengths, counts = np.unique(between, return_counts=True)
        step = lengths[counts.argmax()]
        _refuse_gaps(times, between, np.full_like(between, step), findings)
        return np.full(len(times), step)
    return np.append(between, between[-1])


def check_hours(times: pd.Series, hours: Floats, findings: Findings) -> None:
    """Refuse gaps between rows of stated length, unless their times are plainly mere labels."""
    between = hours_between(times)
    slack = np.diff(times.to_numpy()) / np.timedelta64(1, "h") - hours[:-1]
    joined = (np.abs(between - hours[:-1]) < 5 * _SECOND_IN_HOURS) | (np.abs(slack) < 1e-9)
    if joined.all():
        return
    if joined.any() and (slack[~joined] > 0).all():
        _refuse_gaps(times, np.where(joined, hours[:-1], between), hours[:-1], findings)
    else:
        findings.warn(
            f"row {times.index[joined.argmin()]} does not end where the next begins. Rows count "
            "for their `hours` and follow each other without gaps; `time` only orders them."
        )


def _refuse_gaps(times: pd.Series, between: Floats, expected: Floats, findings: Findings) -> None:
    def problem(before: int) -> str:
        kind = "a gap in time" if between[before] > expected[before] else "an uneven step"
        return (
            f"{kind}: {spelt(times.iloc[before + 1])} follows {spelt(times.iloc[before])} after "
            f"{between[before]:g} h, not {expected[before]:g}. Add the missing rows, or give "
            "each row's length in an `hours` column."
        )

    uneven = np.flatnonzero(between != expected).tolist()
    findings.refuse_rows(((times.index[index + 1], problem(index)) for index in uneven), "time")


def spelt(time: pd.Timestamp) -> str:
    return time.strftime("%Y-%m-%d %H:%M")
