"""Runs a linopy model, and reads how each solver says that it ended."""

import logging
import math
import re
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import linopy
import numpy as np
from linopy.solvers import Solver

from lumpwise.errors import InputError, SolveError
from lumpwise.model.system import Array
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
# SCIP's duals are those of the programme that its presolving and propagation leave.
_SCIP_FOR_DUALS = {
    "presolving/maxrounds": 0,
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "constraints/linear/propfreq": -1,
}
_SCIP_WITHOUT_PLAN = "Without a solution"
_CBC_FILES = {"problem": "lp", "solution": "sol", "log": "txt"}
# What CBC says if its time ends in the first relaxation, or in preprocessing.
_CBC_STOPPED_AT_ROOT = ("Stopped on iterations", "Integer infeasible")
_GUROBI_TIME_LIMIT = 9


class Ending(NamedTuple):
    condition: str
    """In linopy's words, such as `optimal` or `time_limit`."""
    values: Array | None
    """The best point found, by the variables' labels."""
    bound: float = -math.inf
    """On the objective of an integer programme."""
    duals: Array | None = None
    """Of a linear programme, by the constraints' labels. NaN where the solver gave none."""


def run(model: linopy.Model, settings: SolverSettings, **wanted: float | None) -> Ending:
    """`wanted` holds values for the fields of `OptionNames`."""
    name, options = settings.name, _options(settings, wanted)
    if name == "highs":
        return _run_highs(model, options)
    is_linear = not len(model.integers)
    if name == "scip" and is_linear:
        options = _SCIP_FOR_DUALS | options
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{kind}_fn": Path(folder, f"{kind}.{end}") for kind, end in _CBC_FILES.items()}
        own: dict[str, Any] = files | {"keep_files": True} if name == "cbc" else {}
        deadline = time.monotonic() + (wanted.get("time_limit") or math.inf)
        try:
            _, condition = model.solve(name, progress=False, **own, **options)
        except Exception as error:
            if _ran_out_of_time(model, name) or (
                wanted.get("time_limit") and _SCIP_WITHOUT_PLAN in str(error)
            ):
                return Ending("time_limit", None)
            raise SolveError(f"The solver {name} failed: {error}") from error
        if name == "cbc" and not is_linear:
            return _cbc_ending(model, condition, files, time.monotonic() > deadline)
    if _ran_out_of_time(model, name):
        condition = "time_limit"
    if (
        model.status != "ok"
        or condition == "unknown"
        or not np.isfinite(model.objective.value or 0)
    ):
        return Ending(condition, None)
    if is_linear:
        return Ending(condition, _values(model), duals=_duals(model))
    return Ending(condition, _values(model), _bound(model, name))


def _run_highs(model: linopy.Model, options: dict[str, Any]) -> Ending:
    """In memory, and without labelling the results, which takes longer than a small solve."""
    try:
        result = Solver.from_name("highs", model, "direct", options, set_names=False).solve()
    except Exception as error:
        raise SolveError(f"The solver highs failed: {error}") from error
    condition, found = result.status.termination_condition.value, result.solution
    if (
        not (result.status.is_ok and found and np.isfinite(found.objective))
        or condition == "unknown"
    ):
        return Ending(condition, None)
    if len(model.integers):
        return Ending(condition, found.primal, _finite(getattr(result.report, "dual_bound", None)))
    return Ending(condition, found.primal, duals=found.dual)


def _options(settings: SolverSettings, wanted: dict[str, float | None]) -> dict[str, Any]:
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
    if settings.name == "cbc":
        options["timeMode"] = "elapsed"  # It would count CPU time, of all threads and coarsely.
    if settings.name == "highs":
        options["output_flag"] = False
        _prepare_highs(settings.options)
    return options | settings.options


def _prepare_highs(options: dict[str, Any]) -> None:
    import highspy

    # HiGHS keeps one pool of threads a process, and refuses to run if asked for another size.
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue("output_flag", False)
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"solver.options: HiGHS does not accept {name}: {value!r}.")


def _values(model: linopy.Model) -> Array:
    values = np.zeros(model.shape[1])
    for _, variable in model.variables.items():
        values[variable.labels.values] = variable.solution.values
    return values


def _duals(model: linopy.Model) -> Array:
    duals = np.full(model.shape[0], np.nan)
    for _, constraint in model.constraints.items():
        if hasattr(constraint, "dual"):
            labels = constraint.labels.values
            duals[labels[labels >= 0]] = constraint.dual.values[labels >= 0]
    return duals


def _ran_out_of_time(model: linopy.Model, name: str) -> bool:
    """With no plan at the time limit, linopy calls CPLEX's problem infeasible, and fails to read
    Gurobi's solution.
    """
    own = getattr(model.solver, "solver_model", None)
    if own is None:
        return False
    if name == "cplex":
        return "time limit" in own.solution.get_status_string()
    return name == "gurobi" and own.Status == _GUROBI_TIME_LIMIT


def _bound(model: linopy.Model, name: str) -> float:
    if name == "cplex":
        bound = model.solver_model.solution.MIP.get_best_objective()
    elif name == "scip":
        bound = model.solver_model.getDualbound()
    else:
        bound = getattr(getattr(model.solver, "report", None), "dual_bound", None)
    return _finite(bound)


def _finite(bound: float | None) -> float:
    return float(bound) if bound is not None and abs(bound) < 1e19 else -math.inf


def _cbc_ending(
    model: linopy.Model, condition: str, files: dict[str, Path], is_late: bool
) -> Ending:
    """linopy reads neither CBC's bound, nor a plan that CBC has not proven optimal."""
    status, *lines = files["solution_fn"].read_text().splitlines()
    if is_late and status.startswith(_CBC_STOPPED_AT_ROOT):
        return Ending("time_limit", None)
    if status.startswith("Stopped on time"):
        condition = "time_limit"
    if not status.startswith(("Optimal", "Stopped")) or "no integer solution" in status:
        return Ending(condition, None)
    values = np.zeros(model.shape[1])
    for label, value in re.findall(r"\sx(\d+)\s+(\S+)", "\n".join(lines)):
        values[int(label)] = float(value)
    if stated := re.search(r"Lower bound:\s+(\S+)", files["log_fn"].read_text()):
        return Ending(condition, values, float(stated[1]))
    is_closed = status.startswith("Optimal - ")
    return Ending(condition, values, float(status.split()[-1]) if is_closed else -math.inf)
