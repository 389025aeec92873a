"""What keeps a step of the interior point within bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from lumpwise.model.assets import fix_plan
from lumpwise.model.decisions import Decisions
from lumpwise.solve.entries import Entries
from lumpwise.solve.structured import block as blocks
from lumpwise.solve.structured.block import Block
from lumpwise.solve.structured.columns import MOST_CORRECTION, MOST_PRICE_RISE
from lumpwise.solve.structured.first_stage import FirstStage, NewtonSystem
from lumpwise.solve.structured.programme import make_programme
from tests.systems import scarf_system

COUNT, PRODUCT = 5, 3.0


def newton_system(seed):
    """Five capacities between 0 and 100 MW that add up to at least 60, on the central path."""
    rng = np.random.default_rng(seed)
    decisions = Decisions(
        cost=np.ones(COUNT),
        lower=np.zeros(COUNT),
        upper=np.full(COUNT, 100.0),
        whole=np.zeros(COUNT, bool),
        offset_mw=(np.zeros(COUNT),),
        to_mw=(sparse.eye_array(COUNT, format="csr"),),
        matrix=sparse.csr_array(np.ones((1, COUNT))),
        floor=np.array([60.0]),
    )
    stage = FirstStage(decisions, rng.uniform(20, 80, COUNT))
    rows = np.vstack([np.eye(COUNT), -np.eye(COUNT), stage.matrix.toarray()])
    slack = rows @ stage.start - np.concatenate([np.zeros(COUNT), -stage.span, stage.floor])
    curvature, response = rng.uniform(0.1, 1, COUNT), rng.normal(size=(COUNT, 2)) / 5
    hessian = np.diag(curvature) + response @ response.T
    system = NewtonSystem(stage, Entries.of(hessian), curvature, slack, PRODUCT / slack)
    return system, rows, hessian


@pytest.mark.parametrize("seed", range(3))
def test_a_short_move_of_the_plan_solves_the_newton_equations(seed):
    system, rows, hessian = newton_system(seed)
    gain, targets = np.random.default_rng(seed).normal(size=COUNT), np.full(len(rows), PRODUCT)
    d_slack, d_dual = system.moves(gain, targets, may_lag=True)
    step, slack, dual = d_slack[:COUNT], system.slack, system.dual
    np.testing.assert_allclose(d_slack, rows @ step)
    np.testing.assert_allclose(dual * d_slack + slack * d_dual, targets - PRODUCT, atol=1e-12)
    # `gain` already holds the rent of the row, but not the duals of the variables' own limits.
    pull = rows.T @ d_dual + rows[:-1].T @ dual[:-1]
    np.testing.assert_allclose(hessian @ step, gain + pull)


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_would_overshoot_is_held_and_blocks_no_other(seed):
    system, rows, _ = newton_system(seed)
    gain, targets = np.array([-1e4, 1, 1, 1, 1]), np.full(len(rows), PRODUCT)
    textbook, _ = system.moves(gain, targets, may_lag=False)
    d_slack, d_dual = system.moves(gain, targets, may_lag=True)
    assert (-textbook / system.slack).max() > 100
    assert 0.5 < (-d_slack / system.slack).max() < 1.5
    assert (system.dual + d_dual > 0).all()


def started(product, price=1.0):
    """A block with its predictor, from a price at which no plant is marginal."""
    programme = replace(make_programme(fix_plan(scarf_system(60), 50.0)), price=price)
    block = Block(programme, *[np.zeros(programme.assets)] * 2)
    block.start(np.zeros(0), product, 0.0)
    block.factor(np.zeros(0, int))
    block.newton_rhs(0.0, 0.0)
    block.recover_direction(np.zeros(0), 0.0)
    return block


def test_a_predictor_that_overshoots_raises_no_target_without_limit():
    block = started(1e-3)
    block.newton_rhs(0.0, 1.0)
    highest = max(block.direction.lower_target.max(), block.direction.upper_target.max())
    assert highest == pytest.approx(MOST_CORRECTION * 1e-3, rel=1e-5)


@pytest.mark.parametrize(("start", "limit"), [(1.0, MOST_PRICE_RISE), (1e6, 0.2)])
def test_lagging_prices_neither_leap_nor_turn_negative(start, limit):
    """At a price far too low nothing runs, and at one far too high everything does."""

    def factors(prices_lag):
        block = started(1e-3, start)
        block.advance(1.0, 1.0, 0.2, prices_lag)
        return block.point.duals[:, : block.programme.zones] / start

    assert np.abs(factors(False)).min() > 100
    assert factors(True) == pytest.approx(limit)


def test_a_vanishing_barrier_leaves_the_move_of_prices_finite(monkeypatch):
    """Without regularisation it grows as 1 / product, and so does the rounding in it."""

    def largest_move(product):
        return np.abs(started(product).direction.duals).max()

    assert largest_move(1e-16) == pytest.approx(largest_move(1e-14), rel=0.01)
    monkeypatch.setattr(blocks, "_REGULARISATION", 0.0)
    assert largest_move(1e-16) > 50 * largest_move(1e-14)
