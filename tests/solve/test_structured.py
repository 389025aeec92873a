"""What only the structured engine does."""

import logging
import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import xarray as xr

from lumpwise.compiling import allocating_kernel
from lumpwise.errors import SolveError
from lumpwise.model.assets import as_plan
from lumpwise.solve import progress
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw
from lumpwise.solve.engines import dispatch, solve, with_bound
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.structured import block, dense, interior, search
from lumpwise.solve.structured.interior import Strategy
from lumpwise.solve.structured.subproblem import DispatchSubproblem
from lumpwise.solve.threads import SERIAL, ThreadPool
from tests.solve.awkward import remake
from tests.solve.oracles import PlainDispatch
from tests.systems import random_system

EXACT = SolverSettings(engine="structured", gap=0)


def meshed_system(seed, zones, periods):
    """Links between random zones, so that eliminating one fills in borders."""
    system, rng = random_system(seed, zones, periods), np.random.default_rng(seed)
    ends = np.argwhere((rng.random((zones, zones)) < 3 / zones) & ~np.eye(zones, dtype=bool))
    start, end = system.zone.values[ends.T]
    limits = rng.uniform(0, 150, (periods, len(ends)))
    return remake(system, link_from=start, link_to=end, link_cost=0.01, link_mw=limits)


@pytest.mark.parametrize(("zones", "periods"), [(7, 1), (8, 2), (9, 31), (27, 12)])
def test_sizes_around_a_tile_reach_a_certified_optimum(zones, periods):
    system = meshed_system(zones, zones, periods)
    solution = solve(system, "continuous", EXACT)
    assert max_violation_mw(system, solution) < 1e-5
    bound = lagrangian_bound_eur(system, solution.price, "continuous")
    assert bound == pytest.approx(solution.cost_eur, rel=1e-7)


@pytest.mark.parametrize("rows_at_once", [4, 8])
def test_a_tile_is_the_matrix_product_on_either_kind_of_processor(monkeypatch, rows_at_once):
    monkeypatch.setattr(dense, "_ROWS_AT_ONCE", rows_at_once)
    out, left, right = np.random.default_rng(0).normal(size=(3, 24, 24))
    expected = out.copy()
    expected[8:16, 16:] -= left[3:20, 8:16].T @ right[3:20, 16:]
    numba.njit(dense.tile_product.py_func)(out, 8, 16, left, right, 3, 20, 1.0, -1.0)
    np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_plants_left_out_of_the_schur_complement_reach_linopys_optimum(monkeypatch, seed):
    coupled, factor = [], block.Block.factor

    def counting(self, plants):
        coupled.append(len(plants) / len(self.free))
        return factor(self, plants)

    monkeypatch.setattr(block.Block, "factor", counting)
    monkeypatch.setattr(interior, "_ALWAYS_COUPLED", 0)
    monkeypatch.setattr(interior, "STRATEGIES", interior.STRATEGIES[:1])
    system = meshed_system(seed, 12, 24)
    hull = solve(system, "convex_hull", EXACT)
    for found in (hull, solve(system, "continuous", EXACT, hull=hull)):
        expected = solve(system, found.model, SolverSettings(engine="linopy"))
        assert found.cost_eur == pytest.approx(expected.cost_eur, rel=1e-8)
    assert np.median(coupled) < 0.75


def test_result_does_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(block, "_SHARE_ABOVE_ENTRIES", 0)
    monkeypatch.setattr(block, "_CHUNK_ENTRIES", 500)
    system, settings = meshed_system(1, 5, 50), SolverSettings(engine="structured", gap=0.01)
    first, second = (solve(system, "discrete", settings, threads=count) for count in (1, 3))
    xr.testing.assert_identical(first.assign_attrs(seconds=0), second.assign_attrs(seconds=0))


@pytest.fixture(scope="module")
def costed_plans():
    """A system, its convex hull, some of its plans and their true operating costs."""
    system = random_system(3, zones=3, periods=36)
    plain = PlainDispatch(system)
    plans = list(plain.every_plan())[::19]
    costs, plans = list(map(plain.operating_cost, plans)), [as_plan(system, x) for x in plans]
    return system, solve(system, "convex_hull", EXACT), plans, costs


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_cuts_from_pieces_never_exceed_the_true_cost(costed_plans, share):
    system, hull, plans, costs = costed_plans
    duals = Optimum({"price": hull.price.values}, hull.water_value.values)
    members = {dim: np.arange(size) for dim, size in system.sizes.items()}
    year = DispatchSubproblem(system, members, SERIAL, duals)
    base = year.set_hull_duals()
    year.find_scarce_steps(as_plan(system, system.unit_size_mw * (system.plant_zone != "Z1")))
    year.regions = [np.arange(3) == zone for zone in (0, 2)]
    year.stress = np.random.default_rng(0).random(year.stress.shape) ** 8
    year.split(share)
    excess = np.array(costs) - base.constant + np.array(plans) @ base.rent
    cuts = [year.excess(plan) for plan in plans]
    best_by_part = np.max(
        [each.constant[:, None] - each.rent @ np.transpose(plans) for each in cuts], 0
    )
    proven = np.maximum(best_by_part, 0).sum(axis=0)
    assert (proven <= excess + 1e-4).all()
    assert proven.sum() > 0.1 * excess.sum()


