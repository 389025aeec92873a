"""The interior point's first stage: the decisions, their limits and their linking rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, Index
from lumpwise.solve import highs
from lumpwise.solve.entries import Entries, block_matrix
from lumpwise.solve.linking import (
    infeasible,
    no_decisions,
    plan_limits,
    plans_at,
    stacked_to_mw,
    variable_sizes,
)

Solver = Callable[[Array, Array], list[Array]]

# A start keeps this share of each variable's and row's range from its limits, if it can.
MARGIN = 0.03
# A limit that no feasible point leaves by this share of its range is an equality.
_TIGHT = 1e-8
# MW by which an equality yields for each EUR/MW that its dual moves, as equalities may repeat.
_EQUALITY_COMPLIANCE = 1e-10
# The trust region: a slack may shrink by this share of itself, or grow by this multiple.
_SHRINK, _GROW = 0.85, 20.0
_STIFFENINGS = 2


class FirstStage:
    """The decisions that can move, scaled to MW, with a start strictly inside their limits.

    Variables are counted from their lower limits. Of the rows, the first `inequalities` have a
    slack, and the rest hold with equality at every feasible point. Vectors by asset cover the
    assets that can move, period after period.
    """

    def __init__(self, decisions: Decisions, start: Array) -> None:
        lower, upper, tight = decisions.lower, decisions.upper, np.zeros(len(decisions.floor), bool)
        if len(tight):
            lower, upper, start, tight = _find_interior(decisions, start)
        self.lower, self.free = lower, np.flatnonzero(upper > lower)
        self.size = variable_sizes(decisions)[self.free]
        self.span, self.start = ((x - lower)[self.free] * self.size for x in (upper, start))
        self.cost, self.constant = decisions.cost[self.free] / self.size, decisions.cost @ lower
        per_mw = sparse.diags_array(1 / self.size)

        self.least_mw, self.most_mw = plan_limits(replace(decisions, lower=lower, upper=upper))
        moves = [most > least for least, most in zip(self.least_mw, self.most_mw, strict=True)]
        ends = accumulate((int(each.sum()) for each in moves), initial=0)
        self.period_assets = [slice(*span) for span in pairwise(ends)]
        assets = np.flatnonzero(np.concatenate(moves))
        self.to_mw = sparse.csr_array(stacked_to_mw(decisions)[assets][:, self.free] @ per_mw)
        self.offset_mw = np.concatenate(plans_at(decisions, lower))[assets]

        matrix = sparse.csr_array(decisions.matrix[:, self.free] @ per_mw)
        norm = abs(matrix) @ np.ones(len(self.free))
        rows = np.concatenate([np.flatnonzero((norm > 0) & kind) for kind in (~tight, tight)])
        self.inequalities = int((~tight[rows]).sum())
        self.matrix = sparse.csr_array(sparse.diags_array(1 / norm[rows]) @ matrix[rows])
        self.floor = (decisions.floor - decisions.matrix @ lower)[rows] / norm[rows]
        self.rent_to_x, self.duals_to_x = self.to_mw.T.tocsr(), self.matrix.T.tocsr()
        self.touches = self.to_mw.power(2)
        self.touched_by = self.touches.T

    def decisions_at(self, point: Array) -> Array:
        x = self.lower.copy()
        x[self.free] += point / self.size
        return x

    def factor(self, barrier: Array, hessian: Entries, compliance: Array) -> Solver:
        """Factor the Newton system, and return its solver for right-hand sides (p, q):

            (diag(barrier) + T' hessian T) dx - A' dy = p,    A dx + diag(compliance) dy = q

        It is kept in augmented form, which stays sparse where many variables share an asset.
        """
        count, assets = len(barrier), len(self.offset_mw)
        diagonal = np.concatenate([barrier, np.zeros(2 * assets), -compliance])
        places = np.arange(len(diagonal))
        row, column, value = self._couplings
        values = np.concatenate([value, value, diagonal, hessian.data])
        rows = np.concatenate([row, column, places, count + hessian.row])
        columns = np.concatenate([column, row, places, count + hessian.col])
        matrix = sparse.csc_array((values, (rows, columns)), shape=(len(places), len(places)))
        try:
            factors = splu(matrix)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from error

        def solve(p: Array, q: Array) -> list[Array]:
            rhs = np.concatenate([p, np.zeros(2 * assets), -q])
            found = factors.solve(rhs)
            found += factors.solve(rhs - matrix @ found)
            return [found[:count], found[count + 2 * assets :]]

        return solve

    @cached_property
    def _couplings(self) -> tuple[Index, Index, Array]:
        """Below the diagonal, for the unknowns dx, T dx, hessian T dx and dy."""
        assets, count = self.to_mw.shape
        below = Entries.of(
            block_matrix([[self.to_mw, Entries.diagonal(assets, -1.0)], [-self.matrix, None]])
        )
        return below.row + count + assets, below.col, below.data


class NewtonSystem:
    """The first stage's Newton equations at one point, with the scenarios eliminated.

    `slack` and `dual` are those of the lower limits, the upper limits and the inequalities.
    `curvature`, by asset, is the part of the hessian's diagonal that needs no move of prices.
    """

    def __init__(
        self,
        stage: FirstStage,
        hessian: Entries,
        curvature: Array,
        slack: Array,
        dual: Array,
    ) -> None:
        self.stage, self.hessian, self.slack, self.dual = stage, hessian, slack, dual
        self.count = count = len(stage.start)
        self.above = stage.matrix @ slack[:count] - stage.floor
        own = stage.touched_by @ curvature
        self.own = np.concatenate([own, own, np.zeros(stage.inequalities)])
        self.solver = self._factor(dual / slack)

    def rough_step(self, gain: Array, targets: Array) -> Array:
        """The variables' Newton step, cut off at the trust region."""
        step = self._solve(self.solver, self.dual / self.slack, gain, targets)[0][: self.count]
        low, high = self.slack[: self.count], self.slack[self.count : 2 * self.count]
        return np.clip(step, -np.minimum(low, _GROW * high), np.minimum(high, _GROW * low))

    def moves(self, gain: Array, targets: Array, may_lag: bool) -> tuple[Array, Array]:
        """The moves of the slacks, and of their duals followed by those of the equalities.

        `gain` is what each variable earns beyond its cost, and `targets` the products aimed at.
        A capacity that changes by orders of magnitude blocks the step in all its columns. So with
        `may_lag`, a proximal term holds each slack near the trust region, and no dual overshoots.
        """
        stiffness, limits = self.dual / self.slack, slice(2 * self.count)
        d_slack, d_dual = self._solve(self.solver, stiffness, gain, targets)
        if not may_lag:
            return d_slack, d_dual
        for _ in range(_STIFFENINGS):
            excess = -d_slack / self.slack / _SHRINK
            excess[limits] = np.maximum(excess, d_slack / self.slack / _GROW)[limits]
            if excess.max() < 1.1 / _SHRINK:
                break
            stiffness = stiffness + np.maximum(excess - 1, 0) * (stiffness + self.own)
            d_slack, d_dual = self._solve(self._factor(stiffness), stiffness, gain, targets)
        paired = slice(len(self.dual))
        d_dual[paired] = np.maximum(d_dual[paired], -0.9 * self.dual)
        return d_slack, d_dual

    def _factor(self, stiffness: Array) -> Solver:
        low, high = stiffness[: self.count], stiffness[self.count : 2 * self.count]
        rows = stiffness[2 * self.count :]
        compliance = np.full(len(self.stage.floor), _EQUALITY_COMPLIANCE)
        compliance[: len(rows)] = 1 / rows
        return self.stage.factor(low + high, self.hessian, compliance)

    def _solve(
        self, solver: Solver, stiffness: Array, gain: Array, targets: Array
    ) -> tuple[Array, Array]:
        """Each dual moves by `force - stiffness x d_slack`."""
        limits, rows = slice(2 * self.count), slice(2 * self.count, None)
        pull, inequalities = targets / self.slack, self.stage.inequalities
        force, shortfall = pull - self.dual, -self.above
        shortfall[:inequalities] += (self.slack + force / stiffness)[rows]
        up, down = pull[limits].reshape(2, -1)
        step, d_rows = solver(gain + (up - down), shortfall)
        d_above = (force[rows] - d_rows[:inequalities]) / stiffness[rows]
        d_slack = np.concatenate([step, -step, d_above])
        return d_slack, np.concatenate([(force - stiffness * d_slack)[limits], d_rows])


def _find_interior(decisions: Decisions, near: Array) -> tuple[Array, Array, Array, Array]:
    """The limits that the rows leave, a point in their relative interior, and the tight rows.

    Each round maximises the slacks that were zero in all earlier rounds, up to `MARGIN`. The mean
    of the rounds' points is then clear of every limit that any feasible point is clear of.
    """
    lower, span = decisions.lower, decisions.upper - decisions.lower
    count, eye = len(span), sparse.eye_array(len(span))
    rows = decisions.matrix @ sparse.diags_array(span)
    ranges = abs(rows) @ np.ones(count)
    ranges[ranges == 0] = 1
    matrix = sparse.vstack([eye, -eye, sparse.diags_array(1 / ranges) @ rows])
    needed = (decisions.floor - decisions.matrix @ lower) / ranges
    floor = np.concatenate([np.zeros(count), -np.ones(count), needed])
    wanted = (near - lower) / np.where(span > 0, span, 1)
    # Columns: the point, its slacks, and its distances above and below the wanted point.
    whole = sparse.block_array(
        [[matrix, -sparse.eye_array(len(floor)), None, None], [eye, None, -eye, eye]]
    )
    row_limits = np.append(floor, wanted), np.append(np.full(len(floor), np.inf), wanted)
    tight = np.ones(len(floor), bool)
    points: list[Array] = []
    while tight.any():
        pull = np.full(2 * count, 0.0 if points else 1e-3)
        cost = np.concatenate([np.zeros(count), -1.0 * tight, pull])
        upper = np.concatenate([np.ones(count), MARGIN * tight, np.ones(2 * count)])
        solved = highs.minimise(
            cost, (0 * upper, upper), whole, row_limits, primal_feasibility_tolerance=1e-9
        )
        if (found := highs.solution(solved)) is None:
            raise infeasible()
        freed = tight & (matrix @ found[:count] - floor > _TIGHT)
        if points and not freed.any():
            break
        points.append(found[:count])
        tight &= ~freed
    at_lower, at_upper, tight_rows = np.split(tight, [count, 2 * count])
    least = np.where(at_upper, decisions.upper, lower)
    most = np.where(at_lower, lower, decisions.upper)
    return least, most, lower + span * np.mean(points, axis=0), tight_rows


NO_DECISIONS = FirstStage(no_decisions(0), np.zeros(0))
