"""The most that each price-taking agent can earn at given energy prices, in EUR, exactly.

`price` is EUR/MWh by step and zone. Each function returns one value for each of its components, in
the system's order. They are the P* of lost opportunity cost and the terms of the Lagrangian bound.
"""

import functools
import heapq
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.model.system import Model, System, change_limits, zone_index

Array: TypeAlias = NDArray[np.float64]

# Below this many storage steps, the interpreter finishes before numba has loaded.
_COMPILE_ABOVE_STEPS = 100_000


def price_at(system: System, price: ArrayLike, variable: str) -> Array:
    """The price by step in the zone that `variable`, such as `plant_zone`, gives each component."""
    return np.asarray(price, float)[:, zone_index(system, variable)]


def plant_margin_eur_per_mw(system: System, price: ArrayLike) -> Array:
    """What one more MW earns: sum_t h_t x availability x max(price - marginal cost, 0)."""
    spread = price_at(system, price, "plant_zone") - system.marginal_cost.values
    return system.hours.values @ (system.availability.values * np.maximum(spread, 0))


def must_run_loss_eur(system: System, price: ArrayLike) -> Array:
    """What running below marginal cost loses. It does not depend on capacity."""
    spread = price_at(system, price, "plant_zone") - system.marginal_cost.values
    return system.hours.values @ (system.must_run_mw.values * np.maximum(-spread, 0))


def plant_profit_eur(system: System, price: ArrayLike, model: Model = "discrete") -> Array:
    """Energy margin less fixed cost on all capacity in place, at the best change in `model`.

    Profit is linear in capacity, so the best change is at one of its limits.
    """
    gain = plant_margin_eur_per_mw(system, price) - system.fixed_cost.values
    least, most = change_limits(system, model)
    capacity = system.capacity_mw.values + np.where(gain > 0, most.values, least.values)
    return gain * capacity - must_run_loss_eur(system, price)


def renewable_profit_eur(system: System, price: ArrayLike) -> Array:
    """The given profile at its zone's price: a renewable has no choice to make."""
    revenue = price_at(system, price, "renewable_zone") * system.renewable_mw.values
    return system.hours.values @ revenue


def link_profit_eur(system: System, price: ArrayLike) -> Array:
    """Full flow whenever the price difference exceeds the link's cost."""
    spread = price_at(system, price, "link_to") - price_at(system, price, "link_from")
    gain = np.maximum(spread - system.link_cost.values, 0)
    return system.hours.values @ (system.link_mw.values * gain)


def demand_profit_eur(system: System, price: ArrayLike) -> Array:
    """Each zone's consumer surplus: all demand is served whenever the price is below VOLL."""
    gain = np.maximum(system.voll.values - np.asarray(price, float), 0)
    return system.hours.values @ (system.demand_mw.values * gain)


def storage_profit_eur(system: System, price: ArrayLike) -> Array:
    """The best arbitrage over the whole year, with perfect foresight."""
    hours, prices = system.hours.values, price_at(system, price, "storage_zone")
    discharge, charge = system.max_discharge_mw.values, system.max_charge_mw.values
    efficiency, inflow = system.efficiency.values, system.inflow_mw.values
    energy, initial = system.energy_mwh.values, system.initial_mwh.values
    final = system.final_mwh.values
    paid, paying = np.maximum(prices, 0), np.maximum(-prices, 0)
    arbitrage = _compiled_arbitrage() if prices.size > _COMPILE_ABOVE_STEPS else _arbitrage

    # At a negative price, charge in full and spill what is not wanted.
    profit = (hours @ paying) * charge
    for index in range(len(profit)):
        pumped = efficiency[index] * charge[index]
        cost = np.outer(paid[:, index], [1, 1 / efficiency[index] if pumped else 0]).ravel()
        size = np.outer(hours, [discharge[index], pumped]).ravel()
        order = np.argsort(cost)
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        drift = hours * (inflow[:, index] - discharge[index])
        bought = arbitrage(
            cost[order], size[order], rank, drift, energy[index], initial[index], final[index]
        )
        profit[index] += discharge[index] * (hours @ paid[:, index]) - bought
    return profit


def _arbitrage(
    cost: Array,
    size: Array,
    rank: NDArray[np.intp],
    drift: Array,
    energy: float,
    initial: float,
    final: float,
) -> float:
    """The least cost of keeping within its limits a storage that would always discharge in full.

    A forward dynamic programme. The cost of holding a level is convex and piecewise linear: zero
    up to `level`, then a segment for each option still open. Step t opens two, `rank[2 t]` (hold
    back the discharge) and `rank[2 t + 1]` (charge), numbered from the cheapest. A level below
    the floor takes up the cheapest options, and a full store closes the dearest. O(n log n).
    """
    cheapest, dearest = [rank[0]][:0], [rank[0]][:0]  # Empty, with a type that numba can infer.
    level, open_mwh, spent = initial, 0.0, 0.0
    for step in range(len(drift)):
        level += drift[step]
        for option in (rank[2 * step], rank[2 * step + 1]):
            if size[option] > 0:
                open_mwh += size[option]
                heapq.heappush(cheapest, option)
                heapq.heappush(dearest, -option)
        floor = final if step == len(drift) - 1 else 0.0
        while level < floor and cheapest:
            option = cheapest[0]
            taken = min(size[option], floor - level)
            level = floor if taken < size[option] else level + taken
            size[option] -= taken
            open_mwh -= taken
            spent += cost[option] * taken
            if size[option] <= 0:
                heapq.heappop(cheapest)
        excess = level + open_mwh - energy
        while excess > 0 and dearest:
            option = -dearest[0]
            closed = min(size[option], excess)
            size[option] -= closed
            open_mwh -= closed
            excess -= closed
            if size[option] <= 0:
                heapq.heappop(dearest)
        level = min(level, energy)
    return spent


@functools.cache
def _compiled_arbitrage() -> Callable[..., float]:
    from lumpwise.solve.compiling import allocating_kernel

    return allocating_kernel(_arbitrage)


def total_profit_eur(system: System, price: ArrayLike, model: Model = "discrete") -> float:
    """The best profits of all agents together, demand included.

    The Lagrangian bound on the cost of `model` is
    sum_t h_t VOLL x demand - sum_g fixed cost x capacity before any change - this.
    """
    others = (renewable_profit_eur, storage_profit_eur, link_profit_eur, demand_profit_eur)
    plants = plant_profit_eur(system, price, model).sum()
    return float(plants + sum(profit(system, price).sum() for profit in others))
