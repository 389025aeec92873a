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
    built = TwoStageModel(systems, decisions, problem.weights, problem.periods, frozen=True)
    ending = solvers.run(built.model, problem.settings, threads=problem.threads)
    if ending.condition != "optimal" or ending.values is None:
        raise problem.failure(ending.condition)
    x = np.clip(built.x_in(ending.values), decisions.lower, decisions.upper)
    each = zip(systems, built.parts, problem.weights, problem.periods, strict=True)
    optima = [
        _read_optimum(system, part, ending, weight, decisions.plan(x, period))
        for system, part, weight, period in each
    ]
    problem.pool.scatter(keep_optimum, optima)
    return x


def search(problem: Problem, hull: Array, plans: int) -> Incumbents:
    """See `problem.Engine`. It gives one plan, and leaves its dispatch to the driver."""
    settings, decisions = problem.settings, problem.decisions
    systems = problem.pool.map(system_of)
    built = TwoStageModel(systems, decisions, problem.weights, problem.periods, frozen=True)
    limits = {"gap": settings.gap, "time_limit": settings.time_limit, "threads": problem.threads}
    ending = solvers.run(built.model, settings, **limits)
    if ending.values is None:
        raise problem.failure(ending.condition)
    x = problem.whole_units(built.x_in(ending.values), ending.condition)
    stopped_by = None if ending.condition == "optimal" else ending.condition
    return Incumbents([x], ending.bound + built.constant_eur, stopped_by)


def _read_optimum(
    system: System, part: YearPart, ending: solvers.Ending, weight: float, plan: Array
) -> Optimum:
    def read(by_label: Any, labelled: Any, dims: Sequence[str]) -> Array:
        if labelled is None:
            return np.zeros([system.sizes[dim] for dim in dims])
        labels = labelled.labels.variable.transpose(*dims).values
        # linopy gives no label to a row that is empty, or whose limit is infinite.
        return np.where(labels >= 0, by_label[labels], 0) + 0.0

    def dual(name: str, dim: str) -> Array:
        """Missing duals count as zero, and so fail the driver's check."""
        return np.nan_to_num(read(ending.duals, part.constraints.get(name), ("time", dim))) / weight

    values = {
        name: read(ending.values, part.variables.get(name), dims)
        for name, (dims, *_) in VARIABLES.items()
    }
    hours = system.hours.values[:, None]
    price = np.maximum(dual("zone_balance", "zone") / hours, 0)
    water_value = np.maximum(-dual("storage_balance", "storage"), 0)
    if has_domain(system):
        values["net_position_mw"] = read(ending.values, part["net_position_mw"], ("time", "zone"))
        values["shadow_price"] = np.maximum(-dual("flow_based_limit", "constraint") / hours, 0)
    return Optimum(values | plan_values(system, plan) | {"price": price}, water_value)