@pytest.mark.parametrize("seed", range(2))
def test_search_through_growing_pieces_finds_the_optimum(monkeypatch, seed):
    system = meshed_system(seed, 4, 40)
    hull, linopy = solve(system, "convex_hull", EXACT), SolverSettings(engine="linopy", gap=0)
    optimum = solve(system, "discrete", linopy, hull=hull, with_ranges=False).cost_eur
    monkeypatch.setattr(search, "_SMALL_ENTRIES", 0)
    solution = solve(system, "discrete", EXACT, hull=hull)
    assert (solution.cost_eur, solution.bound_eur) == pytest.approx((optimum, optimum), rel=1e-7)


def test_time_limit_returns_a_plan_with_its_true_gap():
    system = random_system(0, zones=4)
    optimum = solve(system, "discrete", EXACT, with_ranges=False).cost_eur
    hurried = solve(system, "discrete", EXACT.model_copy(update={"time_limit": 1e-9}))
    assert hurried.status == "time_limit"
    assert hurried.bound_eur < 0.999 * optimum < hurried.cost_eur
    assert max_violation_mw(system, hurried) < 1e-5


def test_stalled_solve_starts_again_with_textbook_steps(monkeypatch):
    system = random_system(1)
    expected = dispatch(system, 0, EXACT).cost_eur
    monkeypatch.setattr(interior, "STRATEGIES", (Strategy(0.2, 0.3, 2), interior.STRATEGIES[-1]))
    assert dispatch(system, 0, EXACT).cost_eur == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("last_error", "has_stalled"), [(9.6e-8, False), (2.2e-7, True)])
def test_steady_progress_after_a_lucky_iterate_is_no_stall(last_error, has_stalled):
    errors = {28: 9e-8, 31: 2.3e-7, 32: last_error}
    outcomes = [interior.Outcome(0, 1, 1, error, 1, number) for number, error in errors.items()]
    path = SimpleNamespace(measures=SimpleNamespace(complementarity=1), last_gain=28)
    assert interior._Path._has_stalled(path, *outcomes, interior.TIGHT) == has_stalled


def test_invalid_cut_is_caught(monkeypatch):
    honest = DispatchSubproblem.cut

    def inflated(year):
        cut = honest(year)
        return cut._replace(constant=cut.constant + 50)

    monkeypatch.setattr(DispatchSubproblem, "cut", inflated)
    with pytest.raises(SolveError, match="50 EUR above a plan's true cost"):
        solve(random_system(0), "discrete", EXACT)


def test_bound_above_cost_is_hidden_only_if_it_is_rounding():
    system = random_system(0)
    solution = dispatch(system, 0, EXACT)
    rounded, wrong = (with_bound(system, solution, solution.cost_eur + eur) for eur in (1e-3, 50))
    assert (rounded.bound_eur, rounded.status) == (solution.cost_eur, "optimal")
    assert (wrong.bound_eur, wrong.status) == (solution.cost_eur + 50, "gap_not_proven")


def test_progress_shows_bound_best_plan_and_gap(monkeypatch, caplog):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "lumpwise.progress"):
        solve(random_system(0), "discrete", EXACT)
    assert caplog.messages[-1] == "discrete: bound 178,572 EUR, best plan 178,572 EUR, gap 0.0000%"


def test_kernel_compiles_where_no_cache_can_be_kept():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    assert allocating_kernel(namespace["double"])(2) == 4


@pytest.mark.slow
def test_processes_may_compile_into_one_cache_at_once(tmp_path, pytestconfig):
    script = (
        "from tests.solve.test_structured import *;"
        "print(round(solve(random_system(0), 'discrete', EXACT).cost_eur))"
    )

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=pytestconfig.rootpath,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            text=True,
        )

    printed = [process.communicate()[0] for process in [start(), start()]]
    assert list(tmp_path.rglob("*.chain.*.nbc"))
    assert [*printed, start().communicate()[0]] == ["178572\n"] * 3


def test_thread_pool_keeps_order_and_passes_errors_on():
    assert ThreadPool(3).run(pow, [(2, power) for power in range(20)]) == [2**n for n in range(20)]
    with pytest.raises(ZeroDivisionError):
        ThreadPool(3).run(divmod, [(1, 1), (1, 0), (1, 2)])
