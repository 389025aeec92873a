"""Mehrotra's interior-point method for a two-stage programme.

Each scenario's `Block` holds all that depends on time. This module holds the first stage, adds up
what the blocks report, and decides on directions and steps.

A first solve starts from the mean merit-order price without grid limits, but at least 0.1% of VOLL,
up to 100 EUR/MWh. `continuous` and every dispatch in the search start from the convex hull's duals,
and a draw from its base year's. Each plant that clearly loses or gains at them starts next to the
limit that it is heading for.

Among millions of variables, a few always block the textbook step. Here they lag instead: each keeps
20% of its distance from its limit, and the next iteration removes the imbalance. The barrier is not
lowered below a share of that imbalance or of the duality gap. This has no proof of convergence, so
a solve that stalls starts again with shorter steps and more damping, and lastly with textbook ones.
The method aims at a relative error of 1e-10 and accepts 2e-7.
"""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from lumpwise.errors import SolveError
from lumpwise.model.system import Array
from lumpwise.solve.entries import Entries
from lumpwise.solve.structured.block import Block
from lumpwise.solve.structured.columns import MOST_CORRECTION
from lumpwise.solve.structured.first_stage import NO_DECISIONS, FirstStage, NewtonSystem
from lumpwise.solve.structured.reports import Measures

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

TIGHT = 1e-10
"""The relative error to aim for where prices are to be read off the result."""
ACCEPTABLE = 2e-7
"""A solve that rounding stops short of its aim still counts if it got this far."""

_ALWAYS_COUPLED = 64
# An asset may be left out of the Schur complement within this share of its span from a limit.
# Each run of `_WAVERING` iterations without progress moves on to the next share.
_NEAR_LIMIT = (0.2, 0.002, 0.0)
_WAVERING = 20
# An asset stays coupled once a step would move its reduced cost by this multiple of itself.
_MISJUDGED = 3
# At first no asset is coupled: until a step is this short, or the products are this share of cost.
_SHORT_STEP, _EARLY = 0.55, 0.05
# The products' sum stays above these shares of the imbalance's worth and of the duality gap. It may
# rise by the third factor to do so for the gap.
_IMBALANCE, _GAP, _RISE = 0.01, 0.2, 3.0
# Prices no longer lag once the products are below this share of cost.
_SETTLED = 1e-5
# A step that overshoots nowhere is preferred if it is this share of one that does.
_LONG_ENOUGH = 0.7
# Overshooting a large reservoir's dual can undo in one step what ten have gained, again and again.
# After so many rises of the error by this factor, a step of this share is long enough.
_RELAPSES, _RELAPSE, _LONG_ENOUGH_AFTER_RELAPSES = 3, 5.0, 0.05
_TO_BOUNDARY = 0.995
_PATIENCE = 3
# Below this error, an imbalance or a gap may be rounding, and counts for only this share.
_LATE, _LATE_SHARE = 1e-6, 0.1


class ByPeriod(list[Any]):
    """An argument of which each scenario gets the entry for its period."""


def for_period(arguments: Sequence[Any], period: int) -> list[Any]:
    return [each[period] if isinstance(each, ByPeriod) else each for each in arguments]


