import functools

import numpy as np
import pandas as pd
import pytest

from lumpwise.errors import InputError
from lumpwise.markets.checks import require_passed
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.features import Feature
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, isolate_countries, make_system
from lumpwise.path.horizon import Horizon
from lumpwise.path.settlement import settle_joint_path, settle_path
from lumpwise.path.solving import PathProblem
from lumpwise.solve.engines import solve
from tests.path import paths
from tests.path.paths import CASES, HORIZON, WEIGHTS, exact, solved, target_years
from tests.systems import rich_system, steps

MARKETS = MarketSettings(capacity_markets={"inelastic": {}, "elastic": {}})


@functools.cache
def settled(case):
    systems = target_years(**CASES[case])
    (summary,) = solved(PathProblem.of([systems], HORIZON), exact())
    return systems, summary, settle_path(summary, MARKETS)


def total(table, column, **where):
    return table.loc[(table[list(where)] == pd.Series(where)).all(axis=1), column].sum()


@pytest.mark.parametrize("case", CASES)
def test_both_engines_find_the_best_of_all_paths(case):
    systems, _, tables = settled(case)
    require_passed(tables["checks"])
    best = paths.brute_force(systems)
    assert total(tables["costs"], "cost_eur", model="discrete") == pytest.approx(best, rel=1e-8)
    structured = PathProblem.of([systems], HORIZON).solve("discrete", exact("structured"))[0][0]
    assert structured.status == "optimal"
    assert structured.path_cost_eur == pytest.approx(best, rel=1e-6)


def test_linopy_finds_the_same_path():
    systems, _, tables = settled("all states")
    found = PathProblem.of([systems], HORIZON).solve("discrete", exact("linopy"))[0][0]
    assert found.path_cost_eur == pytest.approx(
        total(tables["costs"], "cost_eur", model="discrete")
    )


@pytest.mark.parametrize(
    ("case", "moves"),
    [
        ("build and retire", ["built_mw", "retired_mw"]),
        ("mothball", ["mothballed_mw", "reactivated_mw"]),
        ("extend", ["extended_mw"]),
        ("all states", ["mothballed_mw", "reactivated_mw", "extended_mw"]),
    ],
)
def test_the_cases_use_every_change_of_state(case, moves):
    plan = settled(case)[2]["plan"]
    assert all(total(plan, move, model="discrete") > 1 for move in moves)


@pytest.mark.parametrize("case", CASES)
def test_loc_at_hull_prices_is_the_duality_gap(case):
    tables = settled(case)[2]
    discrete, hull = (
        total(tables["costs"], "cost_eur", model=m) for m in ("discrete", "convex_hull")
    )
    loc = total(tables["incentives"], "loc_eur", scheme="convex_hull")
    assert loc == pytest.approx(discrete - hull, abs=1e-7 * abs(discrete))


@pytest.mark.parametrize("case", ["mothball", "all states", "battery"])
def test_loc_is_against_the_best_of_all_the_owners_paths(case):
    systems, summary, tables = settled(case)
    path = summary.at_prices("merit_order")
    margin, capacity = (
        path.column("margin_eur_per_mw"),
        path.column("initial_mw") + path.column("change_mw"),
    )
    loc = tables["incentives"].query("scheme == 'merit_order'").loc_eur.to_numpy().reshape(3, -1)
    for asset in range(len(summary.fleet.assets)):
        options = paths.asset_paths(systems, asset)
        profits = {mw: (WEIGHTS * margin[:, asset]) @ mw - cost for mw, cost in options.items()}
        planned = next(p for mw, p in profits.items() if np.allclose(mw, capacity[:, asset]))
        assert loc[:, asset].sum() == pytest.approx(max(profits.values()) - planned, abs=1e-4)


def test_one_target_year_gives_the_tables_of_a_plain_study():
    system, markets = rich_system(1, zones=3, periods=8), MarketSettings()
    models = {model: solve(system, model, exact()) for model in MODELS}
    national = solve(isolate_countries(system), "discrete", exact())
    plain = settle(SolvedYear(system, **models, national=national), markets)
    (summary,) = solved(PathProblem.of([[system]], Horizon.of([2030], 0.07)), exact(), True)
    tables = settle_path(summary, markets)
    for name in ("costs", "plan", "capacity_prices", "incentives", "consumers", "bids"):
        # Only the total LOC of convex-hull prices is unique, and a solver may stop at any bound.
        found, expected = (
            table[table.get("scheme", table.columns[0] + table.index.astype(str)) != "convex_hull"]
            .drop(columns=["seconds", "bound_kind"], errors="ignore")
            .reset_index(drop=True)
            for table in (tables[name][plain[name].columns], plain[name])
        )
        pd.testing.assert_frame_equal(found, expected, atol=1e-3, check_dtype=False, obj=name)


