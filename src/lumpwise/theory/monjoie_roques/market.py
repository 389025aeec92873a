"""The capacity price, and the wholesale and retail markets, at a given capacity.

Everything is an expectation over states: with prices in EUR/MWh and quantities in MW, the fixed
cost and the capacity price are in EUR/MW per hour, and money is in EUR per hour.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.errors import InputError
from lumpwise.theory.monjoie_roques.demand import Array, Demand

Regime = Literal[
    "energy_only", "lump_sum", "per_unit", "market_share", "decentralised", "price_taking"
]
"""Who pays for capacity. The paper calls `lump_sum` exogenous (Assumption 1) and `per_unit`
endogenous (Assumption 2); `market_share` is Assumption 4. Under Assumption 5 retailers buy their
own capacity: as one in `decentralised`, as in the paper, and each for itself in `price_taking`."""
REGIMES: tuple[Regime, ...] = get_args(Regime)
PENALISED: tuple[Regime, ...] = ("decentralised", "price_taking")
COURNOT_ONLY: tuple[Regime, ...] = ("market_share", "decentralised")

# An optimum may sit exactly where the cap starts to bind, and is found only to about this.
_RELATIVE_SLACK = 1e-9


@dataclass(frozen=True)
class Market:
    """The primitives. Values outside the model's assumptions raise `InputError`."""

    demand: Demand
    marginal_cost: float
    """c"""
    fixed_cost: float
    """r"""
    price_cap: float = math.inf
    """p^w, on the wholesale price."""
    retailers: float = math.inf
    """n, who compete in quantities. Infinity is perfect competition."""
    inefficient_rationing: bool = False
    """At the cap, cut off consumers at random, not those who value the good least (section 4)."""
    penalty: float = 0.0
    """S: what a retailer pays on sales beyond its capacity, where it must buy its own."""

    def __post_init__(self) -> None:
        if problems := list(self._broken_assumptions()):
            raise InputError(problems)

    def _broken_assumptions(self) -> Iterator[str]:
        if not (self.marginal_cost >= 0 and self.fixed_cost > 0):
            yield "Section 2.1 assumes marginal_cost >= 0 and fixed_cost > 0."
            return
        full_cost = self.marginal_cost + self.fixed_cost
        lowest, highest = self.demand.kinks[[0, -1]]
        if not lowest > full_cost:
            yield (
                "Section 2.1 assumes p(0, t) > c + r in every state, but the lowest intercept, "
                f"{lowest:g}, is not above marginal plus fixed cost, {full_cost:g}."
            )
        if not self.price_cap > full_cost:
            yield (
                f"Section 2.1 assumes a price cap above marginal plus fixed cost, {full_cost:g}, "
                f"but it is {self.price_cap:g}."
            )
        if highest <= self.price_cap < math.inf:
            yield (
                f"Section 2.1 assumes a price cap that can bind: below {highest:g}, the highest "
                f"intercept, but it is {self.price_cap:g}. Leave it out for no cap."
            )
        if not self.retailers >= 2:
            yield f"Lemma 7 assumes at least 2 retailers, but there are {self.retailers:g}."
        if not 0 <= self.penalty < math.inf:
            yield f"Assumption 5 needs a finite penalty >= 0, but it is {self.penalty:g}."

    @property
    def wholesale_slope(self) -> float:
        """The slope of retailers' demand, which their markup, slope x q / n, makes steeper."""
        return self.demand.slope * (1 + 1 / self.retailers)

    @property
    def highest_price(self) -> float:
        return min(self.price_cap, float(self.demand.kinks[-1]))

    @property
    def largest_useful_capacity(self) -> float:
        return (float(self.demand.kinks[-1]) - self.marginal_cost) / self.wholesale_slope


class Trade(NamedTuple):
    """The wholesale and retail markets, by state."""

    asked: Array
    """What retailers would sell, before rationing."""
    served: Array
    wholesale_price: Array
    retail_price: Array


