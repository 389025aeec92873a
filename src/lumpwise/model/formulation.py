"""The model, in linopy. This is its definition: every engine solves these equations.

It is written apart from `network`, on purpose, so that each checks the other.
"""

from typing import Any

import linopy
import numpy as np
import xarray as xr

from lumpwise.model.assets import CHANGE_OF, variable_of
from lumpwise.model.domain import Domains, domains_of
from lumpwise.model.system import (
    Model,
    System,
    change_limits,
    day_of_step,
    days_covered,
    leading_link,
    least_level_mwh,
    net_demand_mw,
    retention,
    unit_limits,
    whole_units,
    zone_index,
)
from lumpwise.model.terms import Terms, by_step_and


def build_model(system: System, model: Model) -> linopy.Model:
    """One climate year in one of the three variants, with variables named as in a solution."""
    problem = linopy.Model()
    add_change(problem, system, model)
    add_candidates(problem, system, model)
    add_dispatch(problem, system)
    add_total_cost(problem, system)
    return problem


def add_dispatch(problem: linopy.Model, system: System) -> None:
    """All but the plan and the objective. The problem has a change for each of `changing_dims`."""
    add_output(problem, system)
    add_daily_limits(problem, system)
    add_curtailment(problem, system)
    add_unserved_and_surplus(problem, system)
    if system.sizes["link"]:
        add_flow(problem, system)
    if system.sizes["storage"]:
        add_storage_limits(problem, system)
        add_storage_balance(problem, system)
    if domains := domains_of(system):
        add_net_positions(problem, system, domains)
        add_flow_based_limits(problem, system, domains)
    add_zone_balance(problem, system)


def changing_dims(system: System) -> list[str]:
    """The dimensions whose change is a variable: plants, and those that have a candidate."""
    others = [dim for dim in list(CHANGE_OF)[1:] if system[f"{dim}_max_build_mw"].values.any()]
    return ["plant", *others] if system.sizes["plant"] else others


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


def add_candidates(problem: linopy.Model, system: System, model: Model) -> None:
    """0 <= storage_change_mw <= storage_max_build_mw, and likewise for renewables and links

    Whole units are as in `add_change`.
    """
    for dim in changing_dims(system):
        if dim == "plant":
            continue
        limit, unit = system[f"{dim}_max_build_mw"], system[f"{dim}_unit_size_mw"]
        most = whole_units(limit, unit)
        upper = limit if model == "continuous" else most * unit
        change = problem.add_variables(0, upper, name=CHANGE_OF[dim])
        if model == "discrete":
            units = problem.add_variables(0, most, integer=True, name=f"{dim}_units")
            problem.add_constraints(change - unit * units == 0, name=f"{dim}_whole_units")


def add_output(problem: linopy.Model, system: System) -> None:
    """must_run_mw <= output_mw <= availability x (capacity_mw + change_mw)"""
    if not system.sizes["plant"]:
        return
    output = problem.add_variables(lower=system.must_run_mw, name="output_mw")
    used = Terms.of(output) - system.availability.values * Terms.of(problem["change_mw"])
    in_place = system.availability.values * system.capacity_mw.values
    problem.add_constraints(
        used.at_most(in_place, **by_step_and(system, "plant")), name="output_limit"
    )


def add_daily_limits(problem: linopy.Model, system: System) -> None:
    """sum over a day of hours x output_mw <= hours_per_day x (capacity_mw + change_mw)"""
    limited = system.hours_per_day.values < 24
    if not limited.any():
        return
    days = days_covered(system)
    energy = system.hours.values[:, None] * Terms.of(problem["output_mw"])[:, limited]
    allowance = np.outer(days, system.hours_per_day.values[limited])
    used = energy.summed_by(day_of_step(system), len(days), axis=0)
    used -= allowance * Terms.of(problem["change_mw"])[limited]
    coords = {"day": np.arange(len(days)), "plant": system.plant.values[limited]}
    in_place = allowance * system.capacity_mw.values[limited]
    problem.add_constraints(used.at_most(in_place, **coords), name="daily_limit")


