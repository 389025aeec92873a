"""The linopy engine: the whole problem as one programme, for any solver that linopy supports."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lumpwise.model.assets import plan_values
from lumpwise.model.solution import VARIABLES
from lumpwise.model.system import Array, System, has_domain
from lumpwise.solve import solvers
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.problem import Incumbents, Problem, keep_optimum, system_of
from lumpwise.solve.two_stage import TwoStageModel, YearPart


def relax(problem: Problem, guess: Array | None) -> Array:
    """See `problem.Engine`."""
    systems, decisions = problem.pool.map(system_of), problem.decisions
    built = TwoStageModel(systems, decisions, problem.weights, problem.periods)
    ending = solvers.run(built.model, problem.settings, threads=problem.threads)
    if ending.condition != "optimal" or ending.values is None:
        raise problem.failure(ending.condition)
    x = np.clip(built.x_in(ending.values), decisions.lower, decisions.upper)
    each = zip(systems, built.parts, problem.weights, problem.periods, strict=True)
    optima = [
        _read_optimum(system, part, weight, decisions.plan(x, period))
        for system, part, weight, period in each
    ]
    problem.pool.scatter(keep_optimum, optima)
    return x


def search(problem: Problem, hull: Array, plans: int) -> Incumbents:
    """See `problem.Engine`. It gives one plan, and leaves its dispatch to the driver."""
    settings, decisions = problem.settings, problem.decisions
    built = TwoStageModel(problem.pool.map(system_of), decisions, problem.weights, problem.periods)
    limits = {"gap": settings.gap, "time_limit": settings.time_limit, "threads": problem.threads}
    ending = solvers.run(built.model, settings, **limits)
    if ending.values is None:
        raise problem.failure(ending.condition)
    x = problem.whole_units(built.x_in(ending.values), ending.condition)
    stopped_by = None if ending.condition == "optimal" else ending.condition
    return Incumbents([x], ending.bound + built.constant_eur, stopped_by)


def _read_optimum(system: System, part: YearPart, weight: float, plan: Array) -> Optimum:
    variables, constraints = part.variables, part.constraints
    values = {
        name: _read(system, dims, variables[name].solution if name in variables else None)
        for name, (dims, *_) in VARIABLES.items()
    }

    def dual(name: str, dim: str) -> Array:
        """Missing duals count as zero, and so fail the driver's check."""
        found = constraints[name].data.get("dual") if name in constraints else None
        return np.nan_to_num(_read(system, ("time", dim), found)) / weight

    price = np.maximum(dual("zone_balance", "zone") / system.hours.values[:, None], 0)
    water_value = np.maximum(-dual("storage_balance", "storage"), 0)
    if has_domain(system):
        position = variables["net_position_mw"].solution
        values["net_position_mw"] = _read(system, ("time", "zone"), position)
        shadow = -dual("flow_based_limit", "constraint") / system.hours.values[:, None]
        values["shadow_price"] = np.maximum(shadow, 0)
    return Optimum(values | plan_values(system, plan) | {"price": price}, water_value)


def _read(system: System, dims: Sequence[str], array: Any) -> Array:
    if array is None:
        return np.zeros([system.sizes[dim] for dim in dims])
    return array.sel({dim: system[dim].values for dim in dims}).transpose(*dims).values + 0.0
