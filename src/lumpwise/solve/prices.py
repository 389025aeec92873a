"""The least and the greatest prices that support an optimal dispatch.

Given the dispatch, complementary slackness leaves bounds on single duals and conditions of the
form `head >= gain x tail + offset` between the two ends of an arc.
The minimum of two solutions of such a system is a solution, so one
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

from lumpwise.errors import InputError
from lumpwise.model.arcs import with_outside
from lumpwise.model.arrays import raw
from lumpwise.model.assets import plan_values
from lumpwise.model.duality import margin, node_duals
from lumpwise.model.network import OUTSIDE, Arcs, Network, network_of
from lumpwise.model.system import Array, System, has_domain
from lumpwise.solve.optimum import Optimum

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
    ties: NDArray[np.int32]
    """Two rows: the pairs of duals whose conditions hold both ways, and so are equalities."""


def least_prices(system: System, optimum: Optimum) -> Optimum:
    """The same dispatch of a fixed plan, with the least of its optimal duals."""
    duals, conditions = _of_network(system, optimum)
    least = lowest(duals.ravel(), conditions.least, *conditions[:4])
    return with_duals(optimum, least.reshape(duals.shape))


def greatest_prices(system: System, optimum: Optimum) -> Optimum:
    """The same dispatch, with the greatest optimal duals (of those at most the highest VOLL)."""
    duals, (tail, head, gain, offset, _, most, _) = _of_network(system, optimum)
    highest = -lowest(-duals.ravel(), -most, head, tail, 1 / gain, offset / gain)
    return with_duals(optimum, highest.reshape(duals.shape))


def _of_network(system: System, optimum: Optimum) -> tuple[Array, Conditions]:
    if has_domain(system):
        raise InputError("Under flow-based limits no prices are least or greatest in every zone.")
    return slackness(network_of(system), optimum, scales(system)[1])


def with_duals(optimum: Optimum, duals: Array) -> Optimum:
    ends = np.cumsum([optimum.values["price"].shape[1], optimum.water_value.shape[1]])
    price, water_value, _ = (np.maximum(part, 0) for part in np.split(duals, ends, axis=1))
    return replace(optimum, values=optimum.values | {"price": price}, water_value=water_value)


def scales(system: System) -> tuple[float, float]:
    """The peak load of any zone and the highest VOLL."""
    return max(float(raw(system).demand_mw.max()), 1.0), float(raw(system).voll.max())


def within_limits(system: System, arcs: Arcs, flow: Array, earned: Array) -> tuple[Any, Any]:
    """Where a flow could be less, and where it could be more."""
    peak, highest = scales(system)
    scale = peak * (1 if arcs.carries else raw(system).hours[:, None])
    # An interior point leaves a gap to a limit, but one smaller than the duals' pull to it.
    used = (flow - arcs.lower) / scale > AT_LIMIT + np.maximum(-earned, 0) / highest
    left = (arcs.upper - flow) / scale > AT_LIMIT + np.maximum(earned, 0) / highest
    return used, left


def slackness(
    network: Network, optimum: Optimum, highest: float, tolled: NDArray[np.bool_] | None = None
) -> tuple[Array, Conditions]:
    """An arc's margin is >= 0 where its flow could be less, and <= 0 where it could be more.

    No dual exceeds `highest`. The links that are `tolled` in a step give no condition there.
    """
    system = network.system
    values = {"curtailed_mw": np.zeros(1)} | optimum.values | plan_values(system, 0.0)
    duals = node_duals(network, values["price"], optimum.water_value)
    number = with_outside(np.arange(duals.size, dtype=np.int32).reshape(duals.shape), OUTSIDE)
    least, most = np.zeros(duals.size), np.full(duals.size, highest)
    pairs, ties = [], []
    for name, arcs in network.arcs.items():
        if not len(arcs):
            continue
        flow, earned = network.flow(name, values), margin(arcs, duals)
        used, left = within_limits(system, arcs, flow, earned)
        if tolled is not None and arcs.toll is not None:
            used, left = used & ~tolled, left & ~tolled
        gain, cost = (np.broadcast_to(array, flow.shape) for array in (arcs.gain, arcs.cost))
        source, sink = number[:, arcs.source], number[:, arcs.sink]
        if arcs.carries:
            sink = np.where(gain > 0, np.roll(sink, -1, axis=0), OUTSIDE)
        makes, disposes = source == OUTSIDE, sink == OUTSIDE
        for tighten, bound, sinks, sources in (
            (np.maximum, least, used & makes, left & disposes),
            (np.minimum, most, left & makes, used & disposes),
        ):
            tighten.at(bound, sink[sinks], cost[sinks] / gain[sinks])
            tighten.at(bound, source[sources], 0.0 - cost[sources])
        used, left = used & ~makes & ~disposes, left & ~makes & ~disposes
        pairs.append((source[used], sink[used], 1 / gain[used], cost[used] / gain[used]))
        pairs.append((sink[left], source[left], gain[left], -cost[left]))
        ties.append(np.array([source[both := used & left], sink[both]]))
    tail, head, gain, offset = (np.concatenate(column) for column in zip(*pairs, strict=True))
    return duals, Conditions(tail, head, gain, offset, least, most, np.hstack(ties))


def lowest(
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
    arrays = drop, exact, first, head, gain, offset, slack
    if tail.size < _COMPILE_ABOVE_CONDITIONS:
        # The interpreter reads single entries far faster through a view than from an array.
        views: list[Any] = [array.data for array in arrays]
        _spread(*views)
    else:
        _compiled_spread()(*arrays)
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
    # Most nodes lower no other, and need no turn unless they are lowered themselves.
    queue = []
    for node in range(len(drop)):
        for arc in range(first[node], first[node + 1]):
            if slack[arc] + gain[arc] * drop[node] < drop[head[arc]] - 1e-10:
                queue.append((drop[node], node))
                break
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
    from lumpwise.compiling import allocating_kernel

    return allocating_kernel(_spread)
