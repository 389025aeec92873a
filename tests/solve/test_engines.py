"""Both engines against independent answers."""

import numpy as np
import pytest
from highspy import HighsModelStatus

from lumpwise.data.pypsa_export import to_network
from lumpwise.errors import InputError, SolveError
from lumpwise.model.system import MODELS, make_system
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw
from lumpwise.solve.engines import choose_engine, dispatch, solve
from lumpwise.solve.settings import SolverSettings
from tests.data.stock_pypsa import stock_optimum
from tests.solve.awkward import BENDS, awkward_system, remake
from tests.solve.oracles import PlainDispatch
from tests.systems import random_system, scarf_system, steps

LINOPY = SolverSettings(engine="linopy", gap=0)
STRUCTURED = SolverSettings(engine="structured", gap=0)
HIGHS = SolverSettings(engine="highs", gap=0)
ENGINES = [LINOPY, HIGHS, STRUCTURED]
each_engine = pytest.mark.parametrize("settings", ENGINES, ids=lambda s: s.engine)


@each_engine
def test_scarf_example_has_the_plan_and_prices_of_the_paper(settings):
    system = scarf_system(60)
    hull = solve(system, "convex_hull", settings)
    discrete = solve(system, "discrete", settings, hull=hull)
    assert hull.price.item() == pytest.approx(44 / 7)
    assert discrete.change_mw.values.tolist() == [2 * 16, 4 * 7]
    assert discrete.price.item() == 3
    assert (discrete.cost_eur, discrete.bound_eur) == pytest.approx((378, 378))
    assert (discrete.engine, discrete.status) == (settings.engine, "optimal")
    assert (hull.bound_kind, discrete.bound_kind) == ("lagrangian", "branching")


@pytest.mark.parametrize("seed", range(4))
def test_optimum_is_the_best_of_all_plans(seed):
    system = random_system(seed, zones=2 + seed % 2, periods=6)
    plain = PlainDispatch(system)
    best = min(map(plain.total_cost, plain.every_plan()))
    for settings in ENGINES:
        solution = solve(system, "discrete", settings, with_ranges=False)
        assert (solution.cost_eur, solution.bound_eur) == pytest.approx((best, best), rel=1e-7)
        assert plain.total_cost(solution.change_mw.values) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_cost_is_that_of_stock_pypsa(seed, model):
    system = random_system(seed)
    solutions = [solve(system, model, settings, with_ranges=False) for settings in ENGINES]
    optimum = stock_optimum(to_network(system, solutions[0]))
    for solution in solutions:
        assert solution.cost_eur == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize(("seed", "bend"), list(enumerate(BENDS)))
def test_engines_agree_on_awkward_systems(seed, bend):
    system = awkward_system(bend, seed, zones=2 + seed % 2)
    hull = solve(system, "convex_hull", STRUCTURED)
    discrete = solve(system, "discrete", STRUCTURED, hull=hull)
    close = {"rel": 1e-7, "abs": 1e-3}
    other_hull = solve(system, "convex_hull", LINOPY)
    other = solve(system, "discrete", LINOPY, hull=other_hull, with_ranges=False)
    assert discrete.cost_eur == pytest.approx(other.cost_eur, **close)
    # Equal bounds and equal costs are equal total LOC at convex-hull prices.
    for prices in (hull.price, other_hull.price):
        bound = lagrangian_bound_eur(system, prices, "convex_hull")
        assert bound == pytest.approx(hull.cost_eur, **close)
    assert max(max_violation_mw(system, each) for each in (hull, discrete)) < 1e-5
    if not other.change_mw.equals(discrete.change_mw):
        other = dispatch(system, discrete.change_mw, LINOPY)
    np.testing.assert_allclose(discrete.price, other.price, atol=1e-4)
    direct = solve(system, "discrete", HIGHS)
    assert (direct.cost_eur, direct.bound_eur) == pytest.approx((other.cost_eur,) * 2, **close)
    assert max_violation_mw(system, direct) < 1e-5


@pytest.mark.parametrize("bend", BENDS)
def test_merit_order_prices_are_the_least_optimal_duals(bend):
    for seed in range(3):
        system = awkward_system(bend, seed, zones=2 + seed, periods=7 - 3 * seed)
        plain = PlainDispatch(system)
        plans = list(plain.every_plan())
        plan = plans[np.random.default_rng(seed).integers(len(plans))]
        solution = dispatch(system, plan, STRUCTURED)
        np.testing.assert_allclose(solution.price, plain.least_prices(plan), atol=1e-3)
        assert solution.cost_eur == pytest.approx(plain.total_cost(plan), rel=1e-7, abs=1e-3)


