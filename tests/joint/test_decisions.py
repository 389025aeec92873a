"""General decisions, with linking rows and periods, against enumeration and between engines."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from lumpwise.errors import InputError, SolveError
from lumpwise.joint.solving import solve_decisions
from lumpwise.model.assets import assets_of, plan_of
from lumpwise.model.decisions import unit_decisions
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.settings import SolverSettings
from tests.solve.awkward import awkward_system, remake
from tests.solve.oracles import PlainDispatch
from tests.systems import random_system

ENGINES = [SolverSettings(engine=name, gap=0) for name in ("linopy", "highs", "structured")]
LINOPY, _, STRUCTURED = ENGINES
each_engine = pytest.mark.parametrize("solver", ENGINES, ids=lambda s: s.engine)


def with_targets(system, share, cap=None, by_zone=True):
    """Rows that ask for a share of the way from the least to the most capacity, or pay `cap`."""
    assets = assets_of(system)
    decisions = unit_decisions(assets, "discrete")
    rows = (assets.zone == system.zone.values[:, None]) * assets.unit_size_mw
    rows = rows if by_zone else rows.sum(axis=0, keepdims=True)
    floor = rows @ (decisions.lower + share * (decisions.upper - decisions.lower))
    if cap is None:
        return decisions.with_rows(rows, floor)
    decisions = decisions.with_variables(np.full(len(rows), cap), 0, 500)
    return decisions.with_rows(np.hstack([rows, np.eye(len(rows))]), floor)


@pytest.mark.parametrize(("seed", "share", "cap"), [(0, 0.8, None), (1, 0.9, 400.0), (2, 1, None)])
def test_targets_give_the_best_of_all_plans(seed, share, cap):
    system = random_system(seed, zones=2, periods=6)
    decisions, plain = with_targets(system, share, cap), PlainDispatch(system)
    rows = decisions.matrix.toarray()[:, : system.sizes["plant"]]

    def cost(plan):
        short = np.maximum(decisions.floor - rows @ (plan / system.unit_size_mw.values) - 1e-9, 0)
        return plain.total_cost(plan) + short.sum() * (cap or 1e12)

    best = min(map(cost, plain.every_plan()))
    for solver in ENGINES:
        found = solve_decisions([system], decisions, solver=solver)
        assert (found.cost_eur, found.bound_eur) == pytest.approx((best, best), rel=1e-7)
        assert found.status == "optimal"
        assert max_violation_mw(system, found.solutions[0]) < 1e-5


@each_engine
def test_a_row_dual_is_the_cost_of_a_higher_floor_across_islands(solver):
    system = awkward_system("islands", 1)
    decisions = with_targets(system, 0.93, by_zone=False)
    found = solve_decisions([system], decisions, "convex_hull", solver=solver)
    raised = replace(decisions, floor=decisions.floor + 0.01)
    higher = solve_decisions([system], raised, "convex_hull", solver=LINOPY)
    assert found.row_duals[0] > 10
    assert found.row_duals[0] == pytest.approx((higher.cost_eur - found.cost_eur) / 0.01, rel=1e-3)
    assert found.status == "optimal"


def two_periods(system):
    """Each period has its own variables. Nothing is built or retired twice, or undone."""
    one = unit_decisions(assets_of(system), "discrete")
    none, eye = sparse.csr_array(one.to_mw[0].shape), sparse.eye_array(len(one))
    onward = sparse.diags_array(np.where(one.upper > 0, 1.0, -1.0))
    return replace(
        one,
        **{name: np.tile(getattr(one, name), 2) for name in ("lower", "upper", "whole")},
        cost=np.append(5 * one.cost, 3 * one.cost),
        offset_mw=np.zeros((2, len(one))),
        to_mw=tuple(sparse.hstack(row, "csr") for row in ([*one.to_mw, none], [none, *one.to_mw])),
        matrix=sparse.hstack([-onward @ eye, onward], "csr"),
        floor=np.zeros(len(one)),
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_path_over_two_periods_is_the_best_of_all_paths(seed):
    first = random_system(seed, zones=2, periods=6)
    second = remake(first, demand_mw=first.demand_mw.values * [0.5, 1.6])
    decisions, plains = two_periods(first), [PlainDispatch(first), PlainDispatch(second)]
    plans = list(plains[0].every_plan())
    early, late = ([(plan, plain.total_cost(plan)) for plan in plans] for plain in plains)
    best = min(
        5 * a + 3 * b
        for (x, a), (y, b) in itertools.product(early, late)
        if (abs(y) >= abs(x)).all()
    )
    given = {"weights": [2, 3, 3], "periods": [0, 1, 0]}
    systems, hulls = [first, second, first], []
    for solver in ENGINES:
        hulls.append(solve_decisions(systems, decisions, "convex_hull", solver=solver, **given))
        found = solve_decisions(systems, decisions, solver=solver, hull=hulls[-1], **given)
        assert (found.cost_eur, found.bound_eur) == pytest.approx((best, best), rel=1e-7)
        np.testing.assert_allclose(plan_of(found.solutions[1]), decisions.plan(found.x, 1))
    assert hulls[1].bound_eur == pytest.approx(hulls[0].cost_eur, rel=1e-7)


@pytest.mark.parametrize("model", ["convex_hull", "discrete"])
def test_engines_agree_on_equalities_and_continuous_capacity(model):
    system = random_system(4)
    decisions = with_targets(system, 0.5, 900.0)
    same = np.zeros(len(decisions))
    same[[1, 4]] = 1, -1
    decisions = decisions.with_rows([same, -same], [0, 0])
    decisions.whole[7] = False
    own, other = (
        solve_decisions([system], decisions, model, solver=each) for each in (STRUCTURED, LINOPY)
    )
    assert own.status == "optimal"
    assert own.cost_eur == pytest.approx(other.cost_eur, rel=1e-6)
    assert own.x[1] == pytest.approx(own.x[4], abs=1e-6)


@each_engine
def test_rows_that_no_plan_meets_are_an_error(solver):
    system = random_system(0)
    with pytest.raises(SolveError, match="linking rows"):
        solve_decisions([system], with_targets(system, 1.1), solver=solver)


def test_periods_without_a_system_and_infinite_limits_are_refused():
    system = random_system(0)
    with pytest.raises(InputError, match="every period a system"):
        solve_decisions([system], two_periods(system))
    with pytest.raises(InputError, match="finite limits"):
        solve_decisions([system], with_targets(system, 0).with_variables([1], 0, np.inf))
