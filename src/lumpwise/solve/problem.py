"""What the driver hands an engine, and what it gets back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from lumpwise.errors import SolveError
from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, System
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.pool import WorkerPool, WorkerState
from lumpwise.solve.progress import Progress
from lumpwise.solve.settings import SolverSettings


@dataclass(frozen=True)
class Problem:
    """Minimise decisions.cost @ x + sum of weight x operating cost, over the pool's scenarios."""

    pool: WorkerPool
    decisions: Decisions
    weights: Array
    periods: Sequence[int]
    settings: SolverSettings
    threads: int
    progress: Progress

    def whole_units(self, found: Array, condition: str) -> Array:
        """A solver's x without its rounding. `condition` is how the solver ended."""
        decisions = self.decisions
        x = np.where(decisions.whole, found.round(), found).clip(decisions.lower, decisions.upper)
        if not np.allclose(x, found, rtol=1e-6, atol=1e-3):
            raise self.failure(condition)
        return x + 0.0

    def failure(self, condition: str) -> SolveError:
        """For a solver that ended without a usable solution."""
        rows = " Some plan must also meet the linking rows." if len(self.decisions.floor) else ""
        remedy = {
            "time_limit": "Raise solver.time_limit, or lengthen time.step_hours.",
            "infeasible": f"Check that every storage can reach its final level, and that the zones "
            f"can make any exchange that a negative RAM forces.{rows}",
        }.get(condition, "Check solver.options, or try another solver.engine.")
        return SolveError(
            f"{self.settings.name} found no usable solution of the {self.progress.stage} model "
            f"(it ended with: {condition}). {remedy}"
        )


@dataclass
class Scenario:
    """One system of a `Problem`, on its worker."""

    period: int
    system: System
    """As the engine sees it: like plants may be merged."""
    guess: Optimum | None = None
    """Prices and water values to start from."""
    optima: list[Optimum] = field(default_factory=list)
    """The engine leaves here the dispatch of each x that it returns."""


def scenario_of(state: WorkerState) -> Scenario:
    return state.kept["scenario"]


def system_of(state: WorkerState) -> System:
    return scenario_of(state).system


def keep_optimum(state: WorkerState, optimum: Optimum) -> None:
    scenario_of(state).optima = [optimum]


class Incumbents(NamedTuple):
    """The end of a search for whole units."""

    points: list[Array]
    """The best x, then any others within the gap."""
    bound_eur: float
    """Minus infinity if the solver reports none."""
    stopped_by: str | None


class Engine(Protocol):
    """The modules `highs_engine`, `linopy_engine` and `structured.engine`."""

    def relax(self, problem: Problem, guess: Array | None) -> Array:
        """The optimal x, with no variable whole. `guess` goes with the scenarios' guesses."""

    def search(self, problem: Problem, hull: Array, plans: int) -> Incumbents:
        """Whole units, from the relaxation's x and its duals, which are the scenarios' guesses.

        An engine may leave `Scenario.optima` empty, and the driver then dispatches the best x.
        """