def test_climate_years_share_a_path_and_settle_in_expectation():
    features = [Feature.LINK_CANDIDATES, Feature.LINK_LOSSES]
    mild = target_years(1, features=features, zones=2, mothball_cost=1)
    cold = [system.assign(demand_mw=1.2 * system.demand_mw) for system in mild]
    problem = PathProblem.of([mild, cold], HORIZON, [3, 1])
    expected, years = settle_joint_path(solved(problem, exact()), MARKETS, problem.probabilities)
    require_passed(pd.concat([expected["checks"], *(year["checks"] for year in years)]))
    pd.testing.assert_frame_equal(years[0]["plan"], years[1]["plan"])
    costs = [total(year["costs"], "cost_eur", model="discrete") for year in (expected, *years)]
    assert costs[0] == pytest.approx(0.75 * costs[1] + 0.25 * costs[2])
    structured = problem.solve("discrete", exact("structured"))
    assert structured[1][2].path_cost_eur == pytest.approx(costs[0], rel=1e-6)


def peaker_system(demand_mw, old_mw=100.0, **more):
    """One hour stands for the year. Old units cost 20 a MW to keep and new ones 100."""
    values = {
        "demand_mw": demand_mw,
        "voll": 1000,
        "plant_zone": ["A", "A"],
        "plant_technology": ["old", "new"],
        "plant_kind": ["existing", "new"],
        "capacity_mw": [old_mw, 0],
        "unit_size_mw": 50,
        "marginal_cost": 10,
        "fixed_cost": [20, 100],
        "max_retire_mw": [old_mw, 0],
        "max_build_mw": [0, 200],
    }
    return make_system(steps([1]), ["A"], **values | more)


@pytest.mark.parametrize(("contract_years", "first_price"), [(1, 180), (7, 940 / 7), (10, 100)])
def test_a_longer_contract_lowers_what_new_capacity_must_bid(contract_years, first_price):
    """The new unit costs 1,000 over ten years, and from 2035 old units set the price at 20."""
    problem = PathProblem.of([[peaker_system(140)] * 2], Horizon.of([2030, 2035]))
    (summary,) = solved(problem, exact())
    market = {"contract_years": contract_years, "target": {"A": 150}, "price_cap": 500}
    tables = settle_path(summary, MarketSettings(capacity_markets={"own": market}))
    prices = tables["capacity_prices"].price_eur_per_mw.tolist()
    assert prices == pytest.approx([first_price, 20])
    new = tables["incentives"].query("scheme == 'own' and kind == 'new'")
    assert new.profit_eur.sum() == pytest.approx(0, abs=1e-6)
    paid = total(tables["consumers"], "capacity_eur", scheme="own")
    assert paid == pytest.approx(
        total(tables["incentives"].query("kind != 'demand'"), "capacity_payment_eur", scheme="own")
    )
    unpaid = tables["incentives"].query("scheme == 'merit_order' and loc_eur > 0")
    assert unpaid[["target_year", "technology", "departure"]].to_numpy().tolist() == [
        [2030, "old", "retire"],
        [2030, "new", "not build"],
    ]


def active_mw(systems, years=(2030, 2035, 2040)):
    problem = PathProblem.of([systems], Horizon.of(years))
    (solutions,) = problem.solve("discrete", exact())
    pairs = zip(problem.systems[0], solutions, strict=True)
    return [(system.capacity_mw + solution.change_mw).values.tolist() for system, solution in pairs]


def test_a_retired_unit_does_not_return_when_a_later_year_forbids_retiring():
    kept = peaker_system(90, max_retire_mw=0)
    assert active_mw([peaker_system(10), peaker_system(10), kept]) == [[100, 0]] * 3


def test_units_that_the_tables_close_later_may_retire_early_and_new_rows_arrive():
    systems = [
        peaker_system(40, 150),
        peaker_system(40, 50, max_retire_mw=0),
        peaker_system(140, 150),
    ]
    assert active_mw(systems) == [[50, 0], [50, 0], [150, 0]]


def test_a_candidate_waits_for_its_first_year_and_stays_when_later_tables_drop_it():
    systems = [peaker_system(140, first_year=[-np.inf, 2033])] * 2
    systems.append(systems[0].isel(plant=[0]))
    assert active_mw(systems) == [[100, 0], [100, 50], [100, 50]]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (
            {"unit_size_mw": 25},
            "A:old has units of 50 MW in target year 2030, and of 25 MW in 2035",
        ),
        ({"mothball_cost": 5}, "A:new is a candidate, and a new unit cannot be mothballed"),
    ],
)
def test_rows_that_cannot_form_a_path_are_refused_by_name(later, message):
    with pytest.raises(InputError, match=message):
        PathProblem.of([[peaker_system(90), peaker_system(90, **later)]], Horizon.of([2030, 2035]))


def test_years_stand_for_those_up_to_the_next():
    assert Horizon.of([2040, 2030, 2033]).spans == (3, 7, 7)
    assert Horizon.of({2030: 2, 2035: 1}, 0.1).weights == pytest.approx([1 + 1 / 1.1, 1.1**-5])
    with pytest.raises(InputError, match="2030 cannot stand for 6 years, since 2035 comes next"):
        Horizon.of({2030: 6, 2035: 5})
