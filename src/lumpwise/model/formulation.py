"""The model, in linopy. This is its definition: every engine solves these equations."""

import linopy
import numpy as np
import xarray as xr

from lumpwise.model.system import Model, System, change_limits, net_demand_mw, unit_limits


def build_model(system: System, model: Model) -> linopy.Model:
    """One climate year in one of the three variants, with variables named as in a solution."""
    problem = linopy.Model()
    add_change(problem, system, model)
    add_output(problem, system)
    add_unserved_and_surplus(problem, system)
    if system.sizes["link"]:
        add_flow(problem, system)
    if system.sizes["storage"]:
        add_storage_limits(problem, system)
        add_storage_balance(problem, system)
    add_zone_balance(problem, system)
    add_total_cost(problem, system)
    return problem


def add_change(problem: linopy.Model, system: System, model: Model) -> None:
    """-max_retire_mw <= change_mw <= max_build_mw

    `convex_hull` rounds both limits inward to whole units, and `discrete` adds
    change_mw = unit_size_mw x units, with units whole.
    """
    if not system.sizes["plant"]:
        return
    change = problem.add_variables(*change_limits(system, model), name="change_mw")
    if model == "discrete":
        units = problem.add_variables(*unit_limits(system), integer=True, name="units")
        problem.add_constraints(change - system.unit_size_mw * units == 0, name="whole_units")


def add_output(problem: linopy.Model, system: System) -> None:
    """must_run_mw <= output_mw <= availability x (capacity_mw + change_mw)"""
    if not system.sizes["plant"]:
        return
    output = problem.add_variables(lower=system.must_run_mw, name="output_mw")
    problem.add_constraints(
        output - system.availability * problem["change_mw"]
        <= system.availability * system.capacity_mw,
        name="output_limit",
    )


def add_unserved_and_surplus(problem: linopy.Model, system: System) -> None:
    """0 <= unserved_mw <= demand_mw;  0 <= surplus_mw"""
    problem.add_variables(0, system.demand_mw, name="unserved_mw")
    problem.add_variables(xr.zeros_like(system.demand_mw), name="surplus_mw")


def add_flow(problem: linopy.Model, system: System) -> None:
    """0 <= flow_mw <= link_mw"""
    problem.add_variables(0, system.link_mw, name="flow_mw")


def add_storage_limits(problem: linopy.Model, system: System) -> None:
    """0 <= discharge_mw <= max_discharge_mw;  0 <= charge_mw <= max_charge_mw;  0 <= spill_mw
    0 <= level_mwh <= energy_mwh;  level_mwh[last] >= final_mwh
    """
    zero = xr.zeros_like(system.inflow_mw)
    problem.add_variables(zero, zero + system.max_discharge_mw, name="discharge_mw")
    problem.add_variables(zero, zero + system.max_charge_mw, name="charge_mw")
    problem.add_variables(zero, name="spill_mw")
    least_level = zero + (system.time == system.time[-1].values) * system.final_mwh
    problem.add_variables(least_level, zero + system.energy_mwh, name="level_mwh")


def add_storage_balance(problem: linopy.Model, system: System) -> None:
    """level_mwh[t] = level_mwh[t-1] + hours x (inflow_mw + efficiency x charge_mw
    - discharge_mw - spill_mw), from initial_mwh
    """
    level = problem["level_mwh"]
    is_first = system.time == system.time[0].values
    earlier = level.roll(time=1) * (1.0 - is_first)
    stored = (
        system.efficiency * problem["charge_mw"] - problem["discharge_mw"] - problem["spill_mw"]
    )
    given = system.hours * system.inflow_mw + is_first * system.initial_mwh
    problem.add_constraints(
        level - earlier - system.hours * stored == given, name="storage_balance"
    )


def add_zone_balance(problem: linopy.Model, system: System) -> None:
    """output_mw + discharge_mw - charge_mw + flow_mw in - flow_mw out + unserved_mw - surplus_mw
    = demand_mw - renewable_mw, each summed over the zone
    """
    supply = problem["unserved_mw"] - problem["surplus_mw"]
    for name, zone_of, sign in (
        ("output_mw", "plant_zone", 1),
        ("discharge_mw", "storage_zone", 1),
        ("charge_mw", "storage_zone", -1),
        ("flow_mw", "link_to", 1),
        ("flow_mw", "link_from", -1),
    ):
        if system[zone_of].size:
            by_zone = (sign * problem[name]).groupby(system[zone_of].rename("zone")).sum()
            supply = supply + by_zone.reindex(zone=system.zone.values).fillna(0)
    problem.add_constraints(supply == net_demand_mw(system), name="zone_balance")


def add_total_cost(problem: linopy.Model, system: System) -> None:
    """Minimise sum of hours x (marginal_cost x output_mw + voll x unserved_mw + link_cost x
    flow_mw) + sum of fixed_cost x change_mw
    """
    costs = {
        "unserved_mw": system.hours * system.voll,
        "output_mw": system.hours * system.marginal_cost,
        "flow_mw": system.hours * system.link_cost,
        "change_mw": system.fixed_cost,
    }
    terms = [(cost * problem[name]).sum() for name, cost in costs.items() if np.size(cost)]
    problem.add_objective(sum(terms[1:], terms[0]))
