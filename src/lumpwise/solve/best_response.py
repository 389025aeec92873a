"""The most that each price-taking agent can earn at given energy prices, in EUR, exactly.

`price` is EUR/MWh by step and zone. Each function returns one value for each of its components, in
the system's order. These are the terms of the certificate's Lagrangian bound, written out apart
from `model.network` so that they check the accounts and the engines that derive from it.
"""

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.model.arbitrage import storage_earnings
from lumpwise.model.arrays import raw
from lumpwise.model.assets import assets_of
from lumpwise.model.system import (
    Array,
    Model,
    System,
    day_of_step,
    days_covered,
    leading_link,
    whole_units,
    zone_index,
)


def price_at(system: System, price: ArrayLike, variable: str) -> Array:
    """The price by step in the zone that `variable`, such as `plant_zone`, gives each component."""
    return np.asarray(price, float)[:, zone_index(system, variable)]


def plant_margin_eur_per_mw(system: System, price: ArrayLike) -> Array:
    """What one more MW earns: sum_t h_t x availability x max(price - marginal cost, 0).

    Under a daily limit it runs only in each day's dearest hours.
    """
    given = raw(system)
    gain = np.maximum(price_at(system, price, "plant_zone") - given.marginal_cost, 0)
    running = given.hours[:, None] * given.availability
    day, days = day_of_step(system), days_covered(system)
    for plant in np.flatnonzero(given.hours_per_day < 24):
        order = np.lexsort((-gain[:, plant], day))
        offered = running[order, plant]
        before = np.cumsum(offered) - offered
        before -= before[np.searchsorted(day, day)]
        allowed = given.hours_per_day[plant] * days[day]
        running[order, plant] = np.clip(allowed - before, 0, offered)
    return (running * gain).sum(axis=0)


def must_run_loss_eur(system: System, price: ArrayLike) -> Array:
    """What running below marginal cost loses. It does not depend on capacity."""
    given = raw(system)
    spread = price_at(system, price, "plant_zone") - given.marginal_cost
    return given.hours @ (given.must_run_mw * np.maximum(-spread, 0))


def plant_profit_eur(system: System, price: ArrayLike, model: Model = "discrete") -> Array:
    """Energy margin less fixed cost on all capacity in place, at the best change in `model`.

    Profit is linear in capacity, so the best change is at one of its limits.
    """
    gain = plant_margin_eur_per_mw(system, price) - raw(system).fixed_cost
    least, most = (limit[: len(gain)] for limit in assets_of(system).limits(model))
    capacity = raw(system).capacity_mw + np.where(gain > 0, most, least)
    return gain * capacity - must_run_loss_eur(system, price)


def renewable_profit_eur(system: System, price: ArrayLike, model: Model = "discrete") -> Array:
    """The whole profile whenever the price exceeds the marginal cost."""
    given = raw(system)
    spread = price_at(system, price, "renewable_zone") - given.renewable_marginal_cost
    gain = given.hours[:, None] * np.maximum(spread, 0)
    per_mw = (gain * given.renewable_availability).sum(axis=0)
    existing = (gain * given.renewable_mw).sum(axis=0)
    return existing + _building_profit_eur(system, "renewable", per_mw, model)


def link_profit_eur(
    system: System, price: ArrayLike, model: Model = "discrete", toll: Array | None = None
) -> Array:
    """Full flow whenever what arrives is worth more than what is sent, its cost and any toll."""
    given = raw(system)
    arriving = given.link_efficiency * price_at(system, price, "link_to")
    spread = arriving - price_at(system, price, "link_from") - given.link_cost
    if toll is not None:
        spread -= toll
    gain = given.hours[:, None] * np.maximum(spread, 0)
    one_way = (gain * given.link_availability).sum(axis=0)
    per_mw = np.bincount(leading_link(system), one_way, len(one_way)).astype(float)
    existing = (gain * given.link_mw).sum(axis=0)
    return existing + _building_profit_eur(system, "link", per_mw, model)


def demand_profit_eur(system: System, price: ArrayLike) -> Array:
    """Each zone's consumer surplus: all demand is served whenever the price is below VOLL."""
    given = raw(system)
    gain = np.maximum(given.voll - np.asarray(price, float), 0)
    return given.hours @ (given.demand_mw * gain)


def storage_profit_eur(system: System, price: ArrayLike, model: Model = "discrete") -> Array:
    """The best arbitrage over the whole year, with perfect foresight."""
    existing, per_mw = storage_earnings(system, price)
    return existing + _building_profit_eur(system, "storage", per_mw, model)


def _building_profit_eur(system: System, dim: str, margin: Array, model: Model) -> Array:
    """A candidate is built to its limit if one MW's margin covers its fixed cost."""
    given = raw(system)
    most, unit = given[f"{dim}_max_build_mw"], given[f"{dim}_unit_size_mw"]
    if model != "continuous":
        most = whole_units(most, unit) * unit
    return most * np.maximum(margin - given[f"{dim}_fixed_cost"], 0)


def total_profit_eur(
    system: System, price: ArrayLike, model: Model = "discrete", toll: Array | None = None
) -> float:
    """The best profits of all assets and of demand together.

    The Lagrangian bound on the cost of `model` is
    sum_t h_t VOLL x demand - sum_g fixed cost x capacity before any change - this.
    """
    assets = (plant_profit_eur, renewable_profit_eur, storage_profit_eur)
    surplus = demand_profit_eur(system, price).sum()
    total = sum(profit(system, price, model).sum() for profit in assets)
    return float(surplus + (total + link_profit_eur(system, price, model, toll).sum()))