def add_curtailment(problem: linopy.Model, system: System) -> None:
    """0 <= curtailed_mw <= renewable_mw + renewable_availability x renewable_change_mw

    Only for renewables with a marginal cost: the others' unused output is surplus.
    """
    has_cost = system.renewable_marginal_cost > 0
    if has_cost.any():
        upper, per_mw = system.renewable_mw * has_cost, system.renewable_availability * has_cost
        _add_limited(problem, system, "curtailed_mw", "renewable", upper, per_mw)


def add_unserved_and_surplus(problem: linopy.Model, system: System) -> None:
    """0 <= unserved_mw <= demand_mw;  0 <= surplus_mw"""
    problem.add_variables(0, system.demand_mw, name="unserved_mw")
    problem.add_variables(xr.zeros_like(system.demand_mw), name="surplus_mw")


def add_flow(problem: linopy.Model, system: System) -> None:
    """0 <= flow_mw <= link_mw + link_availability x link_change_mw

    A link that follows another takes that one's change.
    """
    _add_limited(problem, system, "flow_mw", "link", system.link_mw, system.link_availability)


def add_storage_limits(problem: linopy.Model, system: System) -> None:
    """0 <= discharge_mw <= max_discharge_mw + storage_change_mw;  0 <= spill_mw
    0 <= charge_mw <= max_charge_mw + storage_change_mw;  level_mwh[last] >= final_mwh
    min_level x energy_mwh <= level_mwh <= max_level x (energy_mwh + duration_hours x change)
    """
    zero = xr.zeros_like(system.inflow_mw)
    _add_limited(problem, system, "discharge_mw", "storage", zero + system.max_discharge_mw, 1.0)
    _add_limited(problem, system, "charge_mw", "storage", zero + system.max_charge_mw, 1.0)
    problem.add_variables(zero, name="spill_mw")
    most, per_mw = system.max_level * system.energy_mwh, system.max_level * system.duration_hours
    least = zero + least_level_mwh(system)
    _add_limited(problem, system, "level_mwh", "storage", most, per_mw, least)


def add_storage_balance(problem: linopy.Model, system: System) -> None:
    """level_mwh[t] = (1 - standing_loss)^hours x level_mwh[t-1] + hours x (inflow_mw
    + efficiency x charge_mw - discharge_mw - spill_mw)

    The first step starts from initial_mwh, without loss, or if cyclic from the last step's level.
    """
    level, charge, discharge, spill = (
        Terms.of(problem[name]) for name in ("level_mwh", "charge_mw", "discharge_mw", "spill_mw")
    )
    hours = system.hours.values[:, None]
    earlier = retention(system) * level[np.arange(len(hours)) - 1]
    rise = level - earlier - hours * (system.efficiency.values * charge - discharge - spill)
    given = hours * system.inflow_mw.values
    given[0] += system.initial_mwh.values
    balance = rise.equal_to(given, **by_step_and(system, "storage"))
    problem.add_constraints(balance, name="storage_balance")


def add_net_positions(problem: linopy.Model, system: System, domains: Domains) -> None:
    """sum over the region of net_position_mw = 0;  net_position_mw = 0 outside it"""
    reach = xr.zeros_like(system.demand_mw) + np.where(system.region.values != "", np.inf, 0)
    position = Terms.of(problem.add_variables(0 - reach, reach, name="net_position_mw"))
    if pools := domains.in_pool.shape[1]:
        total = position[:, domains.zones].summed_by(domains.pool, pools, axis=1)
        coords = {"time": system.indexes["time"], "pool": np.arange(pools)}
        problem.add_constraints(total.equal_to(np.zeros(1), **coords), name="region_balance")


def add_flow_based_limits(problem: linopy.Model, system: System, domains: Domains) -> None:
    """ptdf @ net_position_mw + link_ptdf @ flow_mw <= ram_mw, with each step's own domain"""
    position = Terms.of(problem["net_position_mw"])[:, domains.zones]
    loading = position.combined(domains.ptdf[domains.of_step])
    if len(domains.links):
        flow = Terms.of(problem["flow_mw"])[:, domains.links]
        loading += flow.combined(domains.link_ptdf[domains.of_step])
    coords = {"time": system.indexes["time"], "constraint": np.arange(system.sizes["constraint"])}
    limit = loading.at_most(domains.ram_mw[domains.of_step], **coords)
    problem.add_constraints(limit, name="flow_based_limit")


