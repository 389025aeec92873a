"""The structured engine on every feature of the model."""

import numpy as np
import pytest

from lumpwise.errors import SolveError
from lumpwise.model.assets import asset_slices, assets_of
from lumpwise.model.duality import best_responses
from lumpwise.model.features import Feature
from lumpwise.model.network import network_of
from lumpwise.model.solution import VARIABLES, make_solution
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.structured import block as blocks
from lumpwise.solve.structured.block import Block
from lumpwise.solve.structured.interior import solve_block
from lumpwise.solve.structured.pieces import relax_windows
from lumpwise.solve.structured.programme import make_programme
from lumpwise.solve.structured.repair import close_balances
from tests.model.network_lp import NetworkProgramme
from tests.solve.awkward import remake
from tests.systems import RICH_FEATURES, rich_system

STRUCTURED = SolverSettings(engine="structured", gap=0)
LINOPY = SolverSettings(engine="linopy", gap=0)


def some_plans(system, count):
    assets, rng = assets_of(system), np.random.default_rng(0)
    fewest, most = assets.unit_limits()
    return rng.integers(fewest, most + 1, (count, len(assets))) * assets.unit_size_mw


def optimal_duals(programme, plan):
    block = Block(programme, plan, plan)
    solve_block(block)
    return block.duals()


def assert_optimal(system):
    reference = NetworkProgramme(system)
    reference.solve(*assets_of(system).limits("continuous"))
    solution = solve(system, "continuous", STRUCTURED)
    assert (solution.cost_eur, solution.bound_eur) == pytest.approx(
        (reference.result.fun,) * 2, rel=1e-7
    )
    assert max_violation_mw(system, solution) < 1e-6


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(RICH_FEATURES)))
def test_each_feature_alone_has_the_cost_that_highs_finds(seed, feature):
    assert_optimal(rich_system(seed, [feature], periods=30))


EXTREMES = {
    "cyclic and dry": {"cyclic": 1, "inflow_mw": 0, "max_charge_mw": 0},
    "cyclic and huge": {"cyclic": 1, "energy_mwh": 1e8, "standing_loss": 0},
    "leaky": {"standing_loss": 0.9, "final_mwh": 0},
    "level pinned": {"min_level": 0.5, "max_level": 0.5, "inflow_mw": 9},
    "very lossy links": {"link_efficiency": 0.2},
    "nearly lossless links": {"link_efficiency": 1 - 1e-7, "link_cost": 0},
}


@pytest.mark.parametrize(("seed", "extreme"), list(enumerate(EXTREMES)))
def test_extreme_values_have_the_cost_that_highs_finds(seed, extreme):
    system = rich_system(seed, set(Feature) - {Feature.STORAGE_CANDIDATES, Feature.TRAJECTORIES})
    assert_optimal(remake(system, **EXTREMES[extreme]))


def test_a_least_level_out_of_reach_is_named():
    system = remake(rich_system(0), inflow_mw=0, max_charge_mw=0)
    with pytest.raises(SolveError, match="min_level"):
        solve(system, "continuous", STRUCTURED)


@pytest.mark.parametrize(("zones", "periods"), [(1, 1), (2, 2), (3, 3), (2, 24), (3, 16)])
def test_all_features_together_have_linopys_whole_units_and_least_prices(zones, periods):
    system = rich_system(periods, zones=zones, periods=periods)
    # Linopy's search takes nothing from the hull but a bound, which is not compared.
    hull = solve(system, "convex_hull")
    expected = solve(system, "discrete", LINOPY, hull=hull, with_ranges=False)
    for settings in (STRUCTURED, SolverSettings(engine="highs", gap=0)):
        found = solve(system, "discrete", settings)
        assert [found.cost_eur, found.bound_eur] == pytest.approx([expected.cost_eur] * 2, rel=1e-7)
        np.testing.assert_allclose(found.price, expected.price, atol=1e-4)
        assert max_violation_mw(system, found) < 1e-6


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.parametrize(("zones", "periods"), [(2, 1), (3, 2), (10, 41)])
def test_a_newton_step_closes_the_balances_and_moves_rents_as_foreseen(
    monkeypatch, zones, periods, is_exact
):
    """With every store in the chain that is exact. With some apart, the balances nearly close."""
    monkeypatch.setattr(blocks, "_FEW_STORES", 99 * is_exact)
    system = rich_system(1, zones=zones, periods=periods)
    least, most = assets_of(system).limits("continuous")
    block = Block(make_programme(system), least, most)
    middle, rng = ((least + most) / 2)[block.free], np.random.default_rng(0)
    before = block.start(middle, 3000.0, 0.0)
    schur = block.factor(np.arange(len(middle)))
    assert block.chain.has_apart != is_exact
    block.newton_rhs(3000.0, 0.0)
    change, shortfall, duals = rng.normal(size=len(middle)), block.shortfall, block.direction.duals
    fall = block.chain.solve(shortfall, 0 * change, duals)
    fall -= block.chain.solve(shortfall, change, duals)
    own = block.chain.own_curvature()
    np.testing.assert_allclose(schur @ change + own * change, fall, rtol=1e-7, atol=1e-7)
    block.recover_direction(change, 0)
    after = block.advance(1e-3, 1e-3, 0.0)
    assert (1 - after.imbalance / before.imbalance) / 1e-3 == pytest.approx(
        1, abs=1e-8 if is_exact else 0.02
    )


