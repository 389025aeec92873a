"""Solves the linopy formulation with HiGHS, or any other solver that linopy supports."""

import logging
from typing import Any, NamedTuple

import linopy
import numpy as np

from lumpwise.errors import InputError, SolveError
from lumpwise.model.formulation import build_model
from lumpwise.model.solution import VARIABLES
from lumpwise.model.system import Model, System
from lumpwise.solve.optimum import Array, Optimum
from lumpwise.solve.settings import SolverSettings

logger = logging.getLogger(__name__)


class OptionNames(NamedTuple):
    gap: str | None = None
    time_limit: str | None = None
    threads: str | None = None


OPTION_NAMES = {
    "highs": OptionNames("mip_rel_gap", "time_limit", "threads"),
    "gurobi": OptionNames("MIPGap", "TimeLimit", "Threads"),
    "cplex": OptionNames("mip.tolerances.mipgap", "timelimit", "threads"),
    "xpress": OptionNames("MIPRELSTOP", "TIMELIMIT", "THREADS"),
    "copt": OptionNames("RelGap", "TimeLimit", "Threads"),
    "mosek": OptionNames(
        "MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_MIO_MAX_TIME", "MSK_IPAR_NUM_THREADS"
    ),
    "scip": OptionNames("limits/gap", "limits/time"),
    "cbc": OptionNames("ratioGap", "sec", "threads"),
    "glpk": OptionNames("mipgap"),
}


class Incumbent(NamedTuple):
    change_mw: Array
    bound_eur: float | None
    """The solver's own bound, if linopy passes it on."""
    stopped_by: str | None


def relax(system: System, model: Model, settings: SolverSettings, threads: int) -> Optimum:
    """Solve `continuous` or `convex_hull` to optimality."""
    problem = build_model(system, model)
    solve_linear(problem, model, settings, threads)
    return read_optimum(system, problem.variables, problem.constraints)


def solve_linear(
    problem: linopy.Model, model: Model, settings: SolverSettings, threads: int
) -> None:
    if (condition := _run(problem, settings, threads=threads)) != "optimal":
        raise _failure(settings, model, condition)


def read_optimum(system: System, variables: Any, constraints: Any, weight: float = 1) -> Optimum:
    """From one year's solved variables and constraints by name, and its weight in the objective."""
    values = {
        name: _read(system, dims, variables[name].solution if name in variables else None)
        for name, (dims, *_) in VARIABLES.items()
    }
    duals = {name: constraint.dual / weight for name, constraint in constraints.items()}
    price = _read(system, ("time", "zone"), duals["zone_balance"] / system.hours)
    water_value = -_read(system, ("time", "storage"), duals.get("storage_balance"))
    return Optimum(values | {"price": np.maximum(price, 0)}, np.maximum(water_value, 0))


def whole_units(system: System, settings: SolverSettings, threads: int) -> Incumbent:
    return search_units(build_model(system, "discrete"), system, settings, threads)


def search_units(
    problem: linopy.Model, system: System, settings: SolverSettings, threads: int
) -> Incumbent:
    """Search for the plan of `discrete`, until the gap or the time limit is reached."""
    condition = _run(
        problem, settings, gap=settings.gap, time_limit=settings.time_limit, threads=threads
    )
    found = problem.status == "ok" and np.isfinite(problem.objective.value or 0.0)
    if not found or condition == "unknown":
        raise _failure(settings, "discrete", condition)
    units = _read(system, ("plant",), problem["units"].solution)
    if not np.allclose(units, units.round(), rtol=0, atol=1e-3):
        raise _failure(settings, "discrete", condition)
    bound = getattr(getattr(problem.solver, "report", None), "dual_bound", None)
    return Incumbent(
        units.round() * system.unit_size_mw.values + 0.0,
        bound if bound is not None and np.isfinite(bound) else None,
        None if condition == "optimal" else condition,
    )


def _run(problem: linopy.Model, settings: SolverSettings, **wanted: float | None) -> str:
    if settings.name not in linopy.available_solvers:
        raise InputError(
            f"solver.name: {settings.name!r} is not installed. "
            f"Install it, or choose from: {', '.join(linopy.available_solvers)}."
        )
    names = OPTION_NAMES.get(settings.name, OptionNames())._asdict()
    options: dict[str, Any] = {}
    for key, value in wanted.items():
        if value is not None and names[key]:
            options[names[key]] = value
        elif value is not None and key != "threads":
            logger.warning("solver.%s does not reach %s: use solver.options.", key, settings.name)
    if settings.name == "highs":
        options["output_flag"] = False
        _prepare_highs(settings.options)
    options |= settings.options
    try:
        _, condition = problem.solve(settings.name, progress=False, **options)
    except Exception as error:
        raise SolveError(f"The solver {settings.name} failed: {error}") from error
    return condition


def _prepare_highs(options: dict[str, Any]) -> None:
    import highspy

    # HiGHS keeps one pool of threads a process, and refuses to run if asked for another size.
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue("output_flag", False)
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"solver.options: HiGHS does not accept {name}: {value!r}.")


def _read(system: System, dims: tuple[str, ...], array: Any) -> Array:
    if array is None:
        return np.zeros([system.sizes[dim] for dim in dims])
    return array.sel({dim: system[dim].values for dim in dims}).transpose(*dims).values + 0.0


def _failure(settings: SolverSettings, model: Model, condition: str) -> SolveError:
    remedy = {
        "time_limit": "Raise solver.time_limit, or lengthen time.step_hours.",
        "infeasible": "Check that every storage can reach its final level.",
    }.get(condition, "Check solver.options, or try another solver.engine.")
    return SolveError(
        f"{settings.name} found no usable solution of the {model} model "
        f"(it ended with: {condition}). {remedy}"
    )