def scarcity_rent(market: Market, capacity: ArrayLike, charge: ArrayLike = 0.0) -> Array:
    """phi(k): what a unit of capacity earns (2), if `charge` lowers demand at full output.

    Args:
        market: The model's parameters.
        capacity: k, the capacity installed.
        charge: The part of the capacity price that is added to the cost of a sale.
    """
    shift = market.wholesale_slope * np.asarray(capacity) + np.asarray(charge)
    excess = market.demand.excess
    return excess(shift + market.marginal_cost) - excess(shift + market.highest_price)


def missing_money(market: Market, capacity: ArrayLike) -> Array:
    """What the cap takes from the rent of a unit of capacity (6).

    Args:
        market: The model's parameters.
        capacity: k, the capacity installed.
    """
    shift = market.wholesale_slope * np.asarray(capacity)
    return market.demand.excess(shift + market.highest_price)


def supply_price(market: Market, regime: Regime, capacity: ArrayLike) -> Array:
    """X(k): the least capacity price at which investors break even (Definition 1).

    Where the price is passed on, it lowers demand and so the rent. It is then the fixed point of
    Lemma 3.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
        capacity: k, the capacity installed.
    """
    share, capacity = _passed_on(market, regime), np.asarray(capacity, float)
    if regime == "energy_only":
        return np.zeros_like(capacity)
    price = np.maximum(market.fixed_cost - scarcity_rent(market, capacity), 0)
    if share == 0:
        return price

    def too_low(price: Array) -> NDArray[np.bool_]:
        loss = market.fixed_cost - price - scarcity_rent(market, capacity, share * price)
        # If capacity binds in every state, a range of prices leaves a loss of exactly 0.
        return loss > 1e-11 * market.fixed_cost

    return bisect(too_low, price, np.where(price > 0, market.fixed_cost, 0))


def trade(
    market: Market, regime: Regime, capacity: ArrayLike, price: ArrayLike, intercept: ArrayLike
) -> Trade:
    """The equilibrium of each state, given the capacity and its price. Arguments broadcast.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
        capacity: k, the capacity installed.
        price: The capacity price.
        intercept: The intercept of inverse demand in each state.
    """
    capacity, intercept = np.asarray(capacity, float), np.asarray(intercept, float)
    charge = _passed_on(market, regime) * np.asarray(price, float)
    slope = market.wholesale_slope

    def bought_at(cost: float) -> Array:
        margin = intercept - cost
        if regime != "market_share":
            return (margin - charge) / slope
        # The charge on a sale is `charge` x k / q, so the first-order condition is quadratic.
        discriminant = np.maximum(margin**2 - 4 * slope * charge * capacity, 0)
        return (margin + np.sqrt(discriminant)) / (2 * slope)

    served = np.minimum(bought_at(market.marginal_cost), capacity)
    asked = np.maximum(bought_at(market.highest_price + _penalty(market, regime)), served)
    uncapped = intercept - slope * capacity - charge
    # Competitive retailers pass their costs on. Cournot ones are not capped (footnote 44).
    priced = asked if math.isinf(market.retailers) else served
    return Trade(
        asked=asked,
        served=served,
        wholesale_price=np.clip(uncapped, market.marginal_cost, market.highest_price),
        retail_price=intercept - market.demand.slope * priced,
    )