@pytest.mark.parametrize("seed", range(2))
def test_idle_stores_left_out_of_the_chain_reach_the_same_optimum(monkeypatch, seed):
    system, sizes, factor = rich_system(seed, zones=6, periods=40), [], Block.factor
    exact = solve(system, "continuous", STRUCTURED)

    def recording(block, assets):
        schur = factor(block, assets)
        sizes.append((block.chain.factors.sizes.mean() / block.chain.size, block.attempts))
        return schur

    monkeypatch.setattr(blocks, "_FEW_STORES", 0)
    monkeypatch.setattr(Block, "factor", recording)
    found = solve(system, "continuous", STRUCTURED)
    assert (found.cost_eur, found.bound_eur) == pytest.approx((exact.cost_eur,) * 2, rel=1e-7)
    shares, attempts = np.transpose(sizes)
    assert shares.min() < 0.6 < shares[-1] < 1
    assert attempts.max() == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_unbuilt_store_gets_the_rent_of_its_best_response(seed):
    features = set(Feature) - ({Feature.CYCLIC_STORAGE} if seed else set())
    system = rich_system(seed, features, periods=60)
    programme, rows = make_programme(system), asset_slices(system)
    duals = optimal_duals(programme, np.zeros(programme.assets))
    best = best_responses(network_of(system), duals[:, : programme.zones]).eur_per_mw
    candidates = [rows["plant"].stop - 1, rows["storage"].stop - 1]
    assert best[candidates].min() > 0
    np.testing.assert_allclose(programme.cut(duals).rent[candidates], best[candidates], rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_cuts_of_disjoint_pieces_add_up_to_at_most_the_true_cost(seed):
    system = rich_system(seed, zones=4, periods=36)
    programme, plans = make_programme(system), some_plans(system, 6)
    duals = optimal_duals(programme, plans[0])
    base, reference = programme.cut(duals), NetworkProgramme(system)
    steps = np.r_[0:8, 15:24, 31:36]
    rest = np.setdiff1d(np.arange(36), steps)
    pieces = [
        relax_windows(programme, duals, np.ones(4, bool), steps, np.array([19]), 3),
        relax_windows(programme, duals, np.arange(4) >= 2, rest, rest[:0], 1),
    ]
    proven, excess = [], []
    for plan in plans:
        reference.solve(plan, plan)
        operating = reference.result.fun - assets_of(system).fixed_cost @ plan
        excess.append(operating - base.constant + base.rent @ plan)
        cuts = [piece.excess(other) for piece in pieces for other in plans]
        heights = [cut.constant - cut.rent @ plan for cut in cuts]
        proven.append(sum(np.max(part, axis=0).sum() for part in (heights[:6], heights[6:])))
    assert (np.array(proven) <= np.array(excess) + 1e-2).all()
    assert sum(proven) > 0.3 * sum(excess)


@pytest.mark.parametrize("seed", range(6))
def test_a_disturbed_dispatch_becomes_feasible_at_little_cost(seed):
    system, rng = rich_system(seed, zones=4, periods=30), np.random.default_rng(seed)
    best = dispatch(system, some_plans(system, 1)[0], STRUCTURED)
    values = {name: best[name].values.copy() for name in VARIABLES}
    for name in ("output_mw", "flow_mw", "charge_mw", "discharge_mw", "level_mwh"):
        values[name] += rng.uniform(-1e-3, 1e-3, values[name].shape)
    assert max_violation_mw(system, make_solution(system, values, model="dispatch")) > 5e-4
    values = close_balances(system, Optimum(values, None)).values
    repaired = make_solution(system, values, model="dispatch")
    assert max_violation_mw(system, repaired) < 1e-6
    assert repaired.cost_eur == pytest.approx(best.cost_eur, rel=2e-3)
