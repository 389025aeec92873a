"""Ties the network to the statements kept apart from it: linopy's and the certificate's."""

import numpy as np
import pytest

from lumpwise.errors import InputError
from lumpwise.markets.accounts import incentives, make_accounts
from lumpwise.model import duality
from lumpwise.model.assets import as_plan, assets_of, fix_plan, plan_of, plan_values
from lumpwise.model.features import Feature, features_of, require_support
from lumpwise.model.formulation import build_model, given_cost_eur
from lumpwise.model.network import network_of
from lumpwise.model.solution import VARIABLES, make_solution
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw, violations_mw
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.prices import greatest_prices, least_prices
from lumpwise.solve.sensitivity import merit_order_loc_eur, price_ties
from tests.model.network_lp import NetworkProgramme
from tests.systems import RICH_FEATURES, rich_system

CASES = [pytest.param(seed, [each], id=each.name) for seed, each in enumerate(RICH_FEATURES)]
CASES += [pytest.param(seed, list(RICH_FEATURES), id=f"all-{seed}") for seed in range(3)]


def by_linopy(system, model):
    problem = build_model(system, model)
    problem.solve("highs", io_api="direct", set_names=False, output_flag=False)
    values = {
        name: problem[name].solution.values for name in VARIABLES if name in problem.variables
    }
    duals = {
        name: problem.constraints[f"{name}_balance"].dual.values for name in ("zone", "storage")
    }
    values["price"] = duals["zone"] / system.hours.values[:, None]
    optimum = Optimum(plan_values(system, 0) | values, -duals["storage"])
    return optimum, problem.objective.value + given_cost_eur(system)


@pytest.mark.parametrize(("seed", "features"), CASES)
def test_network_linopy_and_certificate_state_the_same_model(seed, features):
    system = rich_system(seed, features)
    assert set(features) <= set(features_of(system))
    optimum, cost = by_linopy(system, "convex_hull")
    price = optimum.values["price"]
    own = NetworkProgramme(system).solve(*assets_of(system).limits("convex_hull"))
    for values in optimum.values, own.values:
        solution = make_solution(system, values, model="convex_hull")
        assert solution.cost_eur == pytest.approx(cost, rel=1e-9)
        assert max_violation_mw(system, solution) < 1e-6
        accounts = make_accounts(system, solution, price)
        assert incentives(accounts).loc_eur.sum() == pytest.approx(0, abs=1e-4)
        assert accounts.receipts_eur.sum() == pytest.approx(0, abs=1e-4)
    bound = duality.dual_bound_eur(system, "convex_hull", price, optimum.water_value)
    assert bound == pytest.approx(cost, rel=1e-9)
    assert lagrangian_bound_eur(system, price, "convex_hull") == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize(("seed", "features"), CASES)
def test_total_loc_at_any_prices_is_cost_less_their_bound(seed, features):
    system, rng = rich_system(seed, features), np.random.default_rng(seed)
    plan = assets_of(system).unit_size_mw * rng.integers(
        *assets_of(system).unit_limits(), endpoint=True
    )
    solution = make_solution(
        system, NetworkProgramme(system).solve(plan, plan).values, model="discrete"
    )
    price = rng.choice([0, 40, 900, *rng.uniform(0, 120, 20)], solution.price.shape)
    loc = incentives(make_accounts(system, solution, price)).loc_eur.sum()
    gap = solution.cost_eur - lagrangian_bound_eur(system, price, "discrete")
    assert loc == pytest.approx(gap, rel=1e-9)


@pytest.mark.parametrize(("seed", "features"), CASES)
def test_least_and_greatest_prices_equal_a_linear_programmes(seed, features):
    system = rich_system(seed, features)
    # Ties need a full unit that meets demand exactly.
    system["demand_mw"] = (system.demand_mw / 10).round() * 10
    plan = assets_of(system).limits("discrete")[1]
    built = fix_plan(system, plan)
    programme = NetworkProgramme(built)
    optimum = programme.solve(0 * plan, 0 * plan)
    least = least_prices(built, optimum).values["price"]
    greatest = greatest_prices(built, optimum).values["price"]
    assert least == pytest.approx(programme.extreme_prices(1), abs=1e-4)
    assert greatest == pytest.approx(programme.extreme_prices(-1), abs=1e-4)
    ties = price_ties(system, plan, least, greatest)
    assert ties.at_least_prices_eur == merit_order_loc_eur(system, plan, least)
    between = merit_order_loc_eur(system, plan, (least + greatest) / 2)
    assert ties.lower_eur - 1e-6 <= between <= ties.upper_eur + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_storage_earns_what_its_own_linear_programme_finds(seed):
    system, rng = rich_system(seed, periods=40), np.random.default_rng(seed)
    system["standing_loss"] *= [1, 0, 25][seed % 3]
    system["inflow_mw"] += system.standing_loss * system.energy_mwh
    price = rng.choice([0, 40, 40, 1000, *rng.uniform(0, 120, 20)], (40, 3))
    best = duality.best_responses(network_of(system), price)
    plan = 1.0 * (assets_of(system).max_build_mw > 0)
    programme = NetworkProgramme(fix_plan(system, plan))
    for agent in range(len(plan)):
        found = best.unchanged_eur[agent] + best.eur_per_mw[agent] * plan[agent]
        assert found == pytest.approx(programme.best_profit(agent, price), rel=1e-8, abs=1e-6)


@pytest.mark.parametrize(
    ("variable", "factor", "breach"),
    [
        ("link_efficiency", 0.9, "zone_balance"),
        ("standing_loss", 2, "storage_balance"),
        ("cyclic", 0, "storage_balance"),
        ("min_level", 3, "level_mwh"),
        ("hours_per_day", 0.5, "daily_limit"),
    ],
)
def test_the_certificate_sees_a_dispatch_of_another_system(variable, factor, breach):
    system = rich_system(1)
    optimum = NetworkProgramme(system).solve(*assets_of(system).limits("continuous"))
    solution = make_solution(system, optimum.values, model="continuous")
    assert violations_mw(system, solution)[breach] < 1e-6
    system[variable] = system[variable] * factor
    assert violations_mw(system, solution)[breach] > 0.1


def test_a_built_plan_costs_the_same_to_run_as_the_candidates_did():
    system = rich_system(2)
    optimum, cost = by_linopy(system, "continuous")
    plan, assets = plan_of(optimum.values), assets_of(system)
    assert set(assets.component[plan > 0]) == {"plant", "renewable", "storage", "link"}
    built = fix_plan(system, plan)
    assert not assets_of(built).max_build_mw.any()
    assert by_linopy(built, "continuous")[1] + assets.fixed_cost @ plan == pytest.approx(cost)


def test_an_unsupported_feature_is_refused_with_its_name_and_row():
    system = rich_system(0, [Feature.STANDING_LOSS, Feature.LINK_LOSSES])
    require_support(system, set(Feature), "price_cap")
    with pytest.raises(
        InputError, match="price_cap does not support standing_loss, as in Z0:hydro"
    ):
        require_support(system, {Feature.LINK_LOSSES}, "price_cap")


def test_a_plan_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="A plan has 2 entries"):
        as_plan(rich_system(0), [1, 2])