class Blocks(Protocol):
    """One `Block` for each scenario, here or in other processes."""

    @property
    def weights(self) -> Array: ...

    @property
    def periods(self) -> Sequence[int]: ...

    def map_blocks(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        """The result of a method of `Block`, for each scenario."""


def sum_by_period(blocks: Blocks, results: Sequence[Any]) -> list[Any]:
    """The weighted sum of the results of each period's scenarios."""
    sums: list[Any] = [0] * (max(blocks.periods) + 1)
    for weight, period, result in zip(blocks.weights, blocks.periods, results, strict=True):
        sums[period] = sums[period] + weight * result
    return sums


def total(blocks: Blocks, results: Sequence[Any]) -> Any:
    """The weighted sum of numbers, of vectors by asset, or of each field of named tuples.

    The sums of vectors are taken by period, and put end to end.
    """
    if isinstance(results[0], tuple):
        return type(results[0])(*[total(blocks, field) for field in zip(*results, strict=True)])
    if len(results) == 1:
        return blocks.weights[0] * results[0]
    sums = sum_by_period(blocks, results)
    return np.concatenate(sums) if isinstance(results[0], np.ndarray) else sum(sums)


class Strategy(NamedTuple):
    overshoot: float
    """The share of time steps in which a step may overshoot a limit."""
    keep: float
    """The share of its distance from that limit that such a value keeps."""
    iterations: int
    start: float = 1.0
    """A factor on the first products: the larger, the more cautious."""
    damping: float = 1e-9
    """EUR/MWh that it costs to move a column by its width, or a reservoir by ten steps' need."""


# Among millions of variables a few always block the step. Letting them lag more than halves the
# iterations, but has no proof of convergence, so the textbook rule stands behind it.
STRATEGIES = (
    Strategy(0.3, 0.2, 150),
    Strategy(0.02, 0.3, 240, start=10, damping=1e-6),
    Strategy(0, 0, 600, start=100, damping=1e-5),
)


class Outcome(NamedTuple):
    x: Array
    cost: float
    """The decisions' cost included, as in `bound`."""
    bound: float
    error: float
    """Gap and imbalance, as a share of `gross`."""
    gross: float
    iterations: int


def minimise(
    blocks: Blocks,
    stage: FirstStage,
    tolerance: float = TIGHT,
    enough: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    """The least-cost decisions. The blocks, laid out for `stage`, keep the duals and amounts.

    `enough` sees every iterate, and may end the solve early.
    """
    for strategy in STRATEGIES:
        with np.errstate(all="ignore"):
            outcome, ended = _Path(blocks, stage, strategy).follow(tolerance, enough)
        if ended or outcome.error <= ACCEPTABLE:
            return outcome
        logger.info("The interior point stalled at %.1e; taking shorter steps.", outcome.error)
    raise SolveError(
        f"The structured engine could not get its error below {outcome.error:.1e}. Check that "
        "every storage can reach its final level and that no cost or capacity is out by many "
        "orders of magnitude, or set solver.engine: linopy."
    )


def solve_block(block: Block, tolerance: float = TIGHT) -> Outcome:
    """Solve one block whose capacities are fixed."""
    return minimise(_SingleBlock(block), NO_DECISIONS, tolerance)


class _SingleBlock(NamedTuple):
    block: Block
    weights: Array = np.ones(1)
    periods: Sequence[int] = (0,)

    def map_blocks(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        return [method(self.block, *for_period(arguments, 0))]


class _Move(NamedTuple):
    slack: Array
    dual: Array
    """Of the slacks, then of the equalities."""
    worst: Array
    """Longest (primal, dual) steps that overshoot nowhere."""
    usual: Array
    complementarity: Array
    rents: list[Array]
    """By scenario: what its prices add to each asset's rent."""


class _Path:
    """One run. `slack` holds the distances from the lower limits, the upper limits and the floors
    of the inequalities, in turn. `dual` holds their duals, then those of the equalities.
    """

    def __init__(self, blocks: Blocks, stage: FirstStage, strategy: Strategy) -> None:
        self.blocks, self.stage, self.strategy = blocks, stage, strategy
        count, all_weight = len(stage.start), float(np.sum(blocks.weights))
        self.lows, self.highs = slice(count), slice(count, 2 * count)
        self.rows, self.paired = slice(2 * count, None), slice(2 * count + stage.inequalities)
        scale = self._sum(Block.scale)
        self.price, self.energy = scale.price / all_weight, scale.energy
        # A capacity faces a barrier term in every step, so its own limits must weigh as many.
        self.weight = max(all_weight, 0.1 * scale.steps)
        product = strategy.start * scale.complementarity / all_weight
        above = stage.matrix @ stage.start - stage.floor
        self.slack = np.concatenate([stage.start, stage.span - stage.start, above])[self.paired]
        self.dual = np.zeros(2 * count + len(above))
        self.dual[self.paired] = self.weight * product / self.slack
        plans = self._by_period(stage.offset_mw + stage.to_mw @ stage.start)
        self._measure(self._sum(Block.start, plans, product, strategy.damping))
        self.drift, self.may_settle = np.full(count, np.inf), np.ones(count, bool)
        couples_all = len(stage.offset_mw) <= _ALWAYS_COUPLED or strategy != STRATEGIES[0]
        self.near_limit = [0.0] if couples_all else list(_NEAR_LIMIT)
        self.is_early = not couples_all

    def follow(self, tolerance: float, enough: Callable[[Outcome], bool]) -> tuple[Outcome, bool]:
        best = outcome = self._outcome(0)
        imbalance, self.last_halved, self.last_gain = self.measures.imbalance, 0, 0
        tightened = self.relapses = 0
        for iteration in range(self.strategy.iterations):
            previous, outcome = outcome, self._outcome(iteration)
            logger.debug("%d: cost %.10e, bound %.10e, error %.1e", iteration, *outcome[1:4])
            if not math.isfinite(outcome.error):
                break
            ended = outcome.error <= tolerance or enough(outcome)
            self.relapses += outcome.error > _RELAPSE * previous.error
            if outcome.error < 0.95 * best.error:
                self.last_gain = iteration
            if ended or outcome.error <= best.error:
                best = outcome
                if ended or outcome.error <= ACCEPTABLE:
                    self.blocks.map_blocks(Block.remember)
            if ended:
                return outcome, True
            if self.measures.imbalance < imbalance / 2:
                imbalance, self.last_halved = self.measures.imbalance, iteration
            if iteration - max(best.iterations, self.last_halved, tightened) >= _WAVERING:
                self.near_limit, tightened = self.near_limit[1:] or [0.0], iteration
            if self._has_stalled(best, previous, outcome, tolerance):
                break
            try:
                self._iterate(outcome, is_late=best.error < _LATE)
            except np.linalg.LinAlgError:
                break
        return best, False

    def _has_stalled(
        self, best: Outcome, previous: Outcome, now: Outcome, tolerance: float
    ) -> bool:
        since_best = now.iterations - best.iterations
        if best.error > ACCEPTABLE:
            # From prices far too low, the error rises with them while the imbalance falls.
            idle = min(since_best, now.iterations - self.last_halved)
            return idle > self.strategy.iterations // 6
        is_complementary = self.measures.complementarity < 0.1 * tolerance * best.gross
        only_rounding_is_left = is_complementary and best.error <= 20 * tolerance
        # After a lucky iterate the error may take a while to fall as low again.
        is_falling = now.error < 0.8 * previous.error
        is_creeping = now.iterations - self.last_gain > 3 * _PATIENCE
        return only_rounding_is_left or ((since_best > _PATIENCE or is_creeping) and not is_falling)

    def _sum(self, method: Callable[..., Any], *arguments: Any) -> Any:
        return total(self.blocks, self.blocks.map_blocks(method, *arguments))

    def _by_period(self, by_asset: NDArray[Any]) -> ByPeriod:
        return ByPeriod([by_asset[assets] for assets in self.stage.period_assets])

    def _measure(self, measures: Measures) -> None:
        stage, self.measures = self.stage, measures
        self.row_rent = stage.duals_to_x @ self.dual[self.rows]
        self.reduced_cost = stage.cost - stage.rent_to_x @ measures.rent - self.row_rent

    def _outcome(self, iteration: int) -> Outcome:
        stage, measures, point = self.stage, self.measures, self.slack[self.lows]
        fixed, net = float(stage.constant + stage.cost @ point), self.reduced_cost
        cost = measures.cost + fixed
        forgone = np.maximum(net * point, -net * self.slack[self.highs]).sum()
        above = stage.matrix @ point - stage.floor
        bound = measures.bound + fixed - forgone - self.dual[self.rows] @ above
        gross = abs(measures.cost) + abs(fixed) + 0.01 * self.price * self.energy
        error = (abs(cost - bound) + self.price * measures.imbalance) / gross
        figures = map(float, (cost, bound, error, gross))
        return Outcome._make([stage.decisions_at(point), *figures, iteration])

    def _iterate(self, outcome: Outcome, is_late: bool) -> None:
        measures, reduced_cost = self.measures, self.reduced_cost
        pairs = measures.pairs + self.weight * self.slack.size
        mean = float(measures.complementarity + self.slack @ self.dual[self.paired]) / pairs
        self.is_early &= measures.complementarity > _EARLY * outcome.gross
        affine = self._predictor()
        primal, dual = affine.usual
        foreseen = mean + float(affine.complementarity @ [primal, dual, primal * dual]) / pairs
        target = mean * min(max((max(foreseen, 0) / mean) ** 2, 0.02), 0.5)
        # Products that vanish long before the imbalance and gap leave no room to close them.
        share = (_LATE_SHARE if is_late else 1.0) / pairs
        imbalance = _IMBALANCE * share * self.price * measures.imbalance
        gap = _GAP * share * max(measures.cost - measures.bound, outcome.cost - outcome.bound)
        target = max(target, min(mean, imbalance), min(_RISE * mean, gap))
        trust = min(primal, dual)
        correction = -trust * affine.slack * affine.dual[self.paired]
        correction = np.minimum(correction, MOST_CORRECTION * self.slack * self.dual[self.paired])
        move = self._direction(target, trust, self.weight * target + correction)
        self.is_early &= min(move.usual) > _SHORT_STEP

        # Overshooting is not worth its imbalance for a step that is hardly longer.
        long_enough = _LONG_ENOUGH if self.relapses < _RELAPSES else _LONG_ENOUGH_AFTER_RELAPSES
        is_clear = (move.worst >= long_enough * move.usual).all()
        primal, dual = move.worst if is_clear else move.usual
        keep = 0.0 if is_clear else self.strategy.keep
        self.slack = self.slack + primal * move.slack
        self.dual = self.dual + dual * move.dual
        prices_lag = keep > 0 and measures.complementarity > _SETTLED * outcome.gross
        self._measure(self._sum(Block.advance, primal, dual, keep, prices_lag))
        self.drift = np.abs(self.reduced_cost - reduced_cost)

    def _predictor(self) -> _Move:
        """The affine direction. It is found again if it frees an asset that was taken as held."""
        self._factor()
        affine = self._direction(0.0, 0.0, np.zeros_like(self.slack))
        if self.is_early or self.coupled.all():
            return affine
        drift = affine.usual[1] * np.abs(self.stage.rent_to_x @ total(self.blocks, affine.rents))
        is_left_out = self.stage.touched_by @ ~self.coupled > 0
        misjudged = is_left_out & (drift > _MISJUDGED * np.abs(self.reduced_cost))
        if not misjudged.any():
            return affine
        self.may_settle &= ~misjudged
        self.drift = np.maximum(self.drift, drift)
        self._factor()
        return self._direction(0.0, 0.0, np.zeros_like(self.slack))

    def _factor(self) -> None:
        """An asset whose variables are held at their limits by far more than their reduced costs
        still move is left out of the Schur complement, the costliest part. It moves as if prices
        stood still, and may return.
        """
        stage, net, curvature = self.stage, self.reduced_cost, self.measures.curvature
        if not len(net):
            self.coupled = np.zeros(0, bool)
            self.blocks.map_blocks(Block.factor, np.zeros(0, np.intp))
            return
        near = np.where(net > 0, self.slack[self.lows], self.slack[self.highs]) / stage.span
        is_held = np.abs(net) > np.maximum(3 * self.drift, 0.05 * np.abs(stage.cost))
        is_held &= self.may_settle & (near < self.near_limit[0])
        self.coupled = stage.touches @ ~(is_held | self.is_early) > 0
        own = ByPeriod(map(np.flatnonzero, self._by_period(self.coupled)))
        schurs = sum_by_period(self.blocks, self.blocks.map_blocks(Block.factor, own))
        every, entries = np.arange(len(curvature)), []
        for assets, coupled, schur in zip(self._by_period(every), own, schurs, strict=True):
            row, column = assets[coupled][np.indices(schur.shape).reshape(2, -1)]
            entries.append((row, column, schur.ravel() * (1 + 1e-13 * (row == column))))
        entries.append((every, every, curvature))
        row, column, values = map(np.concatenate, zip(*entries, strict=True))
        hessian = Entries(row, column, values, (len(every), len(every)))
        self.newton = NewtonSystem(stage, hessian, curvature, self.slack, self.dual[self.paired])

    def _direction(self, product: float, second_order: float, targets: Array) -> _Move:
        stage, slack, dual = self.stage, self.slack, self.dual[self.paired]
        rent = self._sum(Block.newton_rhs, product, second_order)
        d_slack = d_dual = change = np.zeros(0)
        if len(stage.start):
            gain = stage.rent_to_x @ rent + self.row_rent - stage.cost
            may_lag = self.strategy.keep > 0
            if self.coupled.any():
                drifting = np.zeros(len(self.coupled))
                if not self.coupled.all():
                    drifting = ~self.coupled * (stage.to_mw @ self.newton.rough_step(gain, targets))
                response = self._sum(Block.rent_response, self._by_period(drifting))
                gain += stage.rent_to_x @ (self.coupled * response)
            d_slack, d_dual = self.newton.moves(gain, targets, may_lag)
            change = stage.to_mw @ d_slack[self.lows]
        tests = self.blocks.map_blocks(
            Block.recover_direction, self._by_period(change), self.strategy.overshoot
        )

        d_paired = d_dual[self.paired]
        own = [(-d_slack / slack).max(initial=0), (-d_paired / dual).max(initial=0)]
        used = np.array([(each.worst, each.usual) for each in tests]).max(axis=0)
        worst, usual = _TO_BOUNDARY / np.maximum(used, np.maximum(own, _TO_BOUNDARY))
        terms = self.blocks.weights @ [each.complementarity for each in tests]
        terms += d_slack @ dual, slack @ d_paired, d_slack @ d_paired
        return _Move(d_slack, d_dual, worst, usual, terms, [each.rent for each in tests])
