"""Where buying more capacity starts to raise lost opportunity cost (Proposition 7)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.markets.accounts import incentive_figures
from lumpwise.markets.capacity_market import (
    capacity_payments,
    clear_auctions,
    prepare_auctions,
    scale_targets,
)
from lumpwise.markets.columns import Columns, positions, totals
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.summary import Tables, YearSummary

_PRICE_COLUMNS = ["zone", "target_mw", "cleared_mw", "price_eur_per_mw"]
_LOC_COLUMNS = ["loc_eur", "revenue_shortfall_eur", "foregone_opportunity_eur"]
# To the nearest kW in a zone of 100 GW.
_SCALE_PRECISION = 5e-9
# Of gross cost. A smaller rise in LOC is rounding.
_NEGLIGIBLE = 1e-9


def sweep_target(summary: YearSummary, market: CapacityMarket) -> Tables:
    """`target_sweep`, by scale and zone, and each zone's `target_break_even`.

    The break-even scale is the one beyond which the zone's LOC first exceeds its LOC under
    `merit_order`. It is missing where no swept scale does that.
    """
    zones = summary.zones["zone"]
    auctions = prepare_auctions(summary, market.model_copy(update={"target_scale": 1.0}))

    place = positions(summary.merit_order["zone"], zones.tolist())

    def by_zone(rate: ArrayLike = 0.0, lump_sum: ArrayLike = 0.0) -> Columns:
        figures = incentive_figures(summary.merit_order, rate, lump_sum)
        return {name: totals(figures[name], place, len(zones)) for name in _LOC_COLUMNS}

    baseline = by_zone()["loc_eur"]
    highest_loc = baseline + _NEGLIGIBLE * summary.gross_cost_eur

    def outcome_at(scale: ArrayLike) -> Columns:
        cleared = clear_auctions(scale_targets(auctions, scale))
        bills, rate, lump_sum = capacity_payments(summary, cleared)
        return {
            **{name: cleared.capacity_prices[name] for name in _PRICE_COLUMNS},
            "capacity_eur": bills["capacity_eur"],
            **by_zone(rate, lump_sum),
            "merit_order_loc_eur": baseline,
        }

    def is_worse(outcome: Columns) -> np.ndarray:
        return outcome["loc_eur"] > highest_loc

    swept = {scale: outcome_at(scale) for scale in market.sweep_scales}
    worse = np.array([is_worse(outcome) for outcome in swept.values()])
    # A target of nothing gives a price of 0, and so the baseline. Zones are bisected together.
    scales, first = np.array([0, *swept]), worse.argmax(axis=0)
    high = scales[first + 1]
    low = np.where(worse.any(axis=0), scales[first], high)
    while (high - low).max() > _SCALE_PRECISION:
        middle = (low + high) / 2
        beyond = is_worse(outcome_at(middle))
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    break_even = np.where(worse.any(axis=0), low, np.nan)
    sweep = [pd.DataFrame({"target_scale": scale} | outcome) for scale, outcome in swept.items()]
    return {
        "target_sweep": pd.concat(sweep, ignore_index=True),
        "target_break_even": pd.DataFrame(
            {
                "zone": zones,
                "target_mw": auctions.targets_mw.to_numpy(),
                "break_even_scale": break_even.round(6),
                "break_even_mw": (break_even * auctions.targets_mw.to_numpy()).round(2),
            }
        ),
    }
