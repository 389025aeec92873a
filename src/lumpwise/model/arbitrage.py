"""A price-taking storage's best profit over the year, with perfect foresight, exactly."""

import functools
import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.model.arrays import raw
from lumpwise.model.assets import asset_slices, fix_plan
from lumpwise.model.system import Array, System, least_level_mwh, zone_index

# Below this many storage steps, the interpreter finishes before numba has loaded.
_COMPILE_ABOVE_STEPS = 100_000
# These narrow a cyclic storage's starting level to 1e-12 of its range.
_GOLDEN_SECTIONS = 58
_GOLDEN = (math.sqrt(5) - 1) / 2


def storage_earnings(
    system: System, price: ArrayLike, buying: ArrayLike | None = None
) -> tuple[Array, Array]:
    """By storage: the best profit of what exists, in EUR, and of a candidate, in EUR/MW.

    `price` is EUR/MWh by step and zone. With `buying`, charging pays that instead.
    """
    is_candidate = raw(system).storage_max_build_mw > 0
    if not len(is_candidate):
        return np.zeros(0), np.zeros(0)
    rows = asset_slices(system)
    one_mw = np.zeros(rows["link"].stop)
    one_mw[rows["storage"]] = is_candidate
    profit = _best_profit_eur(fix_plan(system, one_mw) if one_mw.any() else system, price, buying)
    return profit * ~is_candidate, profit * is_candidate


def _best_profit_eur(system: System, price: ArrayLike, buying: ArrayLike | None) -> Array:
    given = raw(system)
    hours, zone = given.hours, zone_index(system, "storage_zone")
    prices = np.asarray(price, float)[:, zone]
    paid = prices if buying is None else np.asarray(buying, float)[:, zone]
    discharge, charge = given.max_discharge_mw, given.max_charge_mw
    efficiency, cyclic = given.efficiency, given.cyclic > 0
    lowest, highest = least_level_mwh(system), given.max_level * given.energy_mwh
    earned = np.maximum(prices - given.storage_marginal_cost, 0)
    work = prices.size + _GOLDEN_SECTIONS * len(hours) * cyclic.sum()
    is_compiled = work > _COMPILE_ABOVE_STEPS
    least_cost: Callable[..., tuple[float, float]] = _least_cost
    if is_compiled:
        least_cost = _compiled_least_cost()

    def indexable(*arrays: NDArray[Any]) -> list[Any]:
        """Copies for `least_cost`. The interpreter reads lists far faster than arrays."""
        return [array.copy() if is_compiled else array.tolist() for array in arrays]

    def cost_of(index: int) -> float:
        pumped = efficiency[index] * charge[index]
        pumping = np.maximum(paid[:, index], 0) * (1 / efficiency[index] if pumped else 0)
        cost = np.column_stack([earned[:, index], pumping]).ravel()
        size = np.outer(hours, [discharge[index], pumped]).ravel()
        log_kept = np.cumsum(hours) * np.log1p(-given.standing_loss[index])
        with np.errstate(divide="ignore"):
            order = np.argsort(np.log(cost) + np.repeat(log_kept, 2))
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        drift = hours * (given.inflow_mw[:, index] - discharge[index])
        drift[0] += given.initial_mwh[index]
        *options, sizes = indexable(cost[order], order // 2, rank, size[order])
        by_step = indexable(drift, log_kept, lowest[:, index], highest[:, index])
        floor, ceiling = by_step[2:]

        def from_level(start: float) -> tuple[float, float]:
            if cyclic[index]:
                floor[-1] = start
            start *= math.exp(log_kept[0])
            return least_cost(*options, sizes.copy(), *by_step, start)

        if not cyclic[index]:
            return from_level(0.0)[1]
        return _golden_section(from_level, floor[-1], ceiling[-1])[1]

    # At a negative price, charge in full and spill what is not wanted.
    profit = (hours @ np.maximum(-paid, 0)) * charge + (hours @ earned) * discharge
    return profit - np.array([cost_of(index) for index in range(len(profit))])


def _golden_section(
    function: Callable[[float], tuple[float, float]], low: float, high: float
) -> tuple[float, float]:
    """The least (infeasibility, cost) of a function that is convex in both, in that order."""
    ends = min(function(low), function(high))
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(_GOLDEN_SECTIONS - 4):
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)
    return min(ends, at_left, at_right)


def _least_cost(
    cost: Array,
    opened: NDArray[np.intp],
    rank: NDArray[np.intp],
    size: Array,
    drift: Array,
    log_kept: Array,
    floor: Array,
    ceiling: Array,
    level: float,
) -> tuple[float, float]:
    """The least cost of keeping within its limits a storage that would always discharge in full.

    A forward dynamic programme. The cost of holding a level is convex and piecewise linear: zero
    up to `level`, then a segment for each option still open. Step t opens two, `rank[2 t]` (hold
    back the discharge) and `rank[2 t + 1]` (charge), numbered from the cheapest. A level below
    the floor takes up the cheapest options, and a full store closes the dearest. An option's
    `size` and `cost` are those of the step that `opened` it, before standing losses. O(n log n).

    Returns the MWh by which the floors are out of reach, and the cost.
    """
    cheapest, dearest = [rank[0]][:0], [rank[0]][:0]  # Empty, with a type that numba can infer.
    open_mwh, spent, missing = 0.0, 0.0, 0.0
    for step in range(len(drift)):
        kept = math.exp(log_kept[step] - log_kept[max(step - 1, 0)])
        level, open_mwh = level * kept + drift[step], open_mwh * kept
        for option in (rank[2 * step], rank[2 * step + 1]):
            if size[option] > 0:
                open_mwh += size[option]
                heapq.heappush(cheapest, option)
                heapq.heappush(dearest, -option)
        while level < floor[step] and cheapest:
            option = cheapest[0]
            kept = math.exp(log_kept[step] - log_kept[opened[option]])
            taken = size[option]
            if taken * kept > floor[step] - level:
                taken, level = (floor[step] - level) / kept, floor[step]
            else:
                level += taken * kept
                heapq.heappop(cheapest)
            size[option] -= taken
            open_mwh -= taken * kept
            spent += cost[option] * taken
        if floor[step] - level > 1e-11 * (ceiling[step] + abs(drift[step])):
            missing += floor[step] - level
        level = max(level, floor[step])
        excess = level + open_mwh - ceiling[step]
        while excess > 0 and dearest:
            option = -dearest[0]
            kept = math.exp(log_kept[step] - log_kept[opened[option]])
            closed = size[option]
            if closed * kept > excess:
                closed, excess = excess / kept, 0.0
            else:
                excess -= closed * kept
                heapq.heappop(dearest)
            size[option] -= closed
            open_mwh -= closed * kept
        level = min(level, ceiling[step])
    return missing, spent


@functools.cache
def _compiled_least_cost() -> Callable[..., tuple[float, float]]:
    from lumpwise.compiling import allocating_kernel

    return allocating_kernel(_least_cost)
