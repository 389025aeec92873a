"""The optimum, its prices and its settlement under flow-based limits."""

import numpy as np
import pytest
from scipy import optimize

from lumpwise.errors import InputError
from lumpwise.markets.accounts import make_accounts
from lumpwise.markets.checks import require_passed
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.domain import with_domains
from lumpwise.model.formulation import build_model
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import isolate_countries, make_system, zone_index
from lumpwise.solve.certificate import lagrangian_bound_eur, violations_mw
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.settings import SolverSettings
from tests.flow_based.grids import LOOP_PTDF, loop_system, meshed
from tests.systems import random_system, steps

LINOPY = SolverSettings(engine="linopy", gap=1e-9)


@pytest.fixture(params=["linopy", "structured"])
def settings(request):
    return SolverSettings(engine=request.param, gap=1e-9)


def test_a_loop_lifts_a_price_above_every_plants_cost(settings):
    # One more MW in C takes two more from B and one less from A.
    solution = dispatch(loop_system(), 0, settings)
    assert solution.output_mw.values[0] == pytest.approx([180, 120])
    assert solution.price.values[0] == pytest.approx([10, 50, 2 * 50 - 10])
    assert solution.shadow_price.item() == pytest.approx(120)
    operator = make_accounts(loop_system(), solution).iloc[-1]
    assert (operator.kind, operator.receipts_eur) == ("operator", pytest.approx(120 * 160))


def test_a_price_may_exceed_voll(settings):
    # B sheds its own demand so that it can export, which sets C's price above B's VOLL.
    system = loop_system(voll=[1000, 1000, 1e4], demand_mw=(0, 200, 300), capacity_mw=(500, 200))
    assert dispatch(system, 0, settings).price.values[0] == pytest.approx([10, 1000, 1990])


def test_of_prices_with_one_sum_those_with_the_least_squares_are_taken(settings):
    # Only B's plant is marginal, so (50 - s, 50, 50 + s) clears for any s from 0 to 40.
    tied = loop_system(capacity_mw=(180, 500))
    assert dispatch(tied, 0, settings).price.values[0] == pytest.approx([50, 50, 50], abs=1e-4)
    # D's price is C's less a link's cost, and E's is A's. The squares of 50 - s, 50 + s,
    # 20 + s and 50 - s are least at s = 7.5, which is no vertex.
    assert dispatch(with_neighbours(), 0, settings).price.values[0] == pytest.approx(
        [42.5, 50, 57.5, 27.5, 42.5], abs=1e-4
    )


def with_neighbours():
    system = make_system(
        steps([1]),
        list("ABCDE"),
        demand_mw=[0, 0, 310, 0, 0],
        plant_zone=list("ABDE"),
        plant_technology=["coal"] * 4,
        plant_kind="existing",
        capacity_mw=[170, 500, 10, 10],
        marginal_cost=[10, 50, 1, 1],
        link_from=["D", "E"],
        link_to=["C", "A"],
        link_cost=[30, 0],
        link_mw=99,
    )
    return with_domains(system, list("ABC"), [LOOP_PTDF["A-C"]], [160])


def least_dual_sum(system):
    """The least sum of hours x price among optimal duals, from the whole dual programme."""
    problem = build_model(system, "continuous")
    matrices = problem.matrices
    rows, sense, lower, upper = matrices.A.toarray(), matrices.sense, matrices.lb, matrices.ub
    has_lower, has_upper, eye = np.isfinite(lower), np.isfinite(upper), np.eye(len(lower))
    value = np.concatenate([matrices.b, lower[has_lower], -upper[has_upper]])
    signs = {"=": (None, None), "<": (None, 0), ">": (0, None)}
    limits = [signs[each] for each in sense] + [(0, None)] * (len(value) - len(sense))
    weight = np.zeros(len(value))
    weight[: len(sense)] = np.isin(matrices.clabels, problem.constraints["zone_balance"].labels)
    equal = np.hstack([rows.T, eye[:, has_lower], -eye[:, has_upper]])
    optimum = optimize.linprog(-value, None, None, equal, matrices.c, limits).fun
    return optimize.linprog(weight, [-value], [optimum + 1e-8], equal, matrices.c, limits).fun


