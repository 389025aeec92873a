"""One interface to the engines: solve a model of one system, or dispatch a given plan."""

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw
from lumpwise.model.assets import as_plan, asset_figure, assets_of, fix_plan, plan_of, plan_values
from lumpwise.model.decisions import unit_decisions
from lumpwise.model.domain import shadow_price_of
from lumpwise.model.duality import dual_bound_eur
from lumpwise.model.solution import Solution
from lumpwise.model.system import Model, System
from lumpwise.solve.driver import Driver
from lumpwise.solve.finalising import LINEAR_GAP, finalise_solution, gross_eur, judge_bound, polish
from lumpwise.solve.linking import no_decisions
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.pool import LocalPool
from lumpwise.solve.selection import DEFAULTS, STRUCTURED_ABOVE_COLUMNS, Engine, choose_engine
from lumpwise.solve.settings import SolverSettings

__all__ = [
    "DEFAULTS",
    "LINEAR_GAP",
    "STRUCTURED_ABOVE_COLUMNS",
    "Engine",
    "choose_engine",
    "dispatch",
    "gross_eur",
    "judge_bound",
    "label",
    "label_dispatch",
    "solve",
    "with_bound",
]


def solve(
    system: System,
    model: Model,
    settings: SolverSettings = DEFAULTS,
    *,
    threads: int = 1,
    hull: Solution | None = None,
    with_ranges: bool = True,
    start: Solution | None = None,
) -> Solution:
    """The least-cost plan of a model, with its dispatch, prices and proven bound.

    Args:
        system: One climate year.
        model: `continuous`, `convex_hull` or `discrete`.
        settings: The study's `solver` section.
        threads: How many the engine may use.
        hull: This system's solution of `convex_hull`, from which the other models start.
        with_ranges: Whether `discrete` records near-optimal plans and price ties.
        start: Without `hull`, a similar system's solution of `convex_hull`, as a warm start.

    Examples:
        >>> hull = solve(system, "convex_hull")
        >>> plan = solve(system, "discrete", SolverSettings(gap=1e-4), hull=hull)
        >>> plan.change_mw.values.round().tolist()
        [32.0, 28.0]
    """
    driver = Driver(LocalPool([system], threads=threads), settings, threads=threads)
    if (known := start if hull is None else hull) is not None:
        driver.start_from([known], are_hull=hull is not None)
    decided = driver.solve(unit_decisions(assets_of(system), model), model, with_ranges=with_ranges)
    return next(driver.solutions(decided.bound_kind))


def dispatch(
    system: System,
    change_mw: ArrayLike,
    settings: SolverSettings = DEFAULTS,
    *,
    threads: int = 1,
    start: Solution | None = None,
) -> Solution:
    """The least-cost dispatch of a given plan, at its merit-order (least) prices.

    The cost includes the plan's fixed costs, and the bound holds for this plan only.

    Args:
        system: One climate year.
        change_mw: MW built or retired, by plant or by asset.
        settings: The study's `solver` section.
        threads: How many the engine may use.
        start: A solution with similar prices, as a warm start.

    Examples:
        >>> unchanged = dispatch(system, 0)
    """
    plan = as_plan(system, change_mw)
    _check_plan(fixed := fix_plan(system, plan))
    driver = Driver(LocalPool([fixed], threads=threads), settings, threads=threads)
    if start is not None:
        driver.start_from([start])
    decided = driver.solve(no_decisions(len(plan)), "continuous")
    solution = next(driver.solutions(decided.bound_kind))
    for name, values in plan_values(system, plan).items():
        raw(solution)[name][:] = values
    fixed_cost = float(asset_figure(system, "fixed_cost") @ plan)
    solution.attrs["model"] = "dispatch"
    for name in ("cost_eur", "bound_eur"):
        solution.attrs[name] += fixed_cost
    return solution


def label(system: System, model: Model, optimum: Optimum, engine: Engine) -> Solution:
    """A linear programme's optimum as a solution, with the bound that its duals prove."""
    solution = finalise_solution(system, polish(system, optimum, engine, False), engine)
    duals = solution.price.values, solution.water_value.values
    bound = dual_bound_eur(system, model, *duals, shadow_price_of(solution))
    return with_bound(system, solution.assign_attrs(model=model, bound_kind="lagrangian"), bound)


def label_dispatch(system: System, optimum: Optimum, engine: Engine) -> Solution:
    """The optimal dispatch of the optimum's plan as a solution, at its least prices."""
    solution = finalise_solution(system, polish(system, optimum, engine, True), engine)
    plan, duals = plan_of(solution), (solution.price.values, solution.water_value.values)
    bound = dual_bound_eur(fix_plan(system, plan), "continuous", *duals, shadow_price_of(solution))
    solution.attrs.update(model="dispatch", bound_kind="lagrangian")
    return with_bound(system, solution, float(bound + assets_of(system).fixed_cost @ plan))


def with_bound(
    system: System,
    solution: Solution,
    bound_eur: float,
    gap: float = 0.0,
    stopped_by: str | None = None,
) -> Solution:
    gross = gross_eur(system, solution)
    bound, status = judge_bound(solution.cost_eur, gross, bound_eur, gap, stopped_by)
    return solution.assign_attrs(bound_eur=bound, status=status)


def _check_plan(fixed: System) -> None:
    given, assets = raw(fixed), assets_of(fixed)
    room = given.availability * given.capacity_mw - given.must_run_mw
    impossible = assets.capacity_mw < -1e-6
    impossible[: room.shape[1]] |= np.min(room, axis=0) < -1e-6
    if impossible.any():
        raise InputError(
            f"The plan leaves {label} with less capacity than none, or than its must-run needs."
            for label in assets.label[impossible]
        )