def outcomes(market: Market, regime: Regime, capacity: ArrayLike) -> dict[str, Array]:
    """The fields of `equilibrium.Outcome` at each capacity, which is paid its supply price.

    All but the capacity and its price are NaN where retailers have no equilibrium (Lemma 8).

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
        capacity: k, the capacity installed.
    """
    capacity = np.atleast_1d(np.asarray(capacity, float))
    if not np.all((capacity > 0) & np.isfinite(capacity)):
        raise InputError("Capacity must be positive and finite.")
    price, penalty = supply_price(market, regime, capacity), _penalty(market, regime)
    shift = market.wholesale_slope * capacity + _passed_on(market, regime) * price
    levels = [market.marginal_cost, market.highest_price, market.highest_price + penalty]
    intercept, probability = market.demand.states(np.add.outer(shift, levels))
    asked, served, wholesale, retail = trade(
        market, regime, capacity[:, None], price[:, None], intercept
    )

    def mean(values: Array) -> Array:
        return (values * probability).sum(axis=1)

    slope, capacity_cost, sales = market.demand.slope, price * capacity, mean(served)
    rationing_cost = market.inefficient_rationing * slope / 2 * mean(served * (asked - served))
    value = mean(served * (intercept - slope / 2 * served)) - rationing_cost
    production_cost = market.marginal_cost * sales + market.fixed_cost * capacity
    wholesale_cost, retail_revenue = mean(wholesale * served), mean(retail * served)
    unserved = mean(asked - served)
    # The charge on sales leaves part of the cost, and penalties are refunded (footnote 51).
    lump_sum = {"lump_sum": capacity_cost, "per_unit": capacity_cost - price * sales}.get(
        regime, -penalty * unserved
    )
    bill = retail_revenue + lump_sum
    figures = {
        "sales": sales,
        "unserved": unserved,
        "rationing_chance": market.demand.chance_above(shift * (1 + _RELATIVE_SLACK) + levels[2]),
        "wholesale_cost": wholesale_cost,
        "capacity_cost": capacity_cost,
        "lump_sum": lump_sum,
        "bill": bill,
        "consumer_surplus": value - bill,
        "retailer_profit": bill - wholesale_cost - capacity_cost,
        "producer_profit": wholesale_cost + capacity_cost - production_cost,
        "rationing_cost": rationing_cost,
        "welfare": value - production_cost,
    }
    if regime == "market_share":
        # A retailer that sells nothing pays nothing, and all would if trading made a loss.
        least = trade(market, regime, capacity, price, market.demand.kinks[0]).served
        stays = slope * least**2 >= capacity_cost
        figures = {name: np.where(stays, values, np.nan) for name, values in figures.items()}
    return {"capacity": capacity, "capacity_price": price} | figures


def demand_price(market: Market, regime: Regime, capacity: ArrayLike) -> Array:
    """What retailers who must buy their own capacity would pay for one more unit.

    `decentralised`: the rise in their joint profit (12), plus the penalty that it saves them.
    `price_taking`: what one retailer would gain from that unit, with its rivals' sales as given.

    Args:
        market: The model's parameters.
        regime: Who pays for capacity.
        capacity: k, the capacity installed.
    """
    if regime not in PENALISED:
        raise InputError(f"Retailers buy capacity only under {' and '.join(PENALISED)}.")
    _passed_on(market, regime)
    demand, capacity = market.demand, np.asarray(capacity, float)
    shift = market.wholesale_slope * capacity
    at_cap = shift + market.highest_price
    if regime == "price_taking":
        return demand.excess(at_cap) - demand.excess(at_cap + market.penalty)
    capped = demand.chance_above(at_cap)
    markup = demand.slope * capacity / market.retailers
    return (
        2 * markup * (demand.chance_above(shift + market.marginal_cost) - capped)
        + demand.excess(at_cap)
        + (markup - demand.slope * capacity) * capped
        + market.penalty * demand.chance_above(at_cap + market.penalty)
    )


def bisect(too_low: Callable[[Array], NDArray[np.bool_]], low: ArrayLike, high: ArrayLike) -> Array:
    """Where `too_low` stops holding, for many brackets at once. It may jump, or be flat.

    Args:
        too_low: True for each point that lies below its root.
        low: The brackets' lower ends.
        high: Their upper ends.
    """
    low, high = np.asarray(low, float), np.asarray(high, float)
    for _ in range(46):
        middle = (low + high) / 2
        rise = too_low(middle)
        low, high = np.where(rise, middle, low), np.where(rise, high, middle)
    return high


def _passed_on(market: Market, regime: Regime) -> float:
    """The share of the capacity price that is added to the cost of a sale at full output."""
    if regime not in REGIMES:
        raise InputError(f"{regime!r} is not a regime: choose from {', '.join(REGIMES)}.")
    if regime in COURNOT_ONLY and math.isinf(market.retailers):
        raise InputError(f"Section 5 assumes Cournot retailers: {regime} needs their number.")
    return {"per_unit": 1.0, "market_share": 1 - 1 / market.retailers}.get(regime, 0.0)


def _penalty(market: Market, regime: Regime) -> float:
    return market.penalty if regime in PENALISED else 0.0