def degenerate(seed, hybrid):
    """Round figures, so that limits often meet exactly and many prices clear."""
    system = meshed(seed, hybrid=hybrid)
    whole = ["demand_mw", "renewable_mw", "capacity_mw", "link_mw", "max_discharge_mw", "ram_mw"]
    system = system.assign({name: (system[name] / 10).round() * 10 for name in whole})
    zero = ["must_run_mw", "max_retire_mw", "max_build_mw", "inflow_mw", "link_cost"]
    system = system.assign({name: 0 * system[name] for name in zero})
    halves = {name: (system[name] * 3).round() / 2 for name in ("ptdf", "link_ptdf")}
    return system.assign(halves | {"availability": system.availability**0})


@pytest.fixture(scope="module", params=range(4))
def with_least_sum(request):
    system = degenerate(request.param, hybrid=request.param % 2)
    return system, least_dual_sum(system)


def test_merit_order_prices_have_the_least_sum_of_all_that_clear(with_least_sum, settings):
    system, least_sum = with_least_sum
    solution = dispatch(system, 0, settings)
    price, shadow = solution.price.values, solution.shadow_price.values
    assert lagrangian_bound_eur(system, price, "continuous", shadow) == pytest.approx(
        solution.cost_eur, rel=1e-7
    )
    total = system.hours.values @ price.sum(axis=1)
    assert total == pytest.approx(least_sum, rel=1e-6)


def test_a_domain_that_equals_transfer_capacities_gives_their_results(settings):
    linked = random_system(3)
    linked = linked.assign(link_cost=0 * linked.link_cost)
    # On a chain, the flow over a border is the sum of the positions on one side of it.
    start, end = zone_index(linked, "link_from")[:, None], zone_index(linked, "link_to")[:, None]
    ptdf = np.where(start < end, np.arange(3) <= start, np.arange(3) >= start)
    limited = with_domains(
        linked.isel(link=[]), linked.zone.values, ptdf, linked.link_mw, step_domain=range(8)
    )
    ours, theirs = (solve(each, "discrete", settings) for each in (limited, linked))
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-8)
    assert ours.change_mw.values == pytest.approx(theirs.change_mw.values)
    assert ours.price.values == pytest.approx(theirs.price.values, abs=1e-4)


@pytest.mark.parametrize("hybrid", [False, True])
def test_every_check_holds(hybrid, settings):
    system = meshed(5, hybrid=hybrid)
    solved = {"convex_hull": (hull := solve(system, "convex_hull", settings))}
    for model in ("continuous", "discrete"):
        solved[model] = solve(system, model, settings, hull=hull)
    national = solve(isolate_countries(system), "discrete", settings)
    assert {each.status for each in solved.values()} == {"optimal"}
    # Countries of two zones still trade inside, and never with each other.
    by_country = national.net_position_mw.values[:, :4].reshape(-1, 2, 2)
    assert np.abs(by_country).max() > 1
    assert by_country.sum(axis=2) == pytest.approx(0, abs=1e-6)

    tables = settle(SolvedYear(system, **solved, national=national), MarketSettings())
    require_passed(tables["checks"])
    operator = tables["incentives"].query("kind == 'operator'").set_index("scheme")
    income = tables["flow_based_constraints"].groupby("scheme").congestion_income_eur.sum()
    assert operator.profit_eur["merit_order"] == pytest.approx(income["merit_order"], rel=1e-5)
    assert operator.best_profit_eur["convex_hull"] == pytest.approx(income["convex_hull"], rel=1e-5)


def test_the_certificate_sees_a_breach_and_no_prices_prove_too_much():
    system, rng = meshed(1, hybrid=True), np.random.default_rng(0)
    solution = solve(system, "continuous", LINOPY)
    assert violations_mw(system.assign(ram_mw=system.ram_mw - 1), solution)[
        "flow_based_limit"
    ] == pytest.approx(1)
    shifted = solution.assign(net_position_mw=solution.net_position_mw + 1)
    assert violations_mw(system, shifted)["region_balance"] == pytest.approx(4)
    price, shadow = solution.price.values, solution.shadow_price.values
    for scale in (0, 0.5, 1.01, 2):
        noisy = price + rng.normal(0, 0.1, price.shape)
        assert lagrangian_bound_eur(system, noisy, "continuous", scale * shadow) < solution.cost_eur
    with pytest.raises(InputError, match="shadow_price"):
        lagrangian_bound_eur(system, price, "continuous")


def test_a_negative_ram_forces_an_exchange(settings):
    plain = loop_system().drop_dims(["domain", "constraint"]).drop_vars(["region", "step_domain"])
    system = with_domains(plain, list("ABC"), [LOOP_PTDF["A-B"]], [-20])
    assert dispatch(system, 0, settings).output_mw.values[0] == pytest.approx([120, 180])
