"""What a study covers, in the few words that the page and its captions need."""

import numpy as np
import pandas as pd

from lumpwise.report.results import Results
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import count, listed, number

ROUNDING = 1e-9
"""The share of a total below which an amount is the solver's rounding."""


def scope_of(results: Results) -> dict[str, str]:
    years, targets = results.climate_years, results.target_years
    hours = results.arrays.hours.values
    title = results.about.get("title") or "the study's own tables"
    labelled = not results.about.get("synthetic") or "synthetic" in title.lower()
    return {
        "Data": title if labelled else f"{title} (synthetic)",
        "Zones" if len(results.zones) > 1 else "Zone": listed(results.zones)
        if len(results.zones) <= 3
        else str(len(results.zones)),
        "Climate years" if len(years) > 1 else "Climate year": (
            listed(years) if len(years) <= 4 else f"{len(years)}, from {years[0]} to {years[-1]}"
        ),
        **({"Target year" + "s" * (len(targets) > 1): listed(targets)} if targets else {}),
        "Hours modelled": f"{_span(hours.sum(axis=-1))}, in steps of {_span(hours[hours > 0])} h",
    }


def _span(values: np.ndarray) -> str:
    low, high = number(values.min()), number(values.max())
    return low if low == high else f"{low} to {high}"


@once_a_snapshot
def is_window(results: Results) -> bool:
    return bool((results.arrays.year_share < 1 - 1e-9).any())


def is_joint(results: Results) -> bool:
    """Whether one plan serves all climate years."""
    return "expected_incentives" in results.tables


def per_period(results: Results) -> str:
    if "target_years" in results.tables:
        return "in present value"
    return "over the window" if is_window(results) else "a year"


def averaged(results: Results) -> str:
    """Ends a caption: which climate years its numbers stand for."""
    years = results.climate_years
    if len(years) == 1:
        return f"climate year {years[0]}"
    if is_joint(results):
        return f"in expectation over {count(len(years), 'climate year')}"
    kind = "average" if results.weights.nunique() == 1 else "weighted average"
    return f"{kind} of {count(len(years), 'climate year')}"


def mean_label(results: Results) -> str:
    """Heads the row that `Results.mean` gives."""
    return "Expected" if is_joint(results) else "Average"


@once_a_snapshot
def negligible_eur(results: Results) -> float:
    """Money up to this much is the solver's rounding, and no finding."""
    return ROUNDING * max(float(results.tables["costs"].gross_cost_eur.abs().max()), 1)


def without_noise(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """The table with its negligible amounts of money set to zero."""
    cleaned, limit = table.copy(deep=False), negligible_eur(results)
    for name in table:
        if name.endswith("_eur") and (noise := np.abs(table[name].to_numpy(float)) <= limit).any():
            cleaned[name] = table[name].mask(noise, 0.0)
    return cleaned


def chosen_zones(results: Results) -> list[str]:
    """The zones of `report.zones` that the study has."""
    return [zone for zone in results.settings.zones or [] if zone in results.zones]
