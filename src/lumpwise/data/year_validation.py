"""Check one climate year's series, and put them all on the rows of its demand."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lumpwise.data.dataset import Year
from lumpwise.data.names import some
from lumpwise.data.schema import SERIES_OWNERS, SERIES_VALUES
from lumpwise.data.steps import Floats, edges_of, lay_steps
from lumpwise.data.tabular.cells import Source
from lumpwise.data.tabular.clock import check_hours, infer_hours, spelt
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.series import LEAP_YEAR_HOURS, Series, check_series

Names = Mapping[str, Sequence[str] | None]
"""The labels of each table's rows, or None where they could not be read."""


def check_year(sources: Mapping[str, tuple[Source, Findings]], names: Names) -> Year | None:
    """The year in these series, or None where their findings have a problem."""
    findings = {name: found for name, (_, found) in sources.items()}
    series = {}
    for name, (source, found) in sources.items():
        owners = [names[table] for table in SERIES_OWNERS[name]]
        known = None if None in owners else [label for owner in owners for label in owner or []]
        if read := check_series(source, known, SERIES_VALUES[name], found):
            series[name] = read
    _require_columns(series, findings, names)

    demand = series.pop("demand", None)
    hours = None if demand is None else _demand_hours(demand, findings["demand"])
    if demand is None or hours is None:
        if demand is None or demand.hours is None:
            for name, other in series.items():
                _own_hours(other, findings[name])
        return None
    values = {
        name: _on_rows_of(demand, hours, other, findings[name]) for name, other in series.items()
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
    series: Mapping[str, Series], findings: Mapping[str, Findings], names: Names
) -> None:
    for name, table, reason in [
        ("demand", "zones", "Every zone needs its demand, even if that is 0."),
        ("availability", "renewables", "Every renewable needs its profile."),
    ]:
        needed = names[table] or []
        if name in series:
            if absent := [label for label in needed if label not in series[name].values]:
                findings[name].refuse(
                    f"has no column for {some(absent, 30)}. {reason}", series[name].header_row
                )
        elif needed and name not in findings and "demand" in findings:
            findings["demand"].refuse(
                f"has no {name} table beside it, for {some(needed)}. {reason}"
            )


def _own_hours(series: Series, findings: Findings) -> Floats | None:
    """The length of each row, or None where times or lengths are wrong."""
    if series.times is None:
        return None
    before = len(findings.problems)
    if series.hours is None:
        hours = infer_hours(series.times, findings)
    elif series.hours.between(0, LEAP_YEAR_HOURS, inclusive="right").all():
        hours = series.hours.to_numpy()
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


def _on_rows_of(demand: Series, hours: Floats, other: Series, findings: Findings) -> Floats | None:
    """Values in demand's rows: as they are, or averaged or held where they cover the same span."""
    if demand.times is None or other.times is None:
        return None
    times = other.times
    if demand.utc_offset is not None and other.utc_offset is not None:
        times = times + (demand.utc_offset - other.utc_offset)
    if not other.lost_rows and np.array_equal(times, demand.times):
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
        if (own < hours.min()).any():
            findings.warn("has shorter steps than demand, and was averaged into those.")
        edges = edges_of(hours) * (own.sum() / hours.sum())
        return lay_steps(edges_of(own), edges).average(other.values.to_numpy())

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
