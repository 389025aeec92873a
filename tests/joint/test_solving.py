"""The joint plan against the linopy model of all years together, and against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from lumpwise.errors import InputError
from lumpwise.files import read_arrays
from lumpwise.joint.comparison import compare_in_year, rival_plans
from lumpwise.joint.limits import shared_assets
from lumpwise.joint.settings import JointSettings, probabilities
from lumpwise.joint.solving import JointSolver, solve_joint
from lumpwise.joint.stages import solve_joint_models
from lumpwise.markets.expectation import settle_joint
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.summary import summarise
from lumpwise.model.assets import assets_of, plan_of
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, isolate_countries
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.driver import Driver
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.pool import LocalPool
from lumpwise.solve.settings import SolverSettings
from tests.joint.weathers import climate_years, expected
from tests.solve.awkward import remake
from tests.systems import rich_system

LINOPY, STRUCTURED = (SolverSettings(engine=name, gap=1e-6) for name in ("linopy", "structured"))
WEIGHTS = [1, 2, 5]


def solved(
    systems,
    solver,
    models=("convex_hull", "continuous", "discrete"),
    weights=WEIGHTS,
    national=False,
):
    joint = JointSolver(LocalPool(systems, weights), solver, national)
    return {model: list(joint.solve(model)) for model in models}


def linopy_cost(systems, weights):
    """The expected cost of whole units. Linopy takes nothing from the hull but a bound."""
    joint = JointSolver(LocalPool(systems, weights), LINOPY)
    joint.driver.start_from(solve_joint(systems, "convex_hull", weights), are_hull=True)
    return expected(list(joint.solve("discrete", with_ranges=False)), weights)


@pytest.fixture(scope="module")
def systems():
    return climate_years(0)


@pytest.fixture(scope="module")
def by_engine(systems):
    return {solver.engine: solved(systems, solver) for solver in (LINOPY, STRUCTURED)}


@pytest.mark.parametrize("model", MODELS)
def test_the_structured_engine_equals_the_model_of_all_years_together(systems, by_engine, model):
    optimum = expected(by_engine["linopy"][model], WEIGHTS)
    for solutions in (by_engine[engine][model] for engine in by_engine):
        assert expected(solutions, WEIGHTS) == pytest.approx(optimum, rel=1e-6)
        assert optimum * (1 - 1e-6) <= expected(solutions, WEIGHTS, "bound_eur") <= optimum + 1e-3
        for system, solution in zip(systems, solutions, strict=True):
            assert np.array_equal(solution.change_mw, solutions[0].change_mw)
            assert max_violation_mw(system, solution) < 1e-4
            assert solution.status == "optimal"


@pytest.mark.parametrize(("seed", "national"), [(1, False), (2, True)])
def test_they_agree_on_other_systems_and_with_countries_cut_off(seed, national):
    systems, weights = climate_years(seed, 2, zones=4), [0.9, 0.1]
    own = [isolate_countries(system) if national else system for system in systems]
    solutions = solved(systems, STRUCTURED, ["discrete"], weights, national)["discrete"]
    assert expected(solutions, weights) == pytest.approx(linopy_cost(own, weights), rel=1e-6)
    assert solutions[0].sizes["link"] == (4 if national else 6)


@pytest.mark.parametrize("share", [0.99, 1.01])
def test_a_bound_far_from_cost_on_either_side_is_shown_and_is_not_optimal(
    systems, share, monkeypatch
):
    honest = Driver._lagrangian

    def shifted(*arguments, **named):
        bound, row_duals = honest(*arguments, **named)
        return share * bound, row_duals

    monkeypatch.setattr(Driver, "_lagrangian", shifted)
    solutions = solved(systems, STRUCTURED, ["convex_hull"])["convex_hull"]
    cost = expected(solutions, WEIGHTS)
    assert expected(solutions, WEIGHTS, "bound_eur") == pytest.approx(share * cost, rel=1e-6)
    assert {solution.status for solution in solutions} == {"gap_not_proven"}


def test_no_other_plan_costs_less_in_expectation():
    systems = climate_years(4, zones=1)
    assets = shared_assets([(0, assets_of(system)) for system in systems], np.ones(3) / 3)
    ranges = [np.arange(low, high + 1) for low, high in np.transpose(assets.unit_limits())]
    costs = [
        expected([dispatch(s, units * assets.unit_size_mw, STRUCTURED) for s in systems], WEIGHTS)
        for units in itertools.product(*ranges)
    ]
    assert len(costs) > 2
    found = solved(systems, STRUCTURED, ["discrete"])["discrete"]
    assert expected(found, WEIGHTS) == pytest.approx(min(costs), rel=1e-6)


def test_one_year_is_the_ordinary_plan_and_a_weight_is_a_repeated_year(systems):
    first, second, _ = systems
    (alone,) = solve_joint([first], solver=STRUCTURED)
    assert alone.cost_eur == pytest.approx(solve(first, "discrete", STRUCTURED).cost_eur, rel=1e-6)
    weighted = solved([first, second], STRUCTURED, ["convex_hull"], [2, 1])["convex_hull"]
    repeated = solved([first, second, first], STRUCTURED, ["convex_hull"], None)["convex_hull"]
    assert expected(weighted, [2, 1]) == pytest.approx(expected(repeated, None), rel=1e-7)


def test_nothing_retires_that_must_run_in_any_year(systems, by_engine):
    limits = np.array([system.max_retire_mw for system in systems])
    assert (limits.min(axis=0) < limits.max(axis=0)).any()
    assert (-by_engine["structured"]["continuous"][0].change_mw <= limits.min(axis=0)).all()


def test_a_fleet_that_cannot_change_is_only_dispatched(systems):
    fixed = [
        s.assign(max_build_mw=0 * s.max_build_mw, max_retire_mw=0 * s.fixed_cost) for s in systems
    ]
    solutions = solved(fixed, STRUCTURED, ["discrete"])["discrete"]
    costs = [dispatch(system, 0, STRUCTURED).cost_eur for system in systems]
    assert [solution.cost_eur for solution in solutions] == pytest.approx(costs)


@pytest.mark.parametrize("engine", ["linopy", "structured"])
def test_every_check_holds_and_hull_loc_is_the_joint_duality_gap(systems, by_engine, engine):
    solutions, markets = by_engine[engine], MarketSettings(capacity_markets={"inelastic": {}})
    years = zip(systems, *(solutions[model] for model in MODELS), strict=True)
    settled = settle_joint([summarise(SolvedYear(*y), markets) for y in years], markets, WEIGHTS)
    assert settled.expected["checks"][["applies", "passed"]].all(axis=None)
    assert all(tables["checks"].passed.all() for tables in settled.years.values())
    loc = settled.expected["incentives"].groupby("scheme").loc_eur.sum()
    gap = expected(solutions["discrete"], WEIGHTS) - expected(solutions["convex_hull"], WEIGHTS)
    assert loc["convex_hull"] == pytest.approx(gap, rel=1e-4)


def test_rivals_cost_at_least_the_joint_plan_when_dispatched_in_every_year(systems, by_engine):
    own = {s.climate_year: plan_of(solve(s, "discrete", STRUCTURED)) for s in systems}
    plants = {system.climate_year: assets_of(system) for system in systems}
    rivals = rival_plans(plants, own, dict(zip(own, WEIGHTS, strict=True)))
    tables = [
        compare_in_year(system, joint, rivals, STRUCTURED).set_index("plan").cost_eur
        for system, joint in zip(systems, by_engine["structured"]["discrete"], strict=True)
    ]
    assert tables[0].index.tolist() == [
        "joint",
        "rounded average",
        *(f"plan of year {y}" for y in own),
    ]
    extra = np.average([table - table["joint"] for table in tables], axis=0, weights=WEIGHTS)
    assert extra.min() >= -0.3
    assert extra.max() > 100


def test_the_average_is_weighted_rounded_and_within_every_years_limits(systems):
    two = systems[0].isel(plant=[0, 1], renewable=[], storage=[], link=[])
    sizes = {"unit_size_mw": np.array([10.0, 20.0]), "max_build_mw": np.array([0, 99])}
    years = {
        year: replace(assets_of(two), max_retire_mw=np.array([retire, 0]), **sizes)
        for year, retire in ((1, 40.0), (2, 25.0))
    }
    own = {1: np.array([-40.0, 0.0]), 2: np.array([0.0, 40.0])}
    plans = rival_plans(years, own, {1: 3, 2: 1}).groupby("plan").change_mw.agg(list).to_dict()
    assert plans == {
        "rounded average": [-20, 20],
        "plan of year 1": [-20, 0],
        "plan of year 2": [0, 40],
    }


def test_finished_models_are_kept_and_a_half_written_one_is_solved_again(tmp_path, systems):
    def run():
        solve_joint_models({1: systems[0]}, None, STRUCTURED, JointSettings(), tmp_path)
        return {path.name: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    before, cost = run(), read_arrays(tmp_path / "1-discrete.nc").cost_eur
    (tmp_path / "1-discrete.nc").unlink()
    after = run()
    assert [name for name in before if after[name] != before[name]] == ["1-discrete.nc"]
    assert read_arrays(tmp_path / "1-discrete.nc").cost_eur == pytest.approx(cost)


def test_years_with_other_plants_or_bad_weights_are_refused(systems):
    with pytest.raises(InputError, match="2001 and 2002 cannot share a plan"):
        solved([systems[0], systems[1].isel(plant=slice(1, None))], LINOPY, weights=None)
    for weights in ([1, 0, 1], [1, 1], [1, np.nan, 1]):
        with pytest.raises(InputError, match="weight above 0"):
            LocalPool(systems, weights)
    with pytest.raises(InputError, match="no weight for 3"):
        probabilities({1: 1, 2: 1}, [1, 3])
    assert probabilities({1: 3, 2: 1, 9: 5}, [1, 2]) == {1: 0.75, 2: 0.25}


def test_candidates_of_every_kind_are_planned_jointly_and_compared():
    first = rich_system(2, periods=8)
    systems = [first, remake(first, demand_mw=1.3 * first.demand_mw.values, climate_year=1)]
    own = solved(systems, STRUCTURED, ["discrete"], [3, 1])["discrete"]
    assert expected(own, [3, 1]) == pytest.approx(linopy_cost(systems, [3, 1]), rel=2e-6)
    plan = plan_of(own[0])
    assert plan[first.sizes["plant"] :].any()
    assert max(map(max_violation_mw, systems, own)) < 1e-4
    rivals = rival_plans({0: assets_of(first)}, {0: plan}, {0: 1}, each_year=False)
    assert rivals.change_mw.sum() == pytest.approx(plan.sum())
    costs = compare_in_year(first, dispatch(first, 0), rivals, STRUCTURED).cost_eur
    assert costs[1] == pytest.approx(own[0].cost_eur, rel=1e-7)


def test_every_year_records_the_same_near_optimal_plans(systems):
    loose = STRUCTURED.model_copy(update={"gap": 0.02})
    years = solved(systems, loose, ["discrete"])["discrete"]
    costs = np.average([year.near_optimal_cost_eur for year in years], 0, WEIGHTS)
    assert len(costs) > 1
    assert costs[0] == min(costs) >= max(costs) / 1.02
    plan = years[0].near_optimal_change_mw[-1]
    again = dispatch(systems[1], plan, STRUCTURED)
    assert years[1].near_optimal_cost_eur[-1] == pytest.approx(again.cost_eur, rel=1e-7)
    assert all("price_ties" in year.attrs for year in years)
