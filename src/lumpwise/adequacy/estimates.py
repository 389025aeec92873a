"""From samples to expectations with confidence intervals, for one climate year or several."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lumpwise.model.system import Array

_MEASURES = {"lole": "hours", "eens": "mwh"}


def estimate(shortage_hours: Array, unserved_mwh: Array, confidence: float) -> pd.DataFrame:
    """One climate year's means, from samples by row and zones by column. A row for each zone."""
    count = len(shortage_hours)
    columns: dict[str, Array] = {}
    drawn = shortage_hours, unserved_mwh
    for (measure, unit), values in zip(_MEASURES.items(), drawn, strict=True):
        error = values.std(axis=0, ddof=1) / np.sqrt(count)
        columns |= _interval(measure, unit, values.mean(axis=0), error, count, confidence)
    with_shortage = (shortage_hours > 0).sum(axis=0)
    return pd.DataFrame(columns | {"samples": count, "samples_with_shortage": with_shortage})


def expectation(
    years: Mapping[int, pd.DataFrame], weights: Mapping[int, float], confidence: float
) -> pd.DataFrame:
    """The weighted mean of several years' estimates, whose rows must agree.

    The years' samples are independent, so their variances add. The weather is taken as given.
    """
    share = np.array([weights[year] for year in years], float)
    share /= share.sum()

    def stacked(column: str) -> Array:
        return np.array([table[column].to_numpy() for table in years.values()])

    columns = {name: column.values for name, column in next(iter(years.values())).items()}
    for measure, unit in _MEASURES.items():
        value = share @ stacked(f"{measure}_{unit}")
        error = np.sqrt(share**2 @ stacked(f"{measure}_standard_error_{unit}") ** 2)
        count = stacked("samples").min()
        columns |= _interval(measure, unit, value, error, count, confidence)
    columns |= {name: stacked(name).sum(axis=0) for name in ("samples", "samples_with_shortage")}
    mean = pd.DataFrame(columns)
    if "standard_hours" not in mean:
        return mean
    return judged(mean, np.round(share @ stacked("standard_hours"), 12))


def combine(
    years: Mapping[int, Mapping[str, pd.DataFrame]],
    weights: Mapping[int, float],
    confidence: float = 0.95,
) -> dict[str, pd.DataFrame]:
    """The tables of `assess` in expectation over climate years, and the years' own rows."""

    def by_year(name: str) -> pd.DataFrame:
        stacked = pd.concat({year: years[year][name] for year in years}, names=["climate_year"])
        return stacked.reset_index("climate_year").reset_index(drop=True)

    return {
        name: expectation({year: years[year][name] for year in years}, weights, confidence)
        for name in ("adequacy", "adequacy_system")
    } | {"adequacy_by_year": by_year("adequacy"), "adequacy_dispatch": by_year("adequacy_dispatch")}


def judged(zones: pd.DataFrame, standard_hours: Array) -> pd.DataFrame:
    """Add the standard, and whether the whole interval lies on one side of it."""
    sides = [zones.lole_high_hours <= standard_hours, zones.lole_low_hours > standard_hours]
    verdict = np.select(sides, ["met", "missed"], "undecided")
    return zones.assign(standard_hours=standard_hours, verdict=verdict)


def _interval(
    measure: str, unit: str, mean: Array, error: Array, count: int, confidence: float
) -> dict[str, Array]:
    half_width = stdtrit(count - 1, (1 + confidence) / 2) * error
    return {
        f"{measure}_{unit}": mean,
        f"{measure}_low_{unit}": np.maximum(mean - half_width, 0),
        f"{measure}_high_{unit}": mean + half_width,
        f"{measure}_standard_error_{unit}": error,
    }
