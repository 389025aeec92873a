"""The equilibria of Monjoie and Roques's two examples, and the lines of their main figures."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.markets.designs.cost_allocation.settings import MonjoieRoquesSettings
from lumpwise.theory.monjoie_roques.demand import ContinuousDemand, Demand, DiscreteDemand
from lumpwise.theory.monjoie_roques.equilibrium import (
    NoRetailEquilibriumError,
    equilibria,
    first_best,
    market_capacity,
    optimum,
    retailer_equilibria,
)
from lumpwise.theory.monjoie_roques.market import (
    Market,
    Regime,
    missing_money,
    outcomes,
    supply_price,
    trade,
)

_POINTS = 151
_RETAILERS = (2, 3, 4, 6, 10, 20, 50, 100)


class _Series(NamedTuple):
    series: str
    x: ArrayLike
    y: ArrayLike
    marker: bool = False


def examples(settings: MonjoieRoquesSettings) -> dict[str, Market]:
    """Both examples with the price cap, competitive retailers and efficient rationing."""
    shape = (settings.intercept, settings.swing, settings.slope)
    demands: dict[str, Demand] = {
        "continuous": ContinuousDemand(*shape, settings.rate),
        "two_states": DiscreteDemand.two_states(*shape, settings.low_chance),
    }
    costs = (settings.marginal_cost, settings.fixed_cost, settings.price_cap)
    return {
        name: Market(demand, *costs, penalty=settings.penalty) for name, demand in demands.items()
    }


def tabulate(settings: MonjoieRoquesSettings) -> dict[str, pd.DataFrame]:
    rows, curves = [], []
    for example, market in examples(settings).items():
        ideal = first_best(market)
        for retailers, inefficient in product((math.inf, settings.retailers), (False, True)):
            variant = replace(market, retailers=retailers, inefficient_rationing=inefficient)
            setting = {
                "example": example,
                "retail": "competitive" if math.isinf(retailers) else "cournot",
                "rationing": "random" if inefficient else "efficient",
            }
            outcomes = [("first_best", ideal), *equilibria(variant).items()]
            rows += [
                setting
                | {"regime": regime, **outcome._asdict()}
                | {"welfare_loss": ideal.welfare - outcome.welfare}
                for regime, outcome in outcomes
            ]
        cournot = replace(market, retailers=settings.retailers)
        figures = {
            "supply": _supply(market),
            "rationing": _rationing(market),
            "cap": _gain_by_cap(market),
            "cournot": _cournot(cournot),
            "competition": _competition(market),
            "retail_profit": _retail_profit(cournot),
            "quantities": _quantities(cournot) if example == "continuous" else (),
        }
        curves += [
            pd.DataFrame({"figure": figure, "example": example, **series._asdict()})
            for figure, lines in figures.items()
            for series in lines
        ]
    return {
        "cost_allocation_theory": pd.DataFrame(rows),
        "cost_allocation_theory_curves": pd.concat(curves, ignore_index=True),
        "cost_allocation_theory_map": _gain_by_chance_and_cap(settings),
    }


def _capacities(market: Market, start: float = 0.9) -> np.ndarray:
    return np.linspace(start * market_capacity(market), market.largest_useful_capacity, _POINTS)


def _supply(market: Market) -> Iterator[_Series]:
    """Figures 1 to 4."""
    grid, uncapped = _capacities(market), replace(market, price_cap=math.inf)
    yield _Series("No cap", grid, supply_price(uncapped, "lump_sum", grid))
    regimes: dict[str, Regime] = {"Lump sum": "lump_sum", "Per unit": "per_unit"}
    for name, regime in regimes.items():
        best = optimum(market, regime)
        yield _Series(name, grid, supply_price(market, regime, grid))
        yield _Series(name, [best.capacity], [best.capacity_price], marker=True)
    grid = grid[missing_money(market, grid) <= market.fixed_cost]
    yield _Series("Missing money", grid, missing_money(market, grid))


def _welfare(name: str, market: Market, regime: Regime) -> Iterator[_Series]:
    grid = _capacities(market, start=1)
    yield _Series(name, grid, outcomes(market, regime, grid)["welfare"])
    with suppress(NoRetailEquilibriumError):
        best = optimum(market, regime)
        yield _Series(name, [best.capacity], [best.welfare], marker=True)


def _rationing(market: Market) -> Iterator[_Series]:
    """Figure 6."""
    at_random = replace(market, inefficient_rationing=True)
    yield from _welfare("Lump sum", market, "lump_sum")
    yield from _welfare("Per unit", market, "per_unit")
    yield from _welfare("Lump sum, random rationing", at_random, "lump_sum")
    yield from _welfare("Per unit, random rationing", at_random, "per_unit")


def _caps(market: Market, count: int) -> np.ndarray:
    """From the least cap allowed to the highest price of the first best, both left out."""
    top = market.demand.kinks[-1] - market.demand.slope * first_best(market).capacity
    least = market.marginal_cost + market.fixed_cost
    return np.linspace(least, top, count + 2)[1:-1]


def _gain_of_per_unit(market: Market, cap: float) -> dict[str, float]:
    market = replace(market, price_cap=cap, inefficient_rationing=True)
    lump_sum, per_unit = optimum(market, "lump_sum"), optimum(market, "per_unit")
    total = per_unit.welfare - lump_sum.welfare
    investment = market.fixed_cost * (lump_sum.capacity - per_unit.capacity)
    rationing = lump_sum.rationing_cost - per_unit.rationing_cost
    return {
        "Net gain": total,
        "Investment saved": investment,
        "Rationing avoided": rationing,
        "Consumption lost": total - investment - rationing,
    }


def _gain_by_cap(market: Market) -> Iterator[_Series]:
    """Figure 7."""
    caps = _caps(market, 15)
    parts = pd.DataFrame([_gain_of_per_unit(market, cap) for cap in caps])
    return (_Series(str(name), caps, values.to_numpy()) for name, values in parts.items())


def _gain_by_chance_and_cap(settings: MonjoieRoquesSettings) -> pd.DataFrame:
    """Figure 8."""
    settings = settings.model_copy(update={"swing": settings.wide_swing})
    markets = {
        chance: examples(settings.model_copy(update={"low_chance": chance}))["two_states"]
        for chance in np.linspace(0.84, 0.99, 16).round(2).tolist()
    }
    caps = _caps(markets[0.9], 12)
    return pd.DataFrame(
        [
            (chance, cap, _gain_of_per_unit(market, cap)["Net gain"])
            for (chance, market), cap in product(markets.items(), caps)
        ],
        columns=["low_chance", "price_cap", "gain_of_per_unit"],
    )


def _cournot(market: Market) -> Iterator[_Series]:
    """Figures 10 and 11."""
    yield from _welfare("Competitive, lump sum", replace(market, retailers=math.inf), "lump_sum")
    yield from _welfare("Lump sum", market, "lump_sum")
    yield from _welfare("Per unit", market, "per_unit")
    yield from _welfare("Market share", market, "market_share")


def _competition(market: Market) -> Iterator[_Series]:
    """Figure 12."""
    regimes: dict[str, Regime] = {"Lump sum": "lump_sum", "Market share": "market_share"}
    for inefficient, (name, regime) in product((False, True), regimes.items()):
        welfare = dict.fromkeys(_RETAILERS, math.nan)
        for retailers in welfare:
            variant = replace(market, retailers=retailers, inefficient_rationing=inefficient)
            with suppress(NoRetailEquilibriumError):
                welfare[retailers] = optimum(variant, regime).welfare
        yield _Series(name + inefficient * ", random rationing", _RETAILERS, [*welfare.values()])


def _retail_profit(market: Market) -> Iterator[_Series]:
    """Figure 13: retailers' profit before they pay for capacity."""
    grid = np.linspace(0.05, 1.05, _POINTS) * market.largest_useful_capacity
    variants = {
        "No cap": replace(market, price_cap=math.inf, penalty=0),
        "Cap": replace(market, penalty=0),
        "Cap and penalty": market,
    }
    for name, variant in variants.items():
        curve = outcomes(variant, "decentralised", grid)
        yield _Series(name, grid, curve["retailer_profit"] + curve["capacity_cost"])
        found = retailer_equilibria(variant, "decentralised")
        profits = [outcome.retailer_profit + outcome.capacity_cost for outcome in found]
        yield _Series(name, [outcome.capacity for outcome in found], profits, marker=True)


def _quantities(market: Market) -> Iterator[_Series]:
    """Figure 14, a little above the capacity that investors would build alone."""
    capacity = 0.7 * market_capacity(market) + 0.3 * optimum(market, "lump_sum").capacity
    intercepts = np.linspace(market.demand.kinks[0], market.demand.kinks[-1], 2 * _POINTS)
    regimes: dict[str, Regime] = {
        "Lump sum": "lump_sum",
        "Per unit": "per_unit",
        "Decentralised": "decentralised",
    }
    for name, regime in regimes.items():
        price = supply_price(market, regime, capacity)
        yield _Series(name, intercepts, trade(market, regime, capacity, price, intercepts).asked)
