"""One plan of least expected cost, with each year's dispatch and prices."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lumpwise.joint.limits import plants_of, shared_plants, within_limits
from lumpwise.joint.settings import JointSettings
from lumpwise.joint.years import LocalYears, Source, Year, Years
from lumpwise.markets.best_response import plant_margin_eur_per_mw
from lumpwise.model.solution import Solution, make_solution
from lumpwise.model.system import Model, change_limits, isolate_countries
from lumpwise.solve.engines import DEFAULTS, dispatch
from lumpwise.solve.optimum import Array, Optimum, dual_bound_eur, fix_plan
from lumpwise.solve.settings import SolverSettings


class Proof(NamedTuple):
    """What is known of a joint plan once each year keeps its solution."""

    bound_eur: float
    status: str = "optimal"


def solve_joint(
    systems: Sequence[Source],
    model: Model = "discrete",
    weights: ArrayLike | None = None,
    solver: SolverSettings = DEFAULTS,
    joint: JointSettings | None = None,
    *,
    threads: int = 1,
) -> list[Solution]:
    """Each year's solution under one plan. See `JointSolver.solve` for their bounds."""
    with open_years(systems, weights, solver, joint, threads) as years:
        return list(JointSolver(years, solver, threads=threads).solve(model))


def open_years(
    sources: Sequence[Source],
    weights: ArrayLike | None,
    solver: SolverSettings,
    joint: JointSettings | None,
    threads: int,
) -> AbstractContextManager[Years]:
    """On workers, unless linopy needs all years in one model, or there is only one."""
    if solver.engine == "linopy" or (len(sources) == 1 and not (joint and joint.scheduler)):
        return nullcontext(LocalYears(sources, weights, threads))
    from lumpwise.joint.cluster import spread

    return spread(sources, weights, joint, threads=threads)


class JointSolver:
    """Solves the models of some years in turn. With `national`, countries are cut off."""

    def __init__(
        self, years: Years, solver: SolverSettings, *, national: bool = False, threads: int = 1
    ) -> None:
        self.years, self.solver, self.threads = years, solver, threads
        self.plants = shared_plants(years.ask(_plants), years.weights)
        years.tell(_enter, self.plants, national)

    def solve(self, model: Model) -> Iterator[Solution]:
        """The years' solutions, one at a time.

        Only the expected cost has a bound. A year's `bound_eur` is its cost less the proven gap in
        EUR, so that their weighted mean is that bound.
        """
        started = time.perf_counter()
        least, most = change_limits(self.plants, model)
        if (least == most).all():
            bounds = self.years.tell(_dispatch, least.values, self.solver)
            proof = Proof(float(self.years.weights @ bounds))
        else:
            proof = self._by_linopy(model)
        cost_eur = self.years.weights @ self.years.ask(_cost)
        gap_eur, seconds = max(cost_eur - proof.bound_eur, 0.0), time.perf_counter() - started
        for solution in self.years.each(_solution):
            yield solution.assign_attrs(
                model=model,
                bound_eur=solution.cost_eur - gap_eur,
                bound_kind="joint",
                status=proof.status,
                seconds=seconds,
            )

    def _by_linopy(self, model: Model) -> Proof:
        from lumpwise.joint import linopy_engine

        years, weights = self.years, self.years.weights
        systems = years.ask(lambda year: year.system)
        if model == "discrete":
            plan = linopy_engine.whole_units(systems, weights, self.solver, self.threads)
            bound = plan.bound_eur
            if bound is None:
                bound = self._by_linopy("convex_hull").bound_eur
            years.tell(_dispatch, plan.change_mw, self.solver)
            return Proof(bound, plan.stopped_by or "optimal")
        optima = iter(linopy_engine.relax(systems, weights, model, self.solver, self.threads))
        parts = years.tell(lambda year: keep_optimum(year, next(optima), "linopy"))
        return Proof(joint_bound_eur(self.plants, model, parts, weights))


class BoundPart(NamedTuple):
    """A year's part of the Lagrangian bound, which is linear in the plan."""

    least_plan_eur: float
    """The bound on operating cost if every plant is at its smallest."""
    rent_eur_per_mw: Array


def keep_optimum(year: Year, optimum: Optimum, engine: str) -> BoundPart:
    system, price = year.system, optimum.values["price"]
    year.kept["solution"] = make_solution(system, optimum.values, engine=engine)
    smallest = fix_plan(system, -system.max_retire_mw.values)
    return BoundPart(
        dual_bound_eur(smallest, "continuous", price, optimum.water_value),
        plant_margin_eur_per_mw(system, price),
    )


def joint_bound_eur(
    plants: xr.Dataset, model: Model, parts: Sequence[BoundPart], weights: Array
) -> float:
    """A lower bound on the expected cost: each owner takes one best change for all years."""
    rent = weights @ np.array([part.rent_eur_per_mw for part in parts])
    unchanged = (
        weights @ [part.least_plan_eur for part in parts] - rent @ plants.max_retire_mw.values
    )
    gain = rent - plants.fixed_cost.values
    least, most = (limit.values for limit in change_limits(plants, model))
    return float(unchanged - np.maximum(gain * least, gain * most).sum())


def _plants(year: Year) -> xr.Dataset:
    return plants_of(year.system)


def _enter(year: Year, plants: xr.Dataset, national: bool) -> None:
    system = within_limits(year.system, plants)
    year.system = isolate_countries(system) if national else system


def _dispatch(year: Year, change_mw: Array, solver: SolverSettings) -> float:
    year.kept["solution"] = dispatch(year.system, change_mw, solver, threads=year.threads)
    return float(year.kept["solution"].bound_eur)


def _cost(year: Year) -> float:
    return float(year.kept["solution"].cost_eur)


def _solution(year: Year) -> Solution:
    return year.kept["solution"]
