"""Equilibria against enumeration of all fleets, closed forms, and Proposition 4."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError

from lumpwise.errors import InputError
from lumpwise.markets.capacity_market import prepare_auctions
from lumpwise.markets.outcomes import solve_equilibrium
from lumpwise.markets.planned import SolvedPlan
from lumpwise.markets.settings import CapacityMarket
from lumpwise.model.assets import plan_of
from lumpwise.model.system import make_system
from lumpwise.solve.settings import SolverSettings
from tests.joint.weathers import climate_years
from tests.solve.oracles import PlainDispatch
from tests.systems import random_system, rich_system, scarf_system, steps

ENGINES = ["highs", "structured"]
MARKETS = {
    "inelastic": {"target_scale": 1.15},
    "derated": {"target_scale": 1.1, "derating": "availability", "bidders": ["plants", "storage"]},
    "elastic": {"demand_curve": "elastic", "target_scale": 1.2},
    "one zone": {"target": {"Z1": 140}},
}


def solved(systems, engine="structured", weights=(1.0,)):
    empty = SolvedPlan(systems, {}, weights, SolverSettings(engine=engine, gap=0))
    decisions, plan = empty.shared_decisions()
    hull = plan.solve(decisions, "convex_hull")
    best = plan.solve(decisions, "discrete", hull=hull)
    solutions = {"convex_hull": hull.solutions, "discrete": best.solutions}
    return SolvedPlan(systems, solutions, weights, plan.solver)


def passes(found):
    assert found.expected["checks"].query("not passed").to_dict("records") == []
    assert found.expected["outcomes"].status.item() == "optimal"
    return found.expected["outcomes"].iloc[0]


@cache
def case(name, engine):
    if name == "joint":
        return solved(climate_years(1, count=2, zones=2, periods=5), engine, (3.0, 1.0))
    return solved([random_system(name, zones=2, periods=6)], engine)


@cache
def every_fleet(name, cap):
    """Each plan of whole units, with its expected cost when lost load costs `cap`."""
    plan = case(name, "structured")
    assets, plants = plan.assets(), plan.systems[0].sizes["plant"]
    years = [
        PlainDispatch(system.assign(voll=system.voll.clip(max=cap))) for system in plan.systems
    ]
    counts = [np.arange(low, high + 1) for low, high in zip(*assets.unit_limits(), strict=True)]
    fleets = np.array(list(itertools.product(*counts))) * assets.unit_size_mw
    costs = [[year.total_cost(fleet[:plants]) for year in years] for fleet in fleets]
    return fleets, np.array(costs) @ plan.probabilities


@pytest.mark.parametrize(
    ("name", "cap", "design", "engine"),
    [
        *((1, 150, design, "structured") for design in MARKETS),
        *(("joint", 1000, "elastic", engine) for engine in ENGINES),
        ("joint", 1000, "inelastic", "structured"),
        (1, 150, "derated", "linopy"),
    ],
)
def test_the_fleet_is_the_best_of_all_fleets(name, cap, design, engine):
    plan, market = case(name, engine), CapacityMarket(**MARKETS[design])
    found = solve_equilibrium(plan, market, price_cap=cap)
    outcome = passes(found)

    auctions, assets = prepare_auctions(plan.expected(), market), plan.assets()
    fleets, objective = every_fleet(name, cap)
    credited = auctions.credit[: len(assets)] * (assets.capacity_mw + fleets)
    for zone, curve in auctions.curves.items():
        mw = credited[:, assets.zone == zone].sum(axis=1)
        if curve.inelastic:
            objective = np.where(mw >= min(curve.mw[-1], mw.max()) - 1e-6, objective, np.inf)
        else:
            objective = objective + curve.value(mw.max()) - curve.value(mw)
    assert outcome.objective_eur == pytest.approx(objective.min(), rel=1e-6)
    assert outcome.bound_eur <= objective.min() * (1 + 1e-7)
    assert found.change_mw == pytest.approx(fleets[objective.argmin()])
    # What consumers pay and go without, less what owners keep, is what the system costs.
    spent = outcome.consumer_cost_eur + outcome.unserved_cost_eur - outcome.owner_profit_eur
    assert spent == pytest.approx(outcome.gross_cost_eur, rel=1e-6)


@cache
def peaker_plan(engine, unit_mw=10, most_mw=400.0):
    return solved([peakers(unit_mw, most_mw)], engine)


def peakers(unit_mw, most_mw=400.0):
    """Demand of 100, 80 and 50 MW for 2, 20 and 200 hours. A peaker costs 1,500 EUR/MW."""
    return make_system(
        steps([2, 20, 200]),
        ["A"],
        hours=[2, 20, 200],
        voll=1000.0,
        demand_mw=[[100], [80], [50]],
        plant_zone=["A", "A"],
        plant_technology=["base", "peak"],
        plant_kind="new",
        unit_size_mw=unit_mw,
        marginal_cost=[10, 50],
        fixed_cost=[5000, 1500],
        max_build_mw=most_mw,
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_proposition_4_the_right_target_restores_the_optimum_under_a_cap(engine):
    plan = solved([peakers(0.01)], engine)
    best = plan.solutions["discrete"][0]
    assert plan_of(best) == pytest.approx([50, 50])
    alone = solve_equilibrium(plan, price_cap=300)
    # Below the cap, 2 hours earn a peaker 500 EUR/MW: it stops at 80 MW, and 40 MWh go unserved.
    assert alone.change_mw == pytest.approx([50, 30])
    assert passes(alone).cost_eur == pytest.approx(best.cost_eur + 20 * (2 * 950 - 1500))
    assert passes(alone).unserved_mwh == pytest.approx(40, abs=1e-3)

    restored = solve_equilibrium(plan, CapacityMarket(), price_cap=300)
    assert restored.change_mw == pytest.approx([50, 50])
    assert passes(restored).cost_eur == pytest.approx(best.cost_eur)
    assert passes(restored).convex_hull_loc_eur == pytest.approx(0, abs=1)
    # Any price from the missing 1,000 up to 1,500 is a dual.
    assert restored.expected["equilibria"].price_eur_per_mw.item() == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("target", "price"), [(90, 0), (100, 0), (130, 1500)])
def test_the_price_rises_as_the_capacity_bought_removes_scarcity(engine, target, price):
    found = solve_equilibrium(peaker_plan(engine), CapacityMarket(target={"A": target}))
    zone = found.expected["equilibria"].iloc[0]
    assert (zone.cleared_mw, zone.shortfall_mw) == (max(target, 100), 0)
    assert zone.price_eur_per_mw == pytest.approx(price, abs=1)
    assert passes(found).capacity_eur == pytest.approx(zone.price_eur_per_mw * zone.cleared_mw)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sloped_curve_buys_until_it_meets_the_cost_of_entry(engine):
    curve = [{"mw": 100, "price": 4000}, {"mw": 173, "price": 0}]
    found = solve_equilibrium(peaker_plan(engine), CapacityMarket(demand_curve=curve))
    passes(found)
    zone = found.expected["equilibria"].iloc[0]
    assert zone.price_eur_per_mw == pytest.approx(1500, rel=1e-4)
    assert zone.hull_mw == pytest.approx(173 - 73 * 1500 / 4000, abs=0.1)
    assert zone.cleared_mw == 150


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("cap", "price", "cleared"), [(None, 5000 - 2 * 40, 180), (9000, 9000, 180), (1200, 1200, 100)]
)
def test_a_target_out_of_reach_gives_the_cap_and_the_shortfall(engine, cap, price, cleared):
    market = CapacityMarket(target={"A": 1e6}, price_cap=cap)
    found = solve_equilibrium(peaker_plan(engine, most_mw=90), market)
    passes(found)
    zone = found.expected["equilibria"].iloc[0]
    assert (zone.cleared_mw, zone.shortfall_mw) == (cleared, 1e6 - cleared)
    assert zone.price_eur_per_mw == zone.price_cap_eur_per_mw
    assert zone.price_eur_per_mw == pytest.approx(price, rel=1e-4)


def test_an_inelastic_target_takes_a_whole_unit_for_its_last_megawatt():
    market = CapacityMarket(target={"A": 101}, price_cap=2000)
    found = solve_equilibrium(peaker_plan("structured"), market)
    assert found.expected["equilibria"].cleared_mw.item() == 110


def test_a_window_keeps_prices_yearly_and_money_its_own():
    plan = solved([peakers(10).assign_attrs(year_share=0.25)])
    found = solve_equilibrium(plan, CapacityMarket(target={"A": 130}, price_cap=7000))
    assert found.expected["equilibria"].price_eur_per_mw.item() == pytest.approx(4 * 1500)
    assert passes(found).capacity_eur == pytest.approx(130 * 1500)


def test_without_a_cap_the_energy_market_builds_the_plan():
    outcome = passes(solve_equilibrium(solved([scarf_system()])))
    assert (outcome.scheme, outcome.capacity_eur) == ("energy_only", 0)
    assert (outcome.cost_eur, outcome.loc_eur) == pytest.approx((378, 198))


def test_candidates_of_every_kind_count_towards_the_target():
    everyone = ["plants", "storage", "demand_response", "renewables"]
    market = CapacityMarket(target_scale=10, bidders=everyone, derating="availability")
    plan = solved([rich_system(0, periods=8)], "highs")
    structured = SolverSettings(engine="structured", gap=0)
    found = solve_equilibrium(replace(plan, solver=structured), market)
    passes(found)
    built = found.expected["equilibrium_plan"].set_index("name").change_units
    assert built[["new DSR", "park", "battery"]].tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    "rule", [{"pricing": "pay_as_bid"}, {"strike_price": 300}, {"existing_price_cap": 1}]
)
def test_rules_that_an_equilibrium_cannot_honour_are_refused_by_name(rule):
    (name,) = rule
    with pytest.raises(ValidationError, match=f"cannot honour `{name}"):
        CapacityMarket(equilibrium=True, **rule)
    with pytest.raises(InputError, match=f"cannot honour `{name}"):
        solve_equilibrium(case(1, "highs"), CapacityMarket(**rule))
