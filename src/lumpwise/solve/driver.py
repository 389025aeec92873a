"""Solves for one set of decisions over any number of systems, with any engine.

A single year is a joint plan of one. The driver merges like plants and decisions, calls the engine,
proves the bound of a relaxation from its duals alone, and has the workers label their solutions.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError, SolveError
from lumpwise.model.decisions import Decisions
from lumpwise.model.solution import Solution
from lumpwise.model.system import Array, Model
from lumpwise.solve import linking, scenarios, selection
from lumpwise.solve.finalising import LINEAR_GAP, judge_bound
from lumpwise.solve.merging import MergedDecisions, common_groups
from lumpwise.solve.pool import WorkerPool
from lumpwise.solve.problem import Engine, Problem
from lumpwise.solve.progress import Progress
from lumpwise.solve.settings import SolverSettings

logger = logging.getLogger(__name__)


class Decided(NamedTuple):
    x: Array
    row_duals: Array
    """Of the relaxation, in EUR for each unit by which a row's floor rises. Never negative."""
    cost_eur: float
    """decisions.cost @ x + sum of weight x operating cost"""
    bound_eur: float
    status: str
    bound_kind: str


class Driver:
    """Solves models of the pool's systems in turn. `convex_hull` gives the others their start."""

    def __init__(
        self,
        pool: WorkerPool,
        settings: SolverSettings,
        *,
        weights: ArrayLike | None = None,
        periods: Sequence[int] | None = None,
        threads: int = 1,
        engine: selection.Engine | None = None,
    ) -> None:
        """`weights` are the pool's by default. `engine` is a choice already made for `auto`."""
        self.pool, self.settings, self.threads = pool, settings, threads
        self.weights = pool.weights if weights is None else np.asarray(weights, float)
        self.periods = [0] * len(self.weights) if periods is None else list(periods)
        chosen, columns = zip(*pool.map(scenarios.choose_engine, settings), strict=True)
        self.engine = engine or selection.common_engine(chosen)
        self.columns = sum(columns)
        self._start: list[Array] | None = None
        self._has_hull = False
        pool.scatter(scenarios.set_period, self.periods)

    def start_from(self, solutions: Sequence[Solution], *, are_hull: bool = False) -> None:
        """Start from a similar problem's solutions. With `are_hull`, they are those of this
        problem's relaxation, which `discrete` then does not solve again.
        """
        if len(solutions) != len(self.weights):
            raise InputError("Give one solution to start from for each system.")
        starts = [
            each[[name for name in scenarios.START_VARIABLES if name in each]] for each in solutions
        ]
        self.pool.scatter(scenarios.set_start, starts)
        plans = self.pool.map(scenarios.start_plan)
        self._start = [plans[self.periods.index(period)] for period in sorted({*self.periods})]
        self._has_hull = are_hull

    def solve(self, decisions: Decisions, model: Model, *, with_ranges: bool = False) -> Decided:
        """With `with_ranges`, `discrete` records near-optimal plans and price ties."""
        _check(decisions, self.periods, len(self.weights))
        started, self._progress = time.perf_counter(), Progress(model)
        try:
            decided = self._solve_or_fall_back(
                decisions, model, with_ranges and model == "discrete"
            )
        except KeyboardInterrupt:
            self._progress.show_interruption()
            raise
        self.pool.map_stateful(scenarios.leave)
        seconds, self._gap_eur = time.perf_counter() - started, decided.cost_eur - decided.bound_eur
        self._attrs = {"model": model, "status": decided.status, "seconds": seconds}
        return decided

    def solutions(self, bound_kind: str = "joint") -> Iterator[Solution]:
        """The last model's solutions, one at a time.

        Only the weighted cost has a bound. A system's `bound_eur` is its cost less its part of the
        proven gap, so that the weighted parts add up to that gap.
        """
        sizes = np.maximum(np.abs(self._costs), 1)
        gaps, attrs = self._gap_eur * (sizes / (self.weights @ sizes)), self._attrs
        for solution, gap in zip(self.pool.map_lazily(scenarios.solution), gaps, strict=True):
            bound = float(solution.attrs["cost_eur"] - gap)
            yield solution.assign_attrs(attrs, bound_eur=bound, bound_kind=bound_kind)

    def _solve_or_fall_back(self, decisions: Decisions, model: Model, ranges: bool) -> Decided:
        may_fall_back = self.settings.engine == "auto" and self.engine == "structured"
        may_fall_back &= self.columns <= selection.FALLBACK_UP_TO_COLUMNS
        try:
            decided = self._solve(decisions, model, ranges, self.engine)
            if not may_fall_back or decided.status != "gap_not_proven":
                return decided
            reason = "It could not prove the gap."
        except SolveError as error:
            if not may_fall_back:
                raise
            reason = str(error).partition(". ")[0].rstrip(".") + "."
        logger.warning(
            "The structured engine gave up on %s, so linopy solves it. %s", model, reason
        )
        return self._solve(decisions, model, ranges, "linopy")

    def _solve(
        self, decisions: Decisions, model: Model, ranges: bool, engine: selection.Engine
    ) -> Decided:
        is_free = decisions.upper > decisions.lower
        if model == "discrete" and (decisions.whole & is_free).any():
            return self._search(decisions, ranges, engine)
        at_least_prices = model == "discrete" or not is_free.any()
        decided = self._relax(decisions, engine, at_least_prices, ranges)
        if model == "convex_hull":
            self._keep_hull(decisions, decided.x)
        return decided

    def _relax(
        self,
        decisions: Decisions,
        engine: selection.Engine,
        at_least_prices: bool = False,
        ranges: bool = False,
        settings: SolverSettings | None = None,
    ) -> Decided:
        """A linear programme, whose duals count only if they prove its cost."""
        settings = settings or self.settings
        problem, merging, guess = self._enter(linking.relaxed(decisions), engine, settings)
        x = merging.split(_module(engine).relax(problem, guess))
        bound, row_duals = self._lagrangian(problem, of_guess=False)
        cost, gross = self._finalise(decisions, [x], engine, at_least_prices, ranges)
        is_proven = abs(cost - bound) <= LINEAR_GAP * gross
        if engine == "linopy" and selection.names_solver(settings) and not is_proven:
            logger.warning(
                "The duals from %s do not prove the cost of %s EUR, so its prices would be wrong. "
                "The default solver computes them again.",
                settings.name,
                f"{cost:,.0f}",
            )
            chosen = {
                name for name, _ in self.pool.map(scenarios.choose_engine, selection.DEFAULTS)
            }
            default = selection.common_engine(chosen)
            return self._relax(decisions, default, at_least_prices, ranges, selection.DEFAULTS)
        return Decided(x, row_duals, cost, *judge_bound(cost, gross, bound, 0, None), "lagrangian")

    def _search(self, decisions: Decisions, ranges: bool, engine: selection.Engine) -> Decided:
        if not self._has_hull and engine != "structured":
            self._keep_hull(decisions, self._relax(decisions, engine).x)
        elif not self._has_hull:
            # Only its plan and duals are needed, so it is not labelled.
            problem, merging, guess = self._enter(linking.relaxed(decisions), engine, self.settings)
            self._keep_hull(decisions, merging.split(_module(engine).relax(problem, guess)))
        problem, merging, hull = self._enter(decisions, engine, self.settings)
        assert hull is not None
        hull_bound, row_duals = self._lagrangian(problem, of_guess=True)
        plans = self.settings.near_optimal_plans if ranges else 1
        points, bound, stopped_by = _module(engine).search(problem, hull, plans)
        points = [merging.split(x) for x in points]
        if not all(self.pool.map(scenarios.is_dispatched)):
            self._relax(linking.fixed_at(decisions, points[0]), engine, True, ranges)
        else:
            self._finalise(decisions, points, engine, True, ranges)
        cost, gross = self._totals(decisions, points[0])
        kind = "branching" if np.isfinite(bound) else "lagrangian"
        judged = judge_bound(cost, gross, max(bound, hull_bound), self.settings.gap, stopped_by)
        return Decided(points[0], row_duals, cost, *judged, kind)

    def _enter(
        self, decisions: Decisions, engine: selection.Engine, settings: SolverSettings
    ) -> tuple[Problem, MergedDecisions, Array | None]:
        """Merge for the structured engine. Linopy's model stays as written, as a check on that."""
        merge = engine == "structured"
        each = list(zip(self.periods, self.pool.map(scenarios.like_plants, merge), strict=True))
        groups = [
            common_groups([own for at, own in each if at == period])
            for period in range(decisions.periods)
        ]
        maps = [
            own.matrix(len(offset) - len(own.group))
            for own, offset in zip(groups, decisions.offset_mw, strict=True)
        ]
        by_column = replace(
            decisions,
            offset_mw=tuple(sums @ mw for sums, mw in zip(maps, decisions.offset_mw, strict=True)),
            to_mw=tuple(sums @ mw for sums, mw in zip(maps, decisions.to_mw, strict=True)),
        )
        merging = MergedDecisions(by_column)
        self.pool.map_stateful(scenarios.enter, groups, linking.plan_limits(by_column)[1])
        known = self.weights, self.periods, settings, self.threads, self._progress
        guess = merging.sums @ linking.fit_plans(decisions, self._start) if self._start else None
        return Problem(self.pool, merging.merged, *known), merging, guess

    def _keep_hull(self, decisions: Decisions, x: Array) -> None:
        self.pool.map_stateful(scenarios.start_from_optimum)
        self._start, self._has_hull = linking.plans_at(decisions, x), True

    def _lagrangian(self, problem: Problem, of_guess: bool) -> tuple[float, Array]:
        """The bound that the prices and water values prove, with the best duals of the rows."""
        constants, rents = zip(*self.pool.map(scenarios.cut, of_guess), strict=True)
        by_period = [np.zeros(len(offset)) for offset in problem.decisions.offset_mw]
        for weight, period, rent in zip(self.weights, self.periods, rents, strict=True):
            by_period[period] += weight * rent
        if not np.isfinite(np.concatenate([constants, *by_period])).all():
            return -np.inf, np.zeros(len(problem.decisions.floor))
        least = linking.lagrangian(problem.decisions, np.concatenate(by_period))
        return float(self.weights @ constants + least.value), least.row_duals

    def _finalise(
        self, decisions: Decisions, points: list[Array], *arguments: object
    ) -> tuple[float, float]:
        plans = [linking.plans_at(decisions, x) for x in points]
        figures = self.pool.map_stateful(scenarios.finalise, plans, *arguments)
        self._operating, self._costs, self._gross = np.transpose(figures)
        return self._totals(decisions, points[0])

    def _totals(self, decisions: Decisions, x: Array) -> tuple[float, float]:
        """The objective, and the gross cost that its rounding is measured against."""
        fixed = float(decisions.cost @ x)
        gross = max(self.weights @ self._gross, abs(fixed))
        return fixed + float(self.weights @ self._operating), float(gross)


def _module(engine: selection.Engine) -> Engine:
    if engine == "linopy":
        from lumpwise.solve import linopy_engine

        return linopy_engine
    if engine == "highs":
        from lumpwise.solve import highs_engine

        return highs_engine
    from lumpwise.solve.structured import engine as structured

    return structured


def _check(decisions: Decisions, periods: list[int], systems: int) -> None:
    if len(periods) != systems or {*periods} != {*range(decisions.periods)}:
        raise InputError("Give every system a period of the decisions, and every period a system.")
    limits = np.array([decisions.lower, decisions.upper])
    if not np.isfinite(limits).all() or (decisions.lower > decisions.upper).any():
        raise InputError("Every decision needs finite limits, with the lower not above the upper.")
    if (limits[:, decisions.whole] % 1).any():
        raise InputError("The limits of whole decisions must be whole numbers.")
