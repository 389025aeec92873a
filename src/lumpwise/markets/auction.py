"""Clear any table of indivisible bids against any demand curve.

A table of bids has a row for each group of like units: `unit_mw`, `units` and `bid_eur_per_mw`, and
optionally `planned_units`, a selection to compare with the auction's. Definitions and propositions
are those of Stevens, Smeers and Papavasiliou (2024).
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.markets.columns import Columns
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.model.system import Array

logger = logging.getLogger(__name__)

_RELATIVE_COST_SLACK = 1e-10
# Only hundreds of bids of nearly one price come near these. Once the effort is spent, the search
# keeps few selections, which bounds its time and memory.
_MAX_SELECTIONS = 200_000
_FULL_EFFORT = 10_000_000
_FEW_SELECTIONS = 1_000


@dataclass(frozen=True)
class Clearing:
    """The outcome of one auction."""

    hull_price: float
    """The lowest optimal dual of the auction with divisible bids (Definition 10)."""
    hull_mw: float
    """What that relaxed auction buys."""
    accepted_units: Array
    """By bid, in the auction with whole units (Definition 9)."""
    cleared_mw: float
    highest_accepted_bid: float
    """Never below 0."""
    matches_plan: bool
    """`planned_units` is among the optima (Proposition 5). It is then the one accepted."""


def clear(
    bids: pd.DataFrame | Columns, curve: DemandCurve, *, noise_eur_per_mw: float = 0.0
) -> Clearing:
    """Accept the units that meet an inelastic target at least cost, or that add the most value.

    Args:
        bids: `unit_mw`, `units` and `bid_eur_per_mw`, and `planned_units` to test a plan. Bids
            above the curve's cap are refused, and bids of 0 or less cost nothing to accept.
        curve: The demand.
        noise_eur_per_mw: The error that a bid may carry: the plan counts as optimal if errors of
            that size could make it so.

    Examples:
        >>> bids = pd.DataFrame({"unit_mw": [400], "units": [3], "bid_eur_per_mw": [30_000]})
        >>> float(clear(bids, DemandCurve.at_target(700, price_cap=75_000)).cleared_mw)
        800.0
    """
    size = np.asarray(bids["unit_mw"], float)
    bid = np.asarray(bids["bid_eur_per_mw"], float)
    units = np.where(bid <= curve.price_cap, np.asarray(bids["units"], float), 0)
    price = hull_price(size * units, bid, curve)
    accepted = _select_units(size, units, bid, curve, price)

    matches_plan = False
    if "planned_units" in bids:
        planned = np.asarray(bids["planned_units"], float)
        required_mw = min(curve.mw[-1], size @ units) if curve.inelastic else 0.0
        if np.all(planned <= units) and size @ planned >= required_mw - curve.slack_mw:
            extra_mw = size * (planned - accepted)
            regret = bid @ extra_mw + curve.value(size @ accepted) - curve.value(size @ planned)
            slack = noise_eur_per_mw + _RELATIVE_COST_SLACK * curve.price_cap
            if matches_plan := bool(regret <= slack * np.abs(extra_mw).sum()):
                accepted = planned

    offered_mw = size * units
    least_mw, most_mw = offered_mw[bid < price].sum(), offered_mw[bid <= price].sum()
    return Clearing(
        hull_price=price,
        hull_mw=float(np.clip(curve.mw_at(price), least_mw, most_mw)),
        accepted_units=accepted,
        cleared_mw=float(size @ accepted),
        highest_accepted_bid=float(bid[size * accepted > 0].max(initial=0)),
        matches_plan=matches_plan,
    )


def hull_price(offered_mw: Array, bid: Array, curve: DemandCurve) -> float:
    """The lowest price, never below 0, at which as much is offered as the buyer needs."""
    order = np.argsort(bid)
    supply_mw = np.append(0, np.cumsum(offered_mw[order]))
    return float(np.maximum(np.append(0, bid[order]), curve.price_at(supply_mw)).min())


def _select_units(size: Array, units: Array, bid: Array, curve: DemandCurve, price: float) -> Array:
    """An optimal selection of whole units, by dynamic programming outwards from the hull price.

    Against the relaxed optimum, a selection loses |bid - price| on each MW that is out of merit,
    and the buyer loses by not getting the quantity wanted at that price. Starting from the merit
    order, units are swapped in or out, nearest to the price first. A selection is dropped once
    another has more MW for less money, or once it cannot beat the best so far.
    """
    short = curve.inelastic and size @ units < curve.mw[-1] - curve.slack_mw
    if short or price == 0:
        return np.where(bid <= price, units, 0)

    accepted = np.where(bid < price, units, 0)
    for row in np.flatnonzero((bid == price) & (size > 0)).tolist():
        missing_mw = curve.mw_at(price) - curve.slack_mw - size @ accepted
        accepted[row] = np.clip(np.ceil(missing_mw / size[row]), 0, units[row])

    value_of = cache(curve.value)

    def surplus(at_price: float) -> float:
        wanted_mw = curve.mw[-1] if curve.inelastic else curve.mw_at(at_price)
        return float(value_of(wanted_mw)) - at_price * wanted_mw

    best_surplus = surplus(price)

    def buyer_loss(mw: Array) -> Array:
        loss = best_surplus - curve.value(mw) + price * mw
        return np.where(curve.inelastic & (mw < curve.mw[-1] - curve.slack_mw), np.inf, loss)

    mw, loss = np.array([size @ accepted]), np.zeros(1)
    least_loss, best = float(buyer_loss(mw)[0]), (0, 0)
    slack = _RELATIVE_COST_SLACK * price * curve.mw[-1]
    trail, unexplored_loss, effort = [], np.inf, 0
    for row, change in _swaps(size, units, bid, accepted, price):
        distance = abs(bid[row] - price)
        if distance * abs(change) * size[row] >= least_loss - slack:
            continue
        # Later swaps lose at least `distance` a MW, so a buyer's price within it gives a bound.
        bound = loss + np.maximum(
            *(
                best_surplus - surplus(other) + (price - other) * mw
                for other in (max(price - distance, 0), price + distance)
            )
        )
        alive = np.flatnonzero(bound < least_loss - slack)
        effort += len(alive)
        if len(alive) > (room := _MAX_SELECTIONS if effort < _FULL_EFFORT else _FEW_SELECTIONS):
            miss = loss[alive] + price * np.abs(mw[alive] - curve.mw_at(price))
            alive, dropped = np.split(alive[np.argsort(miss)], [room])
            unexplored_loss = min(unexplored_loss, bound[dropped].min())
        if not len(alive):
            break
        mw = np.append(mw[alive], mw[alive] + change * size[row])
        loss = np.append(loss[alive], loss[alive] + distance * abs(change) * size[row])
        kept = _undominated(mw, loss + price * mw, slack / 100)
        mw, loss = mw[kept], loss[kept]
        trail.append((row, change, alive[kept % len(alive)].astype(np.int32), kept >= len(alive)))
        total = loss + buyer_loss(mw)
        if total.min() < least_loss - slack:
            least_loss, best = float(total.min()), (len(trail), int(total.argmin()))

    if unexplored_loss < least_loss - slack:
        logger.warning(
            "Too many bids are nearly tied to try every selection. The one accepted costs at most "
            "%.3g more than the best.",
            least_loss - unexplored_loss,
        )
    depth, selection = best
    for row, change, parent, swapped in reversed(trail[:depth]):
        accepted[row] += change * swapped[selection]
        selection = parent[selection]
    return accepted


def _swaps(
    size: Array, units: Array, bid: Array, accepted: Array, price: float
) -> Iterator[tuple[int, float]]:
    """Rows and changes of units, in batches of 1, 2, 4, ... that add up to any possible change."""
    for row in np.argsort(np.abs(bid - price), kind="stable"):
        if bid[row] <= 0 or size[row] == 0:
            continue
        for sign, left in ((-1, accepted[row]), (1, units[row] - accepted[row])):
            batch = 1
            while left > 0:
                yield int(row), sign * min(batch, left)
                left -= batch
                batch *= 2


def _undominated(mw: Array, cost: Array, slack: float) -> NDArray[np.intp]:
    """The positions of the selections that cost less than all those with as many MW."""
    order = np.lexsort((cost, -mw))
    cheapest_larger = np.append(np.inf, np.minimum.accumulate(cost[order])[:-1])
    return order[cost[order] < cheapest_larger - slack]
