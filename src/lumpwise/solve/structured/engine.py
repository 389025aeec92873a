"""The structured engine: the interior point and the search for whole units, island by island."""

import math
import time
from collections.abc import Callable, Sequence
from functools import cache
from threading import Event

import numpy as np
from threadpoolctl import ThreadpoolController

from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array
from lumpwise.solve.linking import lagrangian, plans_at, variable_sizes
from lumpwise.solve.pool import Result, WorkerState
from lumpwise.solve.problem import Incumbents, Problem, scenario_of
from lumpwise.solve.structured.first_stage import MARGIN, FirstStage
from lumpwise.solve.structured.interior import ByPeriod, Outcome, minimise, total
from lumpwise.solve.structured.islands import (
    Island,
    Members,
    Topology,
    find_islands,
    join,
    topology_of,
)
from lumpwise.solve.structured.search import Found, Goal, Search
from lumpwise.solve.structured.subproblem import DispatchSubproblem, Subproblems
from lumpwise.solve.threads import SERIAL, ThreadPool

# A variable that ends within this of a limit is at that limit.
_AT_LIMIT_MW = 1e-5


def relax(problem: Problem, guess: Array | None) -> Array:
    """See `problem.Engine`. The dispatches still need `repair.close_balances`."""
    islands = _Islands(problem)

    def show(outcome: Outcome) -> bool:
        if islands.cancelled.is_set():
            raise KeyboardInterrupt
        problem.progress.show_iteration(outcome.iterations, outcome.error)
        return False

    def relax_island(island: Island, subproblems: Subproblems) -> Array:
        decisions = island.decisions
        own = None if guess is None else guess[island.variables]
        stage = FirstStage(decisions, _starting_point(subproblems, decisions, own))
        subproblems.map(DispatchSubproblem.open, ByPeriod(stage.least_mw), ByPeriod(stage.most_mw))
        x = _snap_to_limits(decisions, minimise(subproblems, stage, enough=show).x)
        subproblems.map(DispatchSubproblem.keep, 0, ByPeriod(plans_at(decisions, x)))
        return x

    points = islands.each(relax_island)
    return islands.join([points], [[0] * len(points)])[0]


def search(problem: Problem, hull: Array, plans: int) -> Incumbents:
    """See `problem.Engine`. Up to `plans` plans differ on the largest island."""
    islands, settings = _Islands(problem), problem.settings
    deadline = time.monotonic() + (settings.time_limit or math.inf)
    cuts = [
        total(each, each.map(DispatchSubproblem.set_hull_duals)) for each in islands.subproblems
    ]
    bounds = [
        cut.constant + lagrangian(island.decisions, cut.rent).value
        for island, cut in zip(islands.islands, cuts, strict=True)
    ]
    costs = [math.inf] * len(bounds)
    # Where some islands save money and others spend it, their gaps are shares of a smaller sum.
    gap = settings.gap * abs(sum(bounds)) / max(sum(map(abs, bounds)), 1e-9)

    def search_island(island: Island, subproblems: Subproblems) -> Found:
        number = subproblems.island

        def report(bound: float, best: float) -> None:
            bounds[number], costs[number] = bound, best
            problem.progress.show_search(sum(bounds), sum(costs))

        goal = Goal(gap, deadline, 1 if number else plans, islands.cancelled)
        centre = hull[island.variables]
        found = Search(subproblems, island.decisions, centre, cuts[number], goal, report).run()
        report(found.bound, found.plans[0].cost)
        return found

    found = islands.each(search_island)
    chosen = [[own, *(each.plans[0] for each in found[1:])] for own in found[0].plans]
    points = islands.join(
        [[plan.x for plan in parts] for parts in chosen],
        [[plan.number for plan in parts] for parts in chosen],
    )
    timed_out = any(each.timed_out for each in found)
    return Incumbents(points, sum(bounds), "time_limit" if timed_out else None)


class _Islands:
    """The islands of a problem, each with its subproblems on the workers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cancelled, pool = problem, Event(), problem.pool
        self.islands = find_islands(pool.map(_topology), problem.periods, problem.decisions)
        self.members = [island.members for island in self.islands]
        # Small islands go side by side. One that outweighs them all comes last, with every thread.
        sizes = [island.size for island in self.islands]
        self.dominant = int(sizes[0] > sum(sizes[1:]) or pool.threads == 1)
        pool.map_stateful(
            _enter_islands, self.members, len(sizes) if pool.threads == 1 else self.dominant
        )
        self.subproblems = [
            Subproblems(pool, number, problem.weights, problem.periods)
            for number in range(len(sizes))
        ]

    def each(self, solve: Callable[[Island, Subproblems], Result]) -> list[Result]:
        calls = list(zip(self.islands, self.subproblems, strict=True))
        # Threads within BLAS would fight ours, and make its rounding depend on their number.
        with _libraries().limit(limits=1, user_api="blas"):
            try:
                small = ThreadPool(self.problem.pool.threads).run(solve, calls[self.dominant :])
                return [solve(*call) for call in calls[: self.dominant]] + small
            finally:
                self.cancelled.set()

    def join(self, points: Sequence[Sequence[Array]], numbers: list[list[int]]) -> list[Array]:
        """For each plan, put together the islands' x, and on the workers their kept dispatches."""
        self.problem.pool.map_stateful(_join_islands, self.members, numbers)
        order = np.argsort(np.concatenate([island.variables for island in self.islands]))
        return [np.concatenate(parts)[order] for parts in points]


def _starting_point(subproblems: Subproblems, decisions: Decisions, guess: Array | None) -> Array:
    lower, upper = decisions.lower, decisions.upper
    if guess is None or (lower == upper).all():
        return (lower + upper) / 2
    # A variable that clearly loses or gains at the guessed prices will end at that limit.
    rent = total(subproblems, subproblems.map(DispatchSubproblem.guessed_cut)).rent
    net, margin = lagrangian(decisions, rent).reduced_cost, MARGIN * (upper - lower)
    start = np.where(
        np.abs(net) > 0.1 * np.abs(decisions.cost), np.where(net > 0, lower, upper), guess
    )
    return np.clip(start, lower + margin, upper - margin)


def _snap_to_limits(decisions: Decisions, x: Array) -> Array:
    nearest = np.where(x - decisions.lower < decisions.upper - x, decisions.lower, decisions.upper)
    return np.where(np.abs(x - nearest) * variable_sizes(decisions) < _AT_LIMIT_MW, nearest, x)


def _topology(state: WorkerState) -> Topology:
    return topology_of(scenario_of(state).system)


def _enter_islands(state: WorkerState, islands: list[list[Members]], threaded: int) -> None:
    """The first `threaded` islands are solved alone, and so may use all the worker's threads."""
    scenario, pool = scenario_of(state), ThreadPool(state.threads)
    for number, by_period in enumerate(islands):
        state.kept[f"subproblem {number}"] = DispatchSubproblem(
            scenario.system,
            by_period[scenario.period],
            pool if number < threaded else SERIAL,
            scenario.guess,
        )


def _join_islands(
    state: WorkerState, islands: list[list[Members]], numbers: list[list[int]]
) -> None:
    scenario = scenario_of(state)
    members = [by_period[scenario.period] for by_period in islands]
    kept = [state.kept.pop(f"subproblem {number}").kept for number in range(len(islands))]
    scenario.optima = [
        join(scenario.system, members, [own[key] for own, key in zip(kept, keys, strict=True)])
        for keys in numbers
    ]


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
