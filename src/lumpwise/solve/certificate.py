"""Recomputes, from a saved solution alone, that it is feasible and how far from optimal it can be.

The constraints are written out again here, apart from the engines and simply enough to be checked
by reading. The bound adds up `best_response`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.model.arrays import raw
from lumpwise.model.assets import assets_of, fix_plan, plan_of
from lumpwise.model.domain import relaxed_domains
from lumpwise.model.solution import Solution
from lumpwise.model.system import Model, System, day_of_step, has_domain, zone_matrix
from lumpwise.solve.best_response import total_profit_eur


def violations_mw(system: System, solution: Solution) -> dict[str, float]:
    """The largest breach of each constraint. Energy is divided by its step's length."""
    assets, change = assets_of(system), plan_of(solution)
    breaches = _dispatch_violations_mw(fix_plan(system, change), solution)
    if has_domain(system):
        breaches |= _domain_violations_mw(system, solution)
    if (model := solution.model) != "dispatch":
        breaches["change_mw"] = _outside(change, *assets.limits(model))
    if model == "discrete":
        unit = assets.unit_size_mw
        breaches["whole_units"] = _outside(change - unit * np.round(change / unit), 0, 0)
    return breaches


def _dispatch_violations_mw(built: System, solution: Solution) -> dict[str, float]:
    given, found = raw(built), raw(solution)
    hours, energy = given.hours[:, None], given.energy_mwh
    output, level = found.output_mw, found.level_mwh
    discharge, charge = found.discharge_mw, found.charge_mw

    def by_zone(name: str, zone_of: str, factor: Any = 1) -> Any:
        return (found[name] * factor) @ zone_matrix(built, zone_of)

    supply = (
        by_zone("output_mw", "plant_zone")
        - by_zone("curtailed_mw", "renewable_zone")
        + by_zone("discharge_mw", "storage_zone")
        - by_zone("charge_mw", "storage_zone")
        + by_zone("flow_mw", "link_to", given.link_efficiency)
        - by_zone("flow_mw", "link_from")
        + found.unserved_mw
        - found.surplus_mw
    )
    net_demand = given.demand_mw - given.renewable_mw @ zone_matrix(built, "renewable_zone")
    if has_domain(built):
        supply -= found.net_position_mw
    earlier = np.roll(level, 1, axis=0) * (1 - given.standing_loss) ** hours
    earlier[0] = given.cyclic * earlier[0] + given.initial_mwh
    stored = given.inflow_mw + given.efficiency * charge - discharge
    available = given.availability * given.capacity_mw
    lowest, highest = given.min_level * energy, given.max_level * energy

    day, limited = day_of_step(built), given.hours_per_day < 24
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    day_hours = np.maximum(np.add.reduceat(hours, starts), 24)
    daily_mw = np.add.reduceat(hours * output[:, limited], starts) / day_hours
    allowed_mw = (given.hours_per_day * given.capacity_mw)[limited] / 24
    return {
        "output_mw": _outside(output, given.must_run_mw, available),
        "daily_limit": _outside(daily_mw, -np.inf, allowed_mw),
        "curtailed_mw": _outside(found.curtailed_mw, 0, given.renewable_mw),
        "unserved_mw": _outside(found.unserved_mw, 0, given.demand_mw),
        "surplus_mw": _outside(found.surplus_mw, 0, np.inf),
        "flow_mw": _outside(found.flow_mw, 0, given.link_mw),
        "discharge_mw": _outside(discharge, 0, given.max_discharge_mw),
        "charge_mw": _outside(charge, 0, given.max_charge_mw),
        "spill_mw": _outside(found.spill_mw, 0, np.inf),
        "level_mwh": _outside(level / hours, lowest / hours, highest / hours),
        "final_mwh": _outside((level[-1] - given.final_mwh) / hours[-1], 0, np.inf),
        "storage_balance": _outside((level - earlier) / hours - stored + found.spill_mw, 0, 0),
        "zone_balance": _outside(supply - net_demand, 0, 0),
    }


def _domain_violations_mw(system: System, solution: Solution) -> dict[str, float]:
    given, found = raw(system), raw(solution)
    position, flow, region = found.net_position_mw, found.flow_mw, given.region
    sums = [position[:, region == pool].sum(axis=1) for pool in set(region) - {""}]
    ptdf, link_ptdf, ram = given.ptdf, given.link_ptdf, given.ram_mw
    overloads, domain = [], given.step_domain.astype(int)
    for at in np.unique(domain):
        loading = position[domain == at] @ ptdf[at].T + flow[domain == at] @ link_ptdf[at].T
        overloads.append(_outside(loading, -np.inf, ram[at]))
    return {
        "region_balance": _outside(np.column_stack([position[:, region == ""], *sums]), 0, 0),
        "flow_based_limit": max(overloads),
    }


def max_violation_mw(system: System, solution: Solution) -> float:
    """The largest breach of any constraint of the solution's model; infinite if a value is NaN.

    Args:
        system: The year, before any change.
        solution: Its plan and dispatch, from any engine or from saved results.

    Examples:
        >>> max_violation_mw(system, plan) < 1e-3
        True
    """
    return max(violations_mw(system, solution).values())


def lagrangian_bound_eur(
    system: System, price: ArrayLike, model: Model, shadow_price: ArrayLike | None = None
) -> float:
    """A lower bound on the cost of `model`, from any prices.

    It is the value of demand, less the fixed costs already borne, less the most that all agents
    could earn at those prices.

    Args:
        system: The year, before any change.
        price: EUR/MWh by step and zone. A negative one, which free disposal rules out, counts as 0.
        model: The bound is the same for `discrete` and `convex_hull`.
        shadow_price: The solution's, under flow-based limits. The operator can earn no more than
            shadow_price x ram_mw.

    Examples:
        >>> round(lagrangian_bound_eur(system, hull.price, "discrete"), 1), round(plan.cost_eur, 1)
        (377.1, 378.0)
    """
    given = raw(system)
    price, toll, congestion_income = relaxed_domains(system, np.maximum(price, 0), shadow_price)
    demand_value = given.hours @ given.demand_mw @ given.voll
    borne = given.fixed_cost @ given.capacity_mw
    profit = total_profit_eur(system, price, model, toll) + congestion_income
    return float(demand_value - borne - profit)


def _outside(value: Any, lower: Any, upper: Any) -> float:
    if not np.isfinite(value).all():
        return np.inf
    return float(max(np.max(lower - value, initial=0), np.max(value - upper, initial=0)))
