"""Recomputes, from a saved solution alone, that it is feasible and how far from optimal it can be.

This shares no code with the engines, and is kept simple enough to be checked by reading.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.markets.best_response import total_profit_eur
from lumpwise.model.solution import Solution
from lumpwise.model.system import Model, System, change_limits, net_demand_mw, sum_by_zone


def violations_mw(system: System, solution: Solution) -> dict[str, float]:
    """The largest breach of each constraint. Energy is divided by its step's length."""
    hours = system.hours.values[:, None]
    change, level = solution.change_mw.values, solution.level_mwh.values
    discharge, charge = solution.discharge_mw.values, solution.charge_mw.values

    def by_zone(name: str, zone_of: str) -> Any:
        return sum_by_zone(system, solution[name], zone_of).values

    supply = (
        by_zone("output_mw", "plant_zone")
        + by_zone("discharge_mw", "storage_zone")
        - by_zone("charge_mw", "storage_zone")
        + by_zone("flow_mw", "link_to")
        - by_zone("flow_mw", "link_from")
        + solution.unserved_mw.values
        - solution.surplus_mw.values
    )
    stored = system.inflow_mw.values + system.efficiency.values * charge - discharge
    rise = np.diff(level, axis=0, prepend=system.initial_mwh.values[None]) / hours
    available = system.availability.values * (system.capacity_mw.values + change)
    breaches = {
        "output_mw": _outside(solution.output_mw.values, system.must_run_mw.values, available),
        "unserved_mw": _outside(solution.unserved_mw.values, 0, system.demand_mw.values),
        "surplus_mw": _outside(solution.surplus_mw.values, 0, np.inf),
        "flow_mw": _outside(solution.flow_mw.values, 0, system.link_mw.values),
        "discharge_mw": _outside(discharge, 0, system.max_discharge_mw.values),
        "charge_mw": _outside(charge, 0, system.max_charge_mw.values),
        "spill_mw": _outside(solution.spill_mw.values, 0, np.inf),
        "level_mwh": _outside(level / hours, 0, system.energy_mwh.values / hours),
        "final_mwh": _outside((level[-1] - system.final_mwh.values) / hours[-1], 0, np.inf),
        "storage_balance": _outside(rise - stored + solution.spill_mw.values, 0, 0),
        "zone_balance": _outside(supply - net_demand_mw(system).values, 0, 0),
    }
    if solution.model != "dispatch":
        least, most = change_limits(system, solution.model)
        breaches["change_mw"] = _outside(change, least.values, most.values)
    if solution.model == "discrete":
        unit = system.unit_size_mw.values
        breaches["whole_units"] = _outside(change - unit * np.round(change / unit), 0, 0)
    return breaches


def max_violation_mw(system: System, solution: Solution) -> float:
    """The largest breach of any constraint of the solution's model; infinite if a value is NaN."""
    return max(violations_mw(system, solution).values())


def lagrangian_bound_eur(system: System, price: ArrayLike, model: Model) -> float:
    """A lower bound on the cost of `model`, from any prices: the value of demand, less the fixed
    costs already borne, less the most that all agents could earn at those prices.

    It is the same for `discrete` and `convex_hull`. A negative price, which free disposal rules
    out, counts as zero.
    """
    demand_value = system.hours.values @ system.demand_mw.values @ system.voll.values
    borne = system.fixed_cost.values @ system.capacity_mw.values
    return float(demand_value - borne - total_profit_eur(system, np.maximum(price, 0), model))


def _outside(value: Any, lower: Any, upper: Any) -> float:
    if not np.isfinite(value).all():
        return np.inf
    return float(max(np.max(lower - value, initial=0), np.max(value - upper, initial=0)))
