"""Settle one plan over several climate years, from their summaries alone.

Owners decide, and auctions clear, before the weather is known. So bids and P* rest on expected
margins, and expected LOC is at most the mean of the yearly ones, which have hindsight.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.markets.capacity_market import clear_auctions, prepare_auctions, settle_auctions
from lumpwise.markets.checks import HOLD_IN_EXPECTATION
from lumpwise.markets.columns import columns_of
from lumpwise.markets.ranges import range_tables
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import sweep_targets, tabulate
from lumpwise.markets.summary import Tables, YearSummary
from lumpwise.model.system import Array

_ACCOUNTS = ("merit_order", "convex_hull", "continuous")
_LABELS = ("model", "scheme", "zone", "technology", "name", "kind", "strike_price")
_LIMITS = ("least_change_mw", "most_change_mw")
_NOT_AVERAGED = {
    "least_change_mw": np.max,
    "most_change_mw": np.min,
    "violation_mw": np.max,
    "max_eur_per_mwh": np.max,
    "peak_load_mw": np.max,
    "least_reserve_mw": np.min,
    "max_adder_eur_per_mwh": np.max,
}


@dataclass(frozen=True)
class JointSettlement:
    expected: Tables
    years: dict[int, Tables]
    """Each year paid at the one capacity price, with P* in hindsight."""


def settle_joint(
    summaries: Sequence[YearSummary],
    settings: MarketSettings,
    weights: ArrayLike | None = None,
    *,
    reliability_mw: Mapping[str, float] | None = None,
    reliability_change_mw: ArrayLike | None = None,
    marginal_credit: ArrayLike | None = None,
) -> JointSettlement:
    """The tables of `settle`, in expectation and for each year. Weights default to equal."""
    expected = expect(summaries, weights).with_reliability(
        reliability_mw, reliability_change_mw, marginal_credit
    )
    cleared = {
        name: clear_auctions(prepare_auctions(expected, market))
        for name, market in settings.capacity_markets.items()
    }

    def tables_of(summary: YearSummary) -> Tables:
        outcomes = {name: settle_auctions(summary, cleared[name]) for name in cleared}
        return tabulate(summary, settings, outcomes)

    years = {}
    for summary in summaries:
        tables = years[summary.climate_year] = tables_of(within_limits(summary, expected))
        checks = tables["checks"]
        exempt = checks["check"].str.startswith(HOLD_IN_EXPECTATION).to_numpy()
        checks["applies"], checks["passed"] = checks["applies"] & ~exempt, checks["passed"] | exempt
    tables = tables_of(expected) | sweep_targets(expected, settings)
    return JointSettlement(tables | range_tables(expected, settings, tables["incentives"]), years)


def expect(summaries: Sequence[YearSummary], weights: ArrayLike | None = None) -> YearSummary:
    """The weighted mean of years that share a plan, with the tightest of their limits on it."""
    weights = np.ones(len(summaries)) if weights is None else np.asarray(weights, float)
    if weights.shape != (len(summaries),) or not (weights >= 0).all() or not weights.sum() > 0:
        raise InputError("give each climate year one weight of 0 or more, and not all of them 0")
    if len(summaries) == 1:
        return replace(deepcopy(summaries[0]), climate_year=0)
    years = [summary.to_tables() for summary in summaries]
    for summary, tables in zip(summaries[1:], years[1:], strict=True):
        _require_same(years[0], tables, f"{summaries[0].climate_year} and {summary.climate_year}")
    means = {
        name: weighted_mean([year[name] for year in years], weights / weights.sum())
        for name in years[0]
    }
    return replace(YearSummary.from_tables(means), climate_year=0)


def _require_same(first: Tables, other: Tables, years: str) -> None:
    for name, table in first.items():
        if any(table[x].tolist() != other[name][x].tolist() for x in _LABELS if x in table):
            raise InputError(
                f"climate years {years} cannot share a plan: their zones, plants, storage, "
                "renewables or links differ."
            )
    for name in _ACCOUNTS:
        if not np.allclose(first[name]["change_mw"], other[name]["change_mw"], rtol=0, atol=1e-6):
            raise InputError(f"climate years {years} have different plans: solve them jointly.")


def weighted_mean(tables: Sequence[pd.DataFrame], weights: Array) -> pd.DataFrame:
    """Of tables with the same rows, by weights that add up to 1. Limits take the tightest."""
    mean = columns_of(tables[0])
    for name in [name for name, column in mean.items() if column.dtype == float]:
        values = np.array([table[name].to_numpy() for table in tables])
        if name in _NOT_AVERAGED:
            mean[name] = _NOT_AVERAGED[name](values, axis=0)
        else:
            # In this form, what is the same in every year stays so to the last digit.
            mean[name] = values[0] + weights @ (values - values[0])
    if "status" in mean:
        for status in (table["status"].to_numpy() for table in tables):
            mean["status"] = np.where(status == "optimal", mean["status"], status)
    return pd.DataFrame(mean, tables[0].index)


def within_limits(summary: YearSummary, expected: YearSummary) -> YearSummary:
    """Must-run in any one year limits what can retire in all of them."""
    accounts = {
        name: getattr(summary, name).assign(**{x: getattr(expected, name)[x] for x in _LIMITS})
        for name in _ACCOUNTS
    }
    return replace(summary, **accounts)
