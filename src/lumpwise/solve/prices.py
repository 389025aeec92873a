"""The least and the greatest prices that support an optimal dispatch.

Given the dispatch, complementary slackness leaves bounds on single duals and conditions of the
form `head >= gain x tail + offset` between two: prices at a link's ends, a price and a water value,
water values a step apart. The minimum of two solutions of such a system is a solution, so one
solution is least in every entry at once, and it has the least sum of hours x price. It is found as
shortest paths are, with no linear programme. The greatest is found along the reversed conditions.
"""

import heapq
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lumpwise.model.system import System, zone_index
from lumpwise.solve.optimum import Array, Optimum

# A variable within this share of peak load of a limit is at that limit.
AT_LIMIT = 1e-9
# Duals that differ by less than this, in EUR/MWh, are equal but for the engine's rounding.
_ROUNDING = 1e-4
_COMPILE_ABOVE_CONDITIONS = 200_000


class Conditions(NamedTuple):
    """dual[head] >= gain x dual[tail] + offset, and least <= dual <= most."""

    tail: NDArray[np.int32]
    head: NDArray[np.int32]
    gain: Array
    offset: Array
    least: Array
    most: Array


def least_prices(system: System, optimum: Optimum) -> Optimum:
    """The same dispatch of a fixed plan, with the least of its optimal duals."""
    tail, head, gain, offset, least, _ = _conditions(system, optimum)
    duals = _lowest(_duals(optimum), least, tail, head, gain, offset)
    return _with_duals(optimum, duals)


def greatest_prices(system: System, optimum: Optimum) -> Optimum:
    """The same dispatch, with the greatest optimal duals (of those at most the highest VOLL)."""
    tail, head, gain, offset, _, most = _conditions(system, optimum)
    duals = -_lowest(-_duals(optimum), -most, head, tail, 1 / gain, offset / gain)
    return _with_duals(optimum, duals)


def _duals(optimum: Optimum) -> Array:
    return np.concatenate([optimum.values["price"].ravel(), optimum.water_value.ravel()])


def _with_duals(optimum: Optimum, duals: Array) -> Optimum:
    price = optimum.values["price"]
    new_price, water_value = np.split(np.maximum(duals, 0), [price.size])
    return replace(
        optimum,
        values=optimum.values | {"price": new_price.reshape(price.shape)},
        water_value=water_value.reshape(optimum.water_value.shape),
    )


def _conditions(system: System, optimum: Optimum) -> Conditions:
    values = optimum.values
    peak, highest = max(float(system.demand_mw.max()), 1.0), float(system.voll.max())
    duals = _duals(optimum)
    size = values["price"].size + optimum.water_value.size
    price, water = np.split(np.arange(size, dtype=np.int32), [values["price"].size])
    price, water = price.reshape(values["price"].shape), water.reshape(optimum.water_value.shape)
    least, most = np.zeros(size), np.full(size, highest)
    pairs = []

    def price_at(zone_of: str) -> NDArray[np.int32]:
        return price[:, zone_index(system, zone_of)]

    def is_away(distance: Array, pull: Array) -> NDArray[np.bool_]:
        """An interior point leaves a gap to a limit, but one smaller than the duals' pull to it."""
        return distance / peak > AT_LIMIT + np.maximum(pull, 0) / highest

    def offer(dual: Any, cost: Any, amount: Array, lower: Any, upper: Any) -> None:
        """What is taken costs at most the dual, and what is left costs at least that."""
        cost = np.broadcast_to(cost, amount.shape)
        margin = duals[dual] - cost
        taken, left = is_away(amount - lower, -margin), is_away(upper - amount, margin)
        np.maximum.at(least, dual[taken], cost[taken])
        np.minimum.at(most, dual[left], cost[left])

    def transfer(source: Any, sink: Any, gain: Any, cost: Any, amount: Array, upper: Any) -> None:
        """gain x sink - source - cost is >= 0 where some is moved, and <= 0 where more could be."""
        gain, cost = (np.broadcast_to(array, amount.shape) for array in (gain, cost))
        margin = gain * duals[sink] - duals[source] - cost
        used, left = is_away(amount, -margin), is_away(upper - amount, margin)
        pairs.append((source[used], sink[used], 1 / gain[used], cost[used] / gain[used]))
        pairs.append((sink[left], source[left], gain[left], -cost[left]))

    available = system.availability.values * system.capacity_mw.values
    must_run, marginal_cost = system.must_run_mw.values, system.marginal_cost.values
    offer(price_at("plant_zone"), marginal_cost, values["output_mw"], must_run, available)
    offer(price, system.voll.values, values["unserved_mw"], 0, system.demand_mw.values)
    offer(price, 0.0, -values["surplus_mw"], -np.inf, 0)
    offer(water, 0.0, -values["spill_mw"], -np.inf, 0)
    offer(water[-1], 0.0, -values["level_mwh"][-1], -np.inf, -system.final_mwh.values)
    ends = price_at("link_from"), price_at("link_to")
    transfer(*ends, 1.0, system.link_cost.values, values["flow_mw"], system.link_mw.values)
    local, efficiency = price_at("storage_zone"), system.efficiency.values
    transfer(water, local, 1.0, 0.0, values["discharge_mw"], system.max_discharge_mw.values)
    transfer(local, water, efficiency, 0.0, values["charge_mw"], system.max_charge_mw.values)
    transfer(water[:-1], water[1:], 1.0, 0.0, values["level_mwh"][:-1], system.energy_mwh.values)
    tail, head, gain, offset = (np.concatenate(column) for column in zip(*pairs, strict=True))
    return Conditions(tail, head, gain, offset, least, most)


def _lowest(
    start: Array, floor: Array, tail: NDArray[Any], head: NDArray[Any], gain: Array, offset: Array
) -> Array:
    """Lower `start` as far as the conditions allow.

    A condition that `start` breaks, by rounding, is only kept from getting worse. So an answer
    always exists, and proves as good a bound as `start` does.
    """
    order = np.argsort(tail, kind="stable")
    tail, head, gain, offset = tail[order], head[order], gain[order], offset[order]
    first = np.searchsorted(tail, np.arange(start.size + 1))
    slack = np.maximum(start[head] - gain * start[tail] - offset, 0)
    drop, exact = np.maximum(start - floor, 0), floor.copy()
    spread = _spread if tail.size < _COMPILE_ABOVE_CONDITIONS else _compiled_spread()
    spread(drop, exact, first, head, gain, offset, slack)
    return np.where(np.abs(start - drop - exact) < _ROUNDING, exact, start - drop)


def _spread(
    drop: Array,
    exact: Array,
    first: NDArray[Any],
    head: NDArray[Any],
    gain: Array,
    offset: Array,
    slack: Array,
) -> None:
    """Dijkstra's method for drop[head] <= slack + gain x drop[tail], revisiting where gain < 1.

    `exact` follows the binding conditions from the data alone, free of the engine's rounding.
    """
    queue = [(drop[node], node) for node in range(drop.size)]
    heapq.heapify(queue)
    while queue:
        reached, node = heapq.heappop(queue)
        if reached > drop[node]:
            continue
        for arc in range(first[node], first[node + 1]):
            target: Any = np.int64(head[arc])
            allowed = slack[arc] + gain[arc] * reached
            if allowed < drop[target] - 1e-10:
                drop[target] = allowed
                exact[target] = gain[arc] * exact[node] + offset[arc]
                heapq.heappush(queue, (allowed, target))


@cache
def _compiled_spread() -> Callable[..., None]:
    from lumpwise.solve.compiling import allocating_kernel

    return allocating_kernel(_spread)