@each_engine
def test_remainder_retires_only_in_the_continuous_model(settings):
    system = make_system(
        steps([1]),
        ["A"],
        demand_mw=0.0,
        plant_zone=["A"],
        plant_technology=["coal"],
        plant_kind="existing",
        capacity_mw=529,
        max_retire_mw=529,
        unit_size_mw=100,
        marginal_cost=30,
        fixed_cost=10,
    )
    changes = [solve(system, model, settings).change_mw.item() for model in MODELS]
    assert changes == [-529, -500, -500]


@each_engine
@pytest.mark.parametrize("model", MODELS)
def test_system_without_plants_leaves_its_demand_unserved(settings, model):
    system = make_system(steps([2, 3]), ["A"], hours=[2, 3], demand_mw=10.0, voll=100.0)
    solution = solve(system, model, settings)
    assert solution.cost_eur == pytest.approx(5000)
    assert (solution.price == 100).all()


@pytest.mark.parametrize("final_mwh", [2500, 2501])
@pytest.mark.parametrize("cost", [0, 1e-9])
def test_a_storage_alone_on_an_island_keeps_its_water_and_can_borrow_none(cost, final_mwh):
    """Such as Vianden in a national plan: there is no demand, and so no price to go by."""
    system = make_system(
        steps([1] * 24),
        ["A"],
        hours=1,
        demand_mw=0.0,
        voll=100.0,
        storage_zone=["A"],
        storage_technology=["pumped"],
        max_discharge_mw=1310.0,
        max_charge_mw=1026.0,
        energy_mwh=5000.0,
        efficiency=0.75,
        initial_mwh=2500.0,
        final_mwh=final_mwh,
        storage_marginal_cost=cost,
    )
    if final_mwh > 2500:
        with pytest.raises(SolveError, match="final level"):
            solve(system, "discrete", STRUCTURED)
    else:
        solution = solve(system, "discrete", STRUCTURED)
        assert solution.cost_eur == pytest.approx(0, abs=1e-6)
        assert max_violation_mw(system, solution) < 1e-6


@each_engine
def test_unreachable_final_level_fails_loudly(settings):
    system = remake(random_system(0), initial_mwh=0, final_mwh=9, inflow_mw=0, max_charge_mw=0)
    with pytest.raises(SolveError, match="final level"):
        solve(system, "convex_hull", settings)


def test_plan_below_must_run_is_refused():
    system = random_system(0)
    with pytest.raises(InputError, match="Z0:coal"):
        dispatch(system, -system.capacity_mw.values)


@pytest.fixture(scope="module")
def four_zones_and_optimum():
    system = random_system(5, zones=4)
    return system, solve(system, "discrete", STRUCTURED, with_ranges=False).cost_eur


@each_engine
def test_loose_gap_reports_a_bound_that_holds(settings, four_zones_and_optimum):
    system, optimum = four_zones_and_optimum
    early = solve(system, "discrete", settings.model_copy(update={"gap": 0.5}))
    assert early.bound_eur < optimum * (1 - 1e-6)
    assert optimum * (1 - 1e-8) <= early.cost_eur <= 2 * early.bound_eur


def test_auto_picks_by_size_unless_a_solver_is_named():
    tiny, large = random_system(0), random_system(0, zones=10, periods=100)
    assert choose_engine(tiny, SolverSettings()) == "highs"
    assert choose_engine(large, SolverSettings()) == "structured"
    assert choose_engine(large, SolverSettings(name="gurobi")) == "linopy"


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"name": "nonesuch"}, InputError, "choose from: .*highs"),
        ({"options": {"colour": "red"}}, InputError, "does not accept colour"),
        ({"options": {"simplex_iteration_limit": 1}}, SolveError, "iteration_limit"),
    ],
)
def test_linopy_passes_options_on_and_names_what_went_wrong(changes, error, message):
    with pytest.raises(error, match=message):
        solve(random_system(0), "continuous", SolverSettings(**changes))


@pytest.mark.parametrize("engine", ["linopy", "highs"])
def test_no_plan_at_the_time_limit_fails_loudly(engine):
    with pytest.raises(SolveError, match="time_limit"):
        solve(random_system(0), "discrete", SolverSettings(engine=engine, time_limit=1e-9))


def test_unknown_status_is_no_solution(monkeypatch):
    monkeypatch.setattr("highspy.Highs.getModelStatus", lambda _: HighsModelStatus.kUnknown)
    for model in ("continuous", "discrete"):
        with pytest.raises(SolveError, match="unknown"):
            solve(random_system(0), model, LINOPY)
