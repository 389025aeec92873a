"""What an engine returns, and the bound that a linear programme's duals prove."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lumpwise.model.system import Model, System, change_limits, net_demand_mw, zone_index

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Optimum:
    """A feasible plan and dispatch with duals, both optimal to the engine's tolerance."""

    values: dict[str, Array]
    """The variables of a solution, by name."""
    water_value: Array
    """EUR/MWh by step and storage: the worth of one more MWh in store."""


@dataclass(frozen=True)
class WholeUnits:
    """The end of a search for the plan of `discrete`."""

    optima: list[Optimum]
    """The dispatch of the best plan, then of any others within the gap."""
    bound_eur: float | None
    """None if there was no choice to make."""
    stopped_by: str | None
    bound_kind: str = "branching"


def relative_gap(cost_eur: float, bound_eur: float) -> float:
    """(cost - bound) / |cost|, where a cost below one euro counts as one euro."""
    return max(cost_eur - bound_eur, 0.0) / max(abs(cost_eur), 1.0)


def fix_plan(system: System, change_mw: Array) -> System:
    """The system after a change of capacity, with no further change allowed."""
    none = np.zeros_like(change_mw)
    return system.assign(
        capacity_mw=system.capacity_mw.copy(data=system.capacity_mw.values + change_mw),
        max_retire_mw=system.max_retire_mw.copy(data=none),
        max_build_mw=system.max_build_mw.copy(data=none),
    )


def dual_bound_eur(system: System, model: Model, price: Array, water_value: Array) -> float:
    """A lower bound on the optimum, from any prices and water values that are not negative.

    Both balances are priced into the cost, which leaves each variable to take its best limit.
    """
    hours = system.hours.values

    def gain(margin: Array, limit: Array) -> float:
        return float(hours @ (np.maximum(margin, 0) * limit).sum(axis=1))

    def price_at(zone_of: str) -> Array:
        return price[:, zone_index(system, zone_of)]

    margin = price_at("plant_zone") - system.marginal_cost.values
    rent = hours @ (np.maximum(margin, 0) * system.availability.values)
    least, most = (limit.values for limit in change_limits(system, model))
    net_rent = rent - system.fixed_cost.values
    plants = (
        rent @ system.capacity_mw.values
        + np.maximum(net_rent * least, net_rent * most).sum()
        - gain(-margin, system.must_run_mw.values)
    )
    spread = price_at("link_to") - price_at("link_from") - system.link_cost.values
    local = price_at("storage_zone")
    storage = (
        gain(local - water_value, system.max_discharge_mw.values)
        + gain(system.efficiency.values * water_value - local, system.max_charge_mw.values)
        + hours @ (water_value * system.inflow_mw.values).sum(axis=1)
        + np.maximum(np.diff(water_value, axis=0), 0).sum(axis=0) @ system.energy_mwh.values
        + water_value[0] @ system.initial_mwh.values
        - water_value[-1] @ system.final_mwh.values
    )
    return float(
        hours @ (price * net_demand_mw(system).values).sum(axis=1)
        - gain(price - system.voll.values, system.demand_mw.values)
        - gain(spread, system.link_mw.values)
        - plants
        - storage
    )
