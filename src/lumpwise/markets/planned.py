"""A study's solved plan, from which its equilibria and robustness draws start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lumpwise.joint.limits import shared_assets, within_limits
from lumpwise.joint.settings import JointSettings
from lumpwise.joint.solving import DecisionSolution, Start, solve_decisions
from lumpwise.markets.expectation import expect
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.summary import YearSummary, option_paybacks, summarise_solutions
from lumpwise.model.assets import Assets, assets_of
from lumpwise.model.decisions import Decisions, unit_decisions
from lumpwise.model.solution import Solution, SolvedYear
from lumpwise.model.system import Model, System
from lumpwise.solve.settings import SolverSettings

# Below this, starting worker processes for each solve takes longer than the solve.
_SPREAD_ABOVE_ZONE_STEPS = 200_000


@dataclass(frozen=True)
class SolvedPlan:
    """One climate year, or several that share a plan, and how to solve variants of it."""

    systems: Sequence[System]
    solutions: Mapping[str, Sequence[Solution]]
    """Each year's `convex_hull` and `discrete`, and `national` where a market asks for it."""
    weights: Sequence[float] = (1.0,)
    solver: SolverSettings = field(default_factory=SolverSettings)
    joint: JointSettings = field(default_factory=JointSettings)
    threads: int = 1
    targets: Mapping[str, Any] = field(default_factory=dict)
    """What the outage simulation found, as the keywords of `settlement.settle`."""

    @property
    def probabilities(self) -> np.ndarray:
        return np.asarray(self.weights, float) / sum(self.weights)

    def assets(self) -> Assets:
        """With the tightest limits of any year, and the expected fixed costs."""
        years = [(system.climate_year, assets_of(system)) for system in self.systems]
        return shared_assets(years, self.probabilities)

    def shared_decisions(self) -> tuple[Decisions, Self]:
        """The choice of whole units, and the plan with every year held to its limits."""
        assets = self.assets()
        systems = [within_limits(system, assets) for system in self.systems]
        return unit_decisions(assets, "discrete"), replace(self, systems=systems)

    def solve(
        self,
        decisions: Decisions,
        model: Model,
        *,
        gap: float | None = None,
        start: Start | None = None,
        hull: Start | None = None,
    ) -> DecisionSolution:
        """`solve_decisions` on these years, by default to the study's own gap."""
        size = sum(system.demand_mw.size for system in self.systems)
        is_spread = self.joint.scheduler or self.joint.workers or size > _SPREAD_ABOVE_ZONE_STEPS
        return solve_decisions(
            self.systems,
            decisions,
            model,
            weights=self.probabilities,
            solver=self.solver if gap is None else self.solver.model_copy(update={"gap": gap}),
            joint=self.joint if is_spread and len(self.systems) > 1 else None,
            threads=self.threads,
            start=start,
            hull=hull,
        )

    def solved_years(self) -> list[SolvedYear]:
        """`convex_hull` stands in for `continuous`, on which no scheme is settled."""
        years = [
            dict(zip(self.solutions, solved, strict=True))
            for solved in zip(*self.solutions.values(), strict=True)
        ]
        return [
            SolvedYear(system, **{"continuous": solved["convex_hull"]} | solved)
            for system, solved in zip(self.systems, years, strict=True)
        ]

    def summaries(self, markets: MarketSettings | None = None) -> list[YearSummary]:
        """Their tables are shared between calls, and must not be changed in place."""
        if markets is None or not (strikes := markets.strike_prices):
            return list(self._summaries)
        years = zip(self._summaries, self.systems, self.solutions["discrete"], strict=True)
        return [
            replace(summary, paybacks=option_paybacks(system, solution.price, strikes))
            for summary, system, solution in years
        ]

    @cached_property
    def _summaries(self) -> list[YearSummary]:
        return [
            summarise_solutions(system, dict(zip(self.solutions, solved, strict=True)))
            for system, *solved in zip(self.systems, *self.solutions.values(), strict=True)
        ]

    def expected(self, markets: MarketSettings | None = None) -> YearSummary:
        """The summary on which auctions are held."""
        return expect(self.summaries(markets), self.probabilities).with_reliability(
            *map(self.targets.get, ("reliability_mw", "reliability_change_mw", "marginal_credit"))
        )