def add_zone_balance(problem: linopy.Model, system: System) -> None:
    """output_mw + renewable_availability x renewable_change_mw - curtailed_mw + discharge_mw
    - charge_mw + link_efficiency x flow_mw in - flow_mw out + unserved_mw - surplus_mw
    - net_position_mw = demand_mw - renewable_mw, each summed over the zone
    """
    supply = Terms.of(problem["unserved_mw"]) - Terms.of(problem["surplus_mw"])
    if "net_position_mw" in problem.variables:
        supply -= Terms.of(problem["net_position_mw"])
    for name, zone_of, factor in (
        ("output_mw", "plant_zone", 1),
        ("renewable_change_mw", "renewable_zone", system.renewable_availability.values),
        ("curtailed_mw", "renewable_zone", -1),
        ("discharge_mw", "storage_zone", 1),
        ("charge_mw", "storage_zone", -1),
        ("flow_mw", "link_to", system.link_efficiency.values),
        ("flow_mw", "link_from", -1),
    ):
        if name in problem.variables:
            delivered = factor * Terms.of(problem[name])
            supply += delivered.summed_by(zone_index(system, zone_of), system.sizes["zone"], axis=1)
    needed = net_demand_mw(system).values
    balance = supply.equal_to(needed, **by_step_and(system, "zone"))
    problem.add_constraints(balance, name="zone_balance")


def operating_cost(problem: linopy.Model, system: System) -> linopy.LinearExpression:
    """sum of hours x (marginal_cost x output_mw + voll x unserved_mw + link_cost x flow_mw
    + storage_marginal_cost x discharge_mw + renewable_marginal_cost x renewable output)

    It leaves out `given_cost_eur`, since linopy takes no constant in an objective.
    """
    return operating_terms(problem, system).expression()


def operating_terms(problem: linopy.Model, system: System) -> Terms:
    """`operating_cost`, before it becomes a linopy expression."""
    hours = system.hours.values[:, None]
    renewable = hours * system.renewable_marginal_cost.values
    costs = {
        "unserved_mw": hours * system.voll.values,
        "output_mw": hours * system.marginal_cost.values,
        "flow_mw": hours * system.link_cost.values,
        "discharge_mw": hours * system.storage_marginal_cost.values,
        "renewable_change_mw": (renewable * system.renewable_availability.values).sum(axis=0),
        "curtailed_mw": -renewable,
    }
    terms = [(costs[n] * Terms.of(problem[n])).total() for n in costs if n in problem.variables]
    return sum(terms[1:], terms[0])


def given_cost_eur(system: System) -> float:
    """What existing renewables would cost uncurtailed. Add it to a solver's objective and bound."""
    given_mwh = system.hours.values @ system.renewable_mw.values
    return float(given_mwh @ system.renewable_marginal_cost.values)


def add_total_cost(problem: linopy.Model, system: System) -> None:
    """Minimise `operating_cost` + sum of fixed_cost x change, over all assets"""
    fixed = [
        (system[variable_of(dim, "fixed_cost")] * problem[CHANGE_OF[dim]]).sum()
        for dim in changing_dims(system)
    ]
    problem.add_objective(sum(fixed, operating_cost(problem, system)))


def _add_limited(
    problem: linopy.Model,
    system: System,
    name: str,
    dim: str,
    upper: xr.DataArray,
    per_mw: Any,
    lower: Any = 0,
) -> None:
    """lower <= variable <= upper + per_mw x change; a plain bound if `dim` has no candidate."""
    upper = upper.transpose("time", dim)
    if dim not in changing_dims(system):
        problem.add_variables(lower, upper, name=name)
        return
    change = Terms.of(problem[CHANGE_OF[dim]])
    if dim == "link":
        change = change[leading_link(system)]
    variable = problem.add_variables(xr.zeros_like(upper) + lower, name=name)
    used = Terms.of(variable) - np.asarray(per_mw) * change
    limit = used.at_most(upper.values, **by_step_and(system, dim))
    problem.add_constraints(limit, name=f"{name}_limit")
