"""The Benders master problem: an integer programme in the decisions, over the cuts found so far.

Cost is the decisions' own, plus the cut of the hull's duals, plus an excess. The excess is at least
every cut of a whole dispatch, and at least the sum over any one family of pieces of their cuts.
"""

import math
import time
from threading import Event
from typing import NamedTuple

import highspy
import numpy as np

from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, Index
from lumpwise.solve import highs
from lumpwise.solve.entries import Entries, Matrix, block_matrix
from lumpwise.solve.linking import lagrangian, largest_entries, stacked_offset, stacked_to_mw
from lumpwise.solve.structured.pieces import CutIncrement
from lumpwise.solve.structured.programme import Cut

# Money is counted in this share of gross cost, which puts the solver's tolerances near 1e-12 of it.
_MONEY = 1e-5
# Among like units a proof to the last euro can take for ever, and is seldom needed.
_FIRST_NODES = 200
_STATUS = highspy.HighsModelStatus
_OPTIONS = highs.NO_HEURISTICS | {
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "mip_allow_restart": False,
}


class Lowest(NamedTuple):
    bound: float
    x: Array | None
    """A point that the cuts put near that bound."""
    is_cut_short: bool
    """By the limit on nodes."""


class Master:
    def __init__(
        self,
        decisions: Decisions,
        centre: Array,
        base: Cut,
        gross: float,
        deadline: float = math.inf,
        cancelled: Event | None = None,
    ) -> None:
        """`centre` is the hull's x, and `base` the cut of its duals."""
        self.decisions, self.base, self.money = decisions, base, _MONEY * gross
        self.deadline, self.cancelled, self.nodes = deadline, cancelled, _FIRST_NODES
        self.to_mw, self.origin = stacked_to_mw(decisions), np.round(centre)
        self.centre_mw = self.to_mw @ (centre - self.origin)
        self.origin_mw = stacked_offset(decisions) + self.to_mw @ self.origin
        value, _, self.reduced_cost = lagrangian(decisions, base.rent)
        self.hull_bound = base.constant + value
        self.net_cost = decisions.cost - self.to_mw.T @ base.rent
        self.at_origin = base.constant - base.rent @ self.origin_mw + decisions.cost @ self.origin
        # A cut says: variable `owner` >= height - slope @ (MW from the origin); 0 is the excess.
        self.owner = np.zeros(0, int)
        self.height = np.zeros(0)
        self.slope = np.zeros((0, len(base.rent)))
        self.families: list[range] = []
        self.variables = 1
        self.can_project = True
        """False once `nearest` has found nothing in its nodes: it would be as slow again."""

    def add_family(self, parts: int) -> None:
        self.families.append(range(self.variables, self.variables + parts))
        self.variables += parts
        self.can_project = True

    def add_dispatch(self, cut: Cut, x: Array) -> None:
        constant, rent = cut.constant - self.base.constant, cut.rent - self.base.rent
        self._add(np.zeros(1, int), CutIncrement(np.array([constant]), rent[None]), x)

    def add_pieces(self, excess: CutIncrement, x: Array) -> None:
        self._add(np.array(self.families[-1], int), excess, x)

    def estimate(self, x: Array) -> float:
        """The highest bound that the cuts put on one point's cost."""
        values = self._values(self.to_mw @ (x - self.origin))
        excess = max([values[0], *(values[family].sum() for family in self.families)])
        return float(self.at_origin + self.net_cost @ (x - self.origin) + excess)

    def lowest(self, ceiling: float, slack: float) -> Lowest:
        """A bound on every point's cost, given one that the cuts put at most at `ceiling`."""
        solved, x = self._solve(ceiling + 0.1 * self.money, False, mip_abs_gap=slack / self.money)
        status, info = solved.getModelStatus(), solved.getInfo()
        proven = info.mip_dual_bound if info.mip_node_count >= 0 else info.objective_function_value
        bound = self.at_origin + proven * self.money
        # Some point is known to lie below the ceiling, so even "infeasible" would prove nothing.
        is_usable = status in (_STATUS.kOptimal, _STATUS.kSolutionLimit) or (
            status == _STATUS.kTimeLimit and info.mip_node_count >= 0
        )
        if not is_usable or not np.isfinite(bound):
            bound = self.hull_bound
        return Lowest(min(bound, ceiling), x, status == _STATUS.kSolutionLimit)

    def nearest(self, ceiling: float) -> Array | None:
        """The point closest to the hull's, in MW, of those that the cuts put below `ceiling`."""
        roughly = {"mip_rel_gap": 0.1, "mip_abs_gap": 0.05, "mip_max_nodes": self.nodes // 20}
        solved, x = self._solve(ceiling, True, **roughly)
        self.can_project = x is not None or solved.getModelStatus() != _STATUS.kSolutionLimit
        return x

    def first(self) -> Array | None:
        """The hull's x, rounded so as to meet the rows. None if no whole point does."""
        decisions = self.decisions
        is_plain = decisions.whole.all() and not len(decisions.floor)
        if (
            is_plain
            and ((self.to_mw != 0) @ (decisions.upper > decisions.lower).astype(int) <= 1).all()
        ):
            return np.clip(self.origin, decisions.lower, decisions.upper)
        options = {"mip_max_improving_sols": 3, "time_limit": math.inf, "mip_max_nodes": 2**31 - 1}
        x = self.nearest(math.inf)
        return self._solve(math.inf, True, mip_rel_gap=1.0, **options)[1] if x is None else x

    def _values(self, moved_mw: Array) -> Array:
        values = np.zeros(self.variables)
        np.maximum.at(values, self.owner, self.height - self.slope @ moved_mw)
        return values

    def _add(self, owner: Index, excess: CutIncrement, x: Array) -> None:
        height, moved = (
            excess.constant - excess.rent @ self.origin_mw,
            self.to_mw @ (x - self.origin),
        )
        new = height - excess.rent @ moved > self._values(moved)[owner] + 1e-5 * self.money
        self.owner = np.concatenate([self.owner, owner[new]])
        self.height = np.concatenate([self.height, height[new]])
        self.slope = np.vstack([self.slope, excess.rent[new]])

    def _limits(self, ceiling: float) -> tuple[Array, Array]:
        """Reduced-cost fixing: no variable can leave its best limit by more than cost allows."""
        decisions, reduced = self.decisions, self.reduced_cost
        reach = max(ceiling - self.hull_bound, 0) / np.maximum(np.abs(reduced), 1e-12 * self.money)
        reach = np.where(decisions.whole, np.floor(reach + 1e-9), reach)
        corner = np.where(reduced > 0, decisions.lower, decisions.upper)
        return np.maximum(decisions.lower, corner - reach), np.minimum(
            decisions.upper, corner + reach
        )

    def _solve(
        self, ceiling: float, is_projection: bool, **options: float
    ) -> tuple[highspy.Highs, Array | None]:
        """Columns: x less the origin, the assets' moves, the excesses, and any distances."""
        decisions, eye = self.decisions, Entries.diagonal
        low, high = (limit - self.origin for limit in self._limits(ceiling))
        assets = np.flatnonzero(abs(self.to_mw) @ ((low != 0) | (high != 0)))
        size, count = largest_entries(self.to_mw)[assets], len(assets)
        sums = np.zeros((len(self.families), self.variables))
        for row, family in zip(sums, self.families, strict=True):
            row[0], row[family] = 1, -1
        net, total = self.net_cost / self.money, np.eye(1, self.variables)
        owners = Entries.picking(self.owner, self.variables)
        blocks: list[list[Matrix | None]] = [
            [Entries.of(self.to_mw[assets]).scaled(1 / size), eye(count, -1.0), None],
            [decisions.matrix, None, None],
            [None, self.slope[:, assets] * size / self.money, owners],
            [None, None, sums],
            [-net[None], None, -total],
        ]
        floors = [
            np.zeros(count),
            decisions.floor - decisions.matrix @ self.origin,
            self.height / self.money,
            np.zeros(len(sums)),
            [(self.at_origin - ceiling) / self.money],
        ]
        cost = np.concatenate([net, np.zeros(count), total[0]])
        if is_projection:
            away = self.centre_mw[assets] / size
            blocks = [[*row, None] for row in blocks]
            blocks += [[None, eye(count, sign), None, eye(count)] for sign in (-1.0, 1.0)]
            floors += [-away, away]
            # With no ceiling, cost still decides between points that give the same capacities.
            tie = 0.1 / (np.abs(net).max() + 1e-9) if math.isinf(ceiling) else 0.0
            cost = np.append(tie * cost, size / size.max(initial=1e-9))
        floor, rest = np.concatenate(floors), len(cost) - len(low) - count
        limits = (
            np.concatenate([low, np.full(count, -np.inf), np.zeros(rest)]),
            np.append(high, np.full(count + rest, np.inf)),
        )
        effort = {
            "time_limit": max(self.deadline - time.monotonic(), 1),
            "mip_max_nodes": self.nodes,
        }
        solved = highs.minimise(
            cost,
            limits,
            block_matrix(blocks),
            (floor, np.where(np.arange(len(floor)) < count, 0, np.inf)),
            np.flatnonzero(decisions.whole),
            self.cancelled,
            **(_OPTIONS | effort | options),
        )
        found = highs.solution(solved)
        return solved, None if found is None else self._complete(self.origin + found[: len(low)])

    def _complete(self, x: Array) -> Array:
        """Round the whole variables, and optimise the others that move no capacity."""
        decisions = self.decisions
        x = np.clip(np.where(decisions.whole, np.round(x), x), decisions.lower, decisions.upper)
        is_slack = ~decisions.whole & (abs(self.to_mw).sum(axis=0) == 0)
        if not is_slack.any():
            return x + 0.0
        limits = np.where(is_slack, decisions.lower, x), np.where(is_slack, decisions.upper, x)
        solved = highs.minimise(decisions.cost, limits, decisions.matrix, (decisions.floor, np.inf))
        best = highs.solution(solved)
        return (x if best is None else np.clip(best, *limits)) + 0.0
