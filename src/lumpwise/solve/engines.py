"""One interface to the engines: solve a model, or dispatch a given plan."""

import json
import time
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.model.solution import Solution, make_solution
from lumpwise.model.system import Model, System, change_limits
from lumpwise.solve import sensitivity
from lumpwise.solve.optimum import (
    Array,
    Optimum,
    WholeUnits,
    dual_bound_eur,
    fix_plan,
)
from lumpwise.solve.prices import greatest_prices, least_prices
from lumpwise.solve.settings import SolverSettings

Engine = Literal["linopy", "structured"]

DEFAULTS = SolverSettings()
STRUCTURED_ABOVE_COLUMNS = 2_000
"""Below this, HiGHS finishes long before the structured engine's kernels could first compile."""
LINEAR_GAP = 1e-6
"""The proven gap, as a share of gross cost, within which any model counts as solved."""


def choose_engine(system: System, settings: SolverSettings) -> Engine:
    """`auto` is linopy for a tiny system, or where the study names a solver or its options."""
    if settings.engine != "auto":
        return settings.engine
    sizes = system.sizes
    columns = sizes["time"] * (
        sizes["plant"] + 2 * sizes["zone"] + sizes["link"] + 4 * sizes["storage"]
    )
    is_chosen = settings.name != DEFAULTS.name or bool(settings.options)
    return "linopy" if is_chosen or columns <= STRUCTURED_ABOVE_COLUMNS else "structured"


def solve(
    system: System,
    model: Model,
    settings: SolverSettings = DEFAULTS,
    *,
    threads: int = 1,
    hull: Solution | None = None,
    with_ranges: bool = True,
) -> Solution:
    """The least-cost plan of a model, with its dispatch, prices and proven bound.

    The other models start from `hull`, this system's solution of `convex_hull`, if it is given.
    With `with_ranges`, `discrete` records near-optimal plans and price ties for `summary.tables`.
    """
    started, engine = time.perf_counter(), choose_engine(system, settings)
    least, most = change_limits(system, model)
    if model == "discrete":
        plans = settings.near_optimal_plans if with_ranges else 1
        found = _whole_units(system, settings, threads, hull, plans)
        solution = _label_discrete(system, found, settings, with_ranges)
    elif (least == most).all():
        solution = dispatch(system, least.values, settings, threads=threads)
    else:
        guess = None if hull is None else _duals_and_plan(hull)
        solution = label(system, model, _relax(system, model, settings, threads, guess), engine)
    return solution.assign_attrs(model=model, seconds=time.perf_counter() - started)


def dispatch(
    system: System, change_mw: ArrayLike, settings: SolverSettings = DEFAULTS, *, threads: int = 1
) -> Solution:
    """The least-cost dispatch of a given plan, at its merit-order (least) prices.

    The cost includes the plan's fixed costs, and the bound holds for this plan only.
    """
    started = time.perf_counter()
    change = np.broadcast_to(np.asarray(change_mw, float), system.sizes["plant"])
    _check_plan(fix_plan(system, change))
    optimum = _dispatch(system, change, settings, threads)
    solution = label_dispatch(system, optimum, choose_engine(system, settings))
    return solution.assign_attrs(seconds=time.perf_counter() - started)


def label(system: System, model: Model, optimum: Optimum, engine: Engine) -> Solution:
    """A linear programme's optimum as a solution, with the bound that its duals prove."""
    if engine == "structured":
        from lumpwise.solve.structured.repair import close_balances

        optimum = close_balances(system, optimum)
    solution = make_solution(
        system,
        optimum.values,
        model=model,
        bound_kind="lagrangian",
        status="optimal",
        engine=engine,
    )
    solution["water_value"] = (
        ("time", "storage"),
        optimum.water_value,
        {"long_name": "worth of one more MWh in store", "units": "EUR/MWh"},
    )
    bound = dual_bound_eur(system, model, optimum.values["price"], optimum.water_value)
    return with_bound(system, solution, bound)


def label_dispatch(system: System, optimum: Optimum, engine: Engine) -> Solution:
    """The optimal dispatch of the plan `change_mw` as a solution, at its least prices."""
    change = optimum.values["change_mw"]
    fixed = fix_plan(system, change)
    unchanged = replace(optimum, values=optimum.values | {"change_mw": np.zeros_like(change)})
    solution = label(fixed, "continuous", least_prices(fixed, unchanged), engine)
    solution.change_mw.values[:] = change
    fixed_cost = float(system.fixed_cost.values @ change)
    return solution.assign_attrs(
        model="dispatch",
        cost_eur=solution.cost_eur + fixed_cost,
        bound_eur=solution.bound_eur + fixed_cost,
    )


