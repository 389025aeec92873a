"""The capacity that investors, a single buyer or retailers choose, and what follows from it."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lumpwise.errors import InputError
from lumpwise.theory.monjoie_roques.demand import Array
from lumpwise.theory.monjoie_roques.market import (
    COURNOT_ONLY,
    PENALISED,
    REGIMES,
    Market,
    Regime,
    bisect,
    demand_price,
    outcomes,
    scarcity_rent,
    supply_price,
)

_COARSE_POINTS, _FINE_POINTS, _ZOOMS, _PEAKS = 129, 33, 7, 3


class NoRetailEquilibriumError(InputError):
    """Under `market_share`, capacity costs so much that retailers would rather not sell."""

    def __init__(self, capacity: float) -> None:
        super().__init__(
            f"Lemma 8: at a capacity of {capacity:,.6g}, its cost exceeds slope x sales squared in "
            "the lowest state, so retailers charged by market share would rather sell nothing."
        )


class Outcome(NamedTuple):
    """Expectations over states, in the units of `market`."""

    capacity: float
    capacity_price: float
    sales: float
    unserved: float
    """Asked for at the cap, but not served."""
    rationing_chance: float
    wholesale_cost: float
    capacity_cost: float
    lump_sum: float
    """What consumers pay outside the retail price: negative where penalties are refunded."""
    bill: float
    """All that consumers pay: wholesale and capacity costs, and retailers' profit."""
    consumer_surplus: float
    retailer_profit: float
    producer_profit: float
    rationing_cost: float
    """The value lost by cutting off consumers at random."""
    welfare: float


def outcome(market: Market, regime: Regime, capacity: float) -> Outcome:
    """What follows from a capacity that is paid its supply price.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
        capacity: k, the capacity installed.
    """
    figures = {name: values.item() for name, values in outcomes(market, regime, capacity).items()}
    if math.isnan(figures["welfare"]):
        raise NoRetailEquilibriumError(capacity)
    return Outcome(**figures)


def market_capacity(market: Market) -> float:
    """What investors build without a capacity market: the rent covers the fixed cost (5).

    Args:
        market: The model's parameters.
    """

    def pays(capacity: Array) -> NDArray[np.bool_]:
        return scarcity_rent(market, capacity) > market.fixed_cost

    return float(bisect(pays, 0, market.largest_useful_capacity))


def first_best(market: Market) -> Outcome:
    """The outcome without the cap or the retailers' market power (4).

    Args:
        market: The model's parameters.
    """
    ideal = replace(market, price_cap=math.inf, retailers=math.inf)
    return outcome(ideal, "energy_only", market_capacity(ideal))


def optimum(market: Market, regime: Regime) -> Outcome:
    """The capacity of highest welfare under a regime, among those that a buyer can bring about.

    Welfare need not be concave or smooth, so the search zooms in on the peaks of a grid.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
    """
    grid = np.linspace(market_capacity(market), market.largest_useful_capacity, _COARSE_POINTS)

    def welfare(capacity: Array) -> Array:
        values = outcomes(market, regime, capacity.ravel())["welfare"]
        return np.nan_to_num(values, nan=-np.inf).reshape(capacity.shape)

    values = np.pad(welfare(grid), 1, constant_values=-np.inf)
    (peaks,) = np.nonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    best = grid[peaks[np.argsort(-values[peaks + 1])[:_PEAKS]]]
    step = grid[1] - grid[0]
    for _ in range(_ZOOMS):
        near = np.add.outer(best, np.linspace(-step, step, _FINE_POINTS)).clip(grid[0], grid[-1])
        values = welfare(near)
        # Of capacities that rounding cannot tell apart, take the least: the price may jump.
        top = values.max(axis=1, keepdims=True)
        best = near[np.arange(len(near)), (values >= top - 1e-14 * np.abs(top)).argmax(axis=1)]
        step *= 2 / (_FINE_POINTS - 1)
    capacity = float(best[top.argmax()])
    if np.isinf(welfare(np.array([capacity * (1 + 1e-6)]))).all():
        raise NoRetailEquilibriumError(capacity)
    return outcome(market, regime, capacity)


def retailer_equilibria(market: Market, regime: Regime) -> list[Outcome]:
    """Each capacity at which retailers' demand falls below supply (Propositions 8 and 9, Lemma 9).

    They cannot make investors build less than `market_capacity`, which is an equilibrium, at a
    price of 0, if they want no more.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
    """
    least, most = market_capacity(market), market.largest_useful_capacity
    levels = [market.marginal_cost, market.highest_price, market.highest_price + market.penalty]
    kinks = np.subtract.outer(market.demand.kinks, levels).ravel() / market.wholesale_slope
    # Demand for capacity jumps at the kinks, so look on both sides of each.
    grid = np.concatenate([np.linspace(least, most, 1025), kinks * (1 - 1e-9), kinks * (1 + 1e-9)])
    grid = np.unique(grid[grid >= least])

    def wanted(capacity: Array) -> NDArray[np.bool_]:
        return demand_price(market, regime, capacity) > supply_price(market, regime, capacity)

    more = wanted(grid)
    (before,) = np.nonzero(more[:-1] & ~more[1:])
    capacities = np.append(
        [] if more[0] else [least], bisect(wanted, grid[before], grid[before + 1])
    )
    columns = outcomes(market, regime, capacities)
    return [
        Outcome(**{name: float(values[row]) for name, values in columns.items()})
        for row in range(len(capacities))
    ]


def equilibrium(market: Market, regime: Regime) -> Outcome:
    """Where a regime ends up. A single buyer maximises welfare.

    The paper leaves open which of several equilibria retailers pick: here, the most profitable.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
    """
    if regime == "energy_only":
        return outcome(market, regime, market_capacity(market))
    if regime in PENALISED:
        return max(retailer_equilibria(market, regime), key=lambda found: found.retailer_profit)
    return optimum(market, regime)


def equilibria(market: Market) -> dict[Regime, Outcome]:
    """The equilibrium of each regime that has one in this market.

    Args:
        market: The model's parameters.
    """
    found = {}
    for regime in REGIMES:
        if regime not in COURNOT_ONLY or math.isfinite(market.retailers):
            with suppress(NoRetailEquilibriumError):
                found[regime] = equilibrium(market, regime)
    return found
