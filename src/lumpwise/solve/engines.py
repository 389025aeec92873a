"""One interface to the engines: solve a model, or dispatch a given plan."""

import time

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.model.solution import Solution, make_solution
from lumpwise.model.system import Model, System, change_limits
from lumpwise.solve.optimum import Optimum, dual_bound_eur, fix_plan
from lumpwise.solve.prices import least_prices
from lumpwise.solve.settings import SolverSettings

DEFAULTS = SolverSettings()


def solve(
    system: System, model: Model, settings: SolverSettings = DEFAULTS, *, threads: int = 1
) -> Solution:
    """The least-cost plan of a model, with its dispatch, prices and proven bound."""
    from lumpwise.solve import linopy_engine

    started = time.perf_counter()
    least, most = change_limits(system, model)
    if (least == most).all():
        solution = dispatch(system, least.values, settings, threads=threads)
    elif model == "discrete":
        plan = linopy_engine.whole_units(system, settings, threads)
        solution = dispatch(system, plan.change_mw, settings, threads=threads)
        bound, kind = plan.bound_eur, "branching"
        if bound is None:
            bound = solve(system, "convex_hull", settings, threads=threads).bound_eur
            kind = "lagrangian"
        solution.attrs.update(
            bound_eur=min(bound, solution.cost_eur),
            bound_kind=kind,
            status=plan.stopped_by or "optimal",
        )
    else:
        solution = _label(system, model, linopy_engine.relax(system, model, settings, threads))
    return solution.assign_attrs(model=model, seconds=time.perf_counter() - started)


def dispatch(
    system: System, change_mw: ArrayLike, settings: SolverSettings = DEFAULTS, *, threads: int = 1
) -> Solution:
    """The least-cost dispatch of a given plan, at its merit-order (least) prices.

    The cost includes the plan's fixed costs, and the bound holds for this plan only.
    """
    from lumpwise.solve import linopy_engine

    started = time.perf_counter()
    change = np.broadcast_to(np.asarray(change_mw, float), system.sizes["plant"])
    fixed = fix_plan(system, change)
    _check_plan(fixed)
    optimum = least_prices(fixed, linopy_engine.relax(fixed, "continuous", settings, threads))
    solution = _label(fixed, "continuous", optimum)
    solution.change_mw.values[:] = change
    fixed_cost = float(system.fixed_cost.values @ change)
    return solution.assign_attrs(
        model="dispatch",
        cost_eur=solution.cost_eur + fixed_cost,
        bound_eur=solution.bound_eur + fixed_cost,
        seconds=time.perf_counter() - started,
    )


def _check_plan(fixed: System) -> None:
    room = fixed.availability * fixed.capacity_mw - fixed.must_run_mw
    possible = (room.min("time", skipna=False) >= -1e-6) & (fixed.capacity_mw >= -1e-6)
    if not possible.all():
        raise InputError(
            f"The plan leaves {plant} with less capacity than none, or than its must-run needs."
            for plant in fixed.plant.values[~possible.values]
        )


def _label(system: System, model: Model, optimum: Optimum) -> Solution:
    solution = make_solution(
        system, optimum.values, bound_kind="lagrangian", status="optimal", engine="linopy"
    )
    bound = dual_bound_eur(system, model, optimum.values["price"], optimum.water_value)
    return solution.assign_attrs(bound_eur=min(bound, solution.cost_eur))