def gross_eur(system: System, solution: Solution) -> float:
    """What rounding is measured against, since savings may offset costs to nothing."""
    fixed = system.fixed_cost.values @ solution.change_mw.values
    energy_mwh = system.hours.values @ system.demand_mw.values.sum(axis=1)
    # A euro a MWh stands in where all is free.
    return float(abs(solution.cost_eur - fixed) + abs(fixed) + energy_mwh + 1000)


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


def judge_bound(
    cost: float, gross: float, bound: float, gap: float, stopped_by: str | None
) -> tuple[float, str]:
    """Bound and status. A bound above cost by more than rounding stays, for checks to see."""
    rounding = LINEAR_GAP * gross
    if -rounding <= cost - bound <= max(gap * abs(cost), rounding):
        return float(min(bound, cost)), "optimal"
    return float(bound), stopped_by or "gap_not_proven"


def _duals_and_plan(solution: Solution) -> Optimum:
    values = {name: solution[name].values for name in ("change_mw", "price")}
    return Optimum(values, solution.water_value.values)


def _relax(
    system: System,
    model: Model,
    settings: SolverSettings,
    threads: int,
    guess: Optimum | None = None,
) -> Optimum:
    if choose_engine(system, settings) == "linopy":
        from lumpwise.solve import linopy_engine

        return linopy_engine.relax(system, model, settings, threads)
    from lumpwise.solve.structured import engine

    return engine.relax(system, model, threads, guess)


def _dispatch(system: System, change_mw: Array, settings: SolverSettings, threads: int) -> Optimum:
    optimum = _relax(fix_plan(system, change_mw), "continuous", settings, threads)
    return replace(optimum, values=optimum.values | {"change_mw": change_mw})


def _whole_units(
    system: System, settings: SolverSettings, threads: int, hull: Solution | None, plans: int
) -> WholeUnits:
    def hull_optimum() -> Optimum:
        own = solve(system, "convex_hull", settings, threads=threads) if hull is None else hull
        return _duals_and_plan(own)

    least, most = change_limits(system, "discrete")
    if (least == most).all():
        return WholeUnits([_dispatch(system, least.values, settings, threads)], None, None)
    if choose_engine(system, settings) == "structured":
        from lumpwise.solve.structured import engine

        return engine.whole_units(system, hull_optimum(), settings, threads, plans)
    from lumpwise.solve import linopy_engine

    change, bound, stopped_by = linopy_engine.whole_units(system, settings, threads)
    if bound is None:
        relaxed = hull_optimum()
        bound = dual_bound_eur(system, "convex_hull", relaxed.values["price"], relaxed.water_value)
        return WholeUnits(
            [_dispatch(system, change, settings, threads)], bound, stopped_by, "lagrangian"
        )
    return WholeUnits([_dispatch(system, change, settings, threads)], bound, stopped_by)


def _label_discrete(
    system: System, found: WholeUnits, settings: SolverSettings, with_ranges: bool
) -> Solution:
    engine = choose_engine(system, settings)
    solution = label_dispatch(system, found.optima[0], engine)
    if found.bound_eur is not None:
        solution = with_bound(system, solution, found.bound_eur, settings.gap, found.stopped_by)
        solution.attrs["bound_kind"] = found.bound_kind
    if with_ranges:
        change = solution.change_mw.values
        plans = [_describe_plan(system, solution, change)] + [
            _describe_plan(system, label_dispatch(system, other, engine), change)
            for other in found.optima[1:]
        ]
        greatest = greatest_prices(fix_plan(system, change), found.optima[0]).values["price"]
        ties = sensitivity.price_ties(system, change, solution.price.values, greatest)
        solution.attrs.update(
            near_optimal_plans=json.dumps(plans), price_ties=json.dumps(ties._asdict())
        )
    return solution


def _describe_plan(system: System, solution: Solution, best_mw: Array) -> dict[str, float | str]:
    change = solution.change_mw.values
    moves = zip(system.plant.values, change - best_mw, strict=True)
    return {
        "cost_eur": solution.cost_eur,
        "merit_order_loc_eur": sensitivity.merit_order_loc_eur(
            system, change, solution.price.values
        ),
        "difference": "; ".join(f"{plant} {mw:+g} MW" for plant, mw in moves if mw),
    }


def _check_plan(fixed: System) -> None:
    room = fixed.availability.values * fixed.capacity_mw.values - fixed.must_run_mw.values
    possible = (room.min(axis=0) >= -1e-6) & (fixed.capacity_mw.values >= -1e-6)
    if not possible.all():
        raise InputError(
            f"The plan leaves {plant} with less capacity than none, or than its must-run needs."
            for plant in fixed.plant.values[~possible]
        )
