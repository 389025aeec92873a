"""Solves the linopy model of all years together, in this process."""

from collections.abc import Sequence

import numpy as np

from lumpwise.joint.formulation import YearPart, build_joint_model
from lumpwise.model.solution import VARIABLES
from lumpwise.model.system import Model, System
from lumpwise.solve.linopy_engine import Incumbent, _failure, _read, _run
from lumpwise.solve.optimum import Array, Optimum
from lumpwise.solve.settings import SolverSettings


def relax(
    systems: Sequence[System], weights: Array, model: Model, settings: SolverSettings, threads: int
) -> list[Optimum]:
    """Solve `continuous` or `convex_hull` to optimality. Duals are each year's own, unweighted."""
    whole, parts = build_joint_model(systems, weights, model)
    condition = _run(whole, settings, threads=threads)
    if condition != "optimal":
        raise _failure(settings, model, condition)
    return [_optimum(*year) for year in zip(systems, parts, weights, strict=True)]


def whole_units(
    systems: Sequence[System], weights: Array, settings: SolverSettings, threads: int
) -> Incumbent:
    """Search for the plan of `discrete`, until the gap or the time limit is reached."""
    whole, _ = build_joint_model(systems, weights, "discrete")
    condition = _run(
        whole, settings, gap=settings.gap, time_limit=settings.time_limit, threads=threads
    )
    found = whole.status == "ok" and np.isfinite(whole.objective.value or 0.0)
    if not found or condition == "unknown":
        raise _failure(settings, "discrete", condition)
    units = _read(systems[0], ("plant",), whole["units"].solution)
    if not np.allclose(units, units.round(), rtol=0, atol=1e-3):
        raise _failure(settings, "discrete", condition)
    bound = getattr(getattr(whole.solver, "report", None), "dual_bound", None)
    return Incumbent(
        units.round() * systems[0].unit_size_mw.values + 0.0,
        bound if bound is not None and np.isfinite(bound) else None,
        None if condition == "optimal" else condition,
    )


def _optimum(system: System, part: YearPart, weight: float) -> Optimum:
    values = {
        name: _read(system, dims, part.solution(name)) for name, (dims, *_) in VARIABLES.items()
    }
    price = _read(system, ("time", "zone"), part.dual("zone_balance") / system.hours) / weight
    water_value = -_read(system, ("time", "storage"), part.dual("storage_balance")) / weight
    return Optimum(values | {"price": np.maximum(price, 0)}, np.maximum(water_value, 0))
