"""Monjoie and Roques's closed forms against computations from the model's primitives."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from lumpwise.errors import InputError
from lumpwise.theory.monjoie_roques.demand import ContinuousDemand, DiscreteDemand
from lumpwise.theory.monjoie_roques.equilibrium import (
    equilibria,
    equilibrium,
    first_best,
    market_capacity,
    optimum,
    outcome,
    retailer_equilibria,
)
from lumpwise.theory.monjoie_roques.market import (
    REGIMES,
    Market,
    demand_price,
    missing_money,
    supply_price,
    trade,
)

CONTINUOUS = Market(ContinuousDemand(400, 160, 1.3, 0.6), 20, 15, 50, 4, True, 25)
TWO_STATES = replace(CONTINUOUS, demand=DiscreteDemand.two_states(400, 160, 1.3, 0.7))
both_examples = pytest.mark.parametrize("market", [CONTINUOUS, TWO_STATES], ids=["one", "two"])


def states(market):
    """Example 1 as 1,000 equally likely draws of t, or Example 2."""
    if market.demand is TWO_STATES.demand:
        return np.array([240.0, 400.0]), np.array([0.7, 0.3])
    t = -np.log(1 - (np.arange(1000) + 0.5) / 1000) / 0.6
    return 400 - 160 * np.exp(-t), np.full(1000, 1e-3)


def retail_profit(market, regime, a, own, rivals, wholesale, capacity, price):
    """One retailer's profit in a state, by Assumptions 1, 2, 4 and 5."""
    profit = own * (a - market.demand.slope * (own + rivals) - wholesale)
    if regime == "per_unit":
        return profit - price * own
    if regime == "market_share":
        return profit - price * capacity * own / (own + rivals)
    if regime in ("decentralised", "price_taking"):
        short = np.maximum(own - capacity / market.retailers, 0)
        return profit - market.penalty * short * (wholesale >= market.price_cap)
    return profit


def marginal_profit_of(market, regime, capacity, price):
    """One retailer's in each state, given all retailers' sales and the wholesale price."""
    a, n = states(market)[0], market.retailers

    def marginal_profit(total, wholesale):
        own, rivals = total / n, total * (n - 1) / n
        more, now = (
            retail_profit(market, regime, a, own + step, rivals, wholesale, capacity, price)
            for step in (1e-6, -1e-6)
        )
        return (more - now) / 2e-6

    return marginal_profit


def simulated_rent(market, regime, capacity, price):
    offered = marginal_profit_of(market, regime, capacity, price)(capacity, 0)
    wholesale = np.clip(offered, market.marginal_cost, market.price_cap)
    return states(market)[1] @ (wholesale - market.marginal_cost)


def simulate(market, regime, capacity, price):
    """Rent and welfare, from numerical first-order conditions and a queue of consumers."""
    a, chance = states(market)
    marginal_profit = marginal_profit_of(market, regime, capacity, price)

    def sales(wholesale):
        low, high = np.full(len(a), 40.0), np.full(len(a), 400.0)
        for _ in range(34):
            middle = (low + high) / 2
            rise = marginal_profit(middle, wholesale) > 0
            low, high = np.where(rise, middle, low), np.where(rise, high, middle)
        return low

    rent = simulated_rent(market, regime, capacity, price)
    served = np.minimum(sales(market.marginal_cost), capacity)
    asked = np.maximum(sales(market.price_cap), served)
    queue = np.outer(asked if market.inefficient_rationing else served, np.arange(0.05, 1, 0.1))
    value = served * (a[:, None] - market.demand.slope * queue).mean(axis=1)
    return rent, chance @ (value - market.marginal_cost * served) - market.fixed_cost * capacity


def simulated_price(market, regime, capacity):
    def loss(price):
        return market.fixed_cost - price - simulated_rent(market, regime, capacity, price)

    return brentq(loss, 0, market.fixed_cost + 1, xtol=1e-6) if loss(0) > 0 else 0


def simulated_welfare(market, regime, capacity):
    return simulate(market, regime, capacity, simulated_price(market, regime, capacity))[1]


@pytest.mark.parametrize("rate", [0.2, 0.6, 0.93, 1])
def test_example_1_against_integrals_over_t(rate):
    demand = ContinuousDemand(400, 160, 1, rate)

    def mean(function, level):
        start = -math.log(min(max((400 - level) / 160, 1e-300), 1))
        integrand = lambda t: function(400 - 160 * math.exp(-t)) * rate * math.exp(-rate * t)  # noqa: E731
        return quad(integrand, start, np.inf)[0]

    for level in (100, 260, 390, 450):
        assert demand.chance_above(level) == pytest.approx(mean(lambda a: 1, level), abs=1e-9)
        assert demand.excess(level) == pytest.approx(
            mean(lambda a, x=level: a - x, level), abs=1e-7
        )
        a, weight = demand.states(np.array([[level]]))
        assert (weight * a**2)[a > level].sum() == pytest.approx(mean(np.square, level), abs=1e-4)


@pytest.mark.parametrize("regime", REGIMES)
def test_no_retailer_gains_by_selling_another_quantity(regime):
    market, capacity = CONTINUOUS, 175.0
    price = supply_price(market, regime, capacity)
    a = np.linspace(240, 400, 33)[:, None]
    asked, served, wholesale, _ = trade(market, regime, capacity, price, a)
    own = np.hstack([asked / 4, np.broadcast_to(np.linspace(0, 120, 2401), (len(a), 2401))])
    profit = retail_profit(market, regime, a, own, 0.75 * asked, wholesale, capacity, price)
    assert np.all(profit[:, 0] >= profit.max(axis=1) - 1e-9)
    # The wholesale market clears at marginal cost, at capacity, or not at all at the cap.
    off_peak, capped = wholesale == 20, wholesale == 50
    assert min(off_peak.sum(), capped.sum(), (~off_peak & ~capped).sum()) > 0
    assert served[~off_peak] == pytest.approx(capacity)
    assert asked[~capped] == pytest.approx(served[~capped])


@both_examples
@pytest.mark.parametrize("regime", REGIMES[1:])
def test_supply_price_and_welfare_against_a_simulation(market, regime):
    for capacity, inefficient in product((196.0, 208.0), (True, False)):
        variant = replace(market, inefficient_rationing=inefficient)
        found = outcome(variant, regime, capacity)
        rent, welfare = simulate(variant, regime, capacity, found.capacity_price)
        assert found.capacity_price > 0
        assert rent + found.capacity_price == pytest.approx(15, abs=1e-3)
        assert found.welfare == pytest.approx(welfare, rel=1e-6)
        assert found.producer_profit == pytest.approx(0, abs=1e-5)


@both_examples
@pytest.mark.parametrize("regime", ["lump_sum", "per_unit", "market_share"])
def test_optimum_against_numerical_optimisation(market, regime):
    found = optimum(market, regime)
    search = minimize_scalar(
        lambda capacity: -simulated_welfare(market, regime, capacity),
        bounds=(150, 235),
        options={"xatol": 0.02},
    )
    assert found.welfare == pytest.approx(-search.fun, rel=2e-5)
    assert found.capacity == pytest.approx(search.x, abs=0.3)


@both_examples
def test_investors_alone_build_until_the_rent_is_the_fixed_cost(market):
    rent, _ = simulate(market, "lump_sum", market_capacity(market), 0)
    assert rent == pytest.approx(15, abs=1e-3)


def test_example_2_by_hand():
    market = Market(DiscreteDemand.two_states(400, 200, 1, 0.7), 20, 15, 50)
    assert first_best(market).capacity == pytest.approx(400 - 20 - 15 / 0.3)
    assert market_capacity(market) == pytest.approx(200 - 20 - (15 - 0.3 * 30) / 0.7)
    assert missing_money(market, 330) == pytest.approx(0.3 * (70 - 50))
    # Random rationing is so costly that the buyer builds just enough to end it.
    at_random = equilibria(replace(market, inefficient_rationing=True))
    assert at_random["lump_sum"][:2] == pytest.approx((400 - 50, 6))
    assert at_random["per_unit"][:2] == pytest.approx((400 - 50 - 6, 6))
    assert at_random["per_unit"].rationing_chance == 0
    assert at_random["per_unit"].welfare - at_random["lump_sum"].welfare == pytest.approx(
        6**2 / 2, abs=1e-3
    )
    assert at_random["energy_only"].rationing_chance == pytest.approx(0.3)


@both_examples
@pytest.mark.parametrize("regime", REGIMES)
def test_bills_and_profits_add_up_state_by_state(market, regime):
    found, (a, chance) = equilibrium(market, regime), states(market)
    capacity, price = found[:2]
    asked, served, wholesale, _ = trade(market, regime, capacity, price, a)
    margin = served * (a - 1.3 * served - wholesale)
    decentralised = regime in ("decentralised", "price_taking")
    paid = price * (served if regime == "per_unit" else capacity * (regime != "lump_sum"))
    profit = chance @ (margin - paid - decentralised * 25 * (asked - served))
    assert found.retailer_profit == pytest.approx(profit, rel=1e-5)
    assert found.bill == pytest.approx(
        profit + chance @ (wholesale * served) + price * capacity, rel=1e-5
    )
    parts = found.consumer_surplus + found.retailer_profit + found.producer_profit
    assert parts == pytest.approx(found.welfare)


@both_examples
def test_competitive_retailers_earn_nothing(market):
    found = equilibria(replace(market, retailers=math.inf))
    assert found.keys() == {"energy_only", "lump_sum", "per_unit", "price_taking"}
    for regime in ("energy_only", "lump_sum", "per_unit"):
        assert found[regime].retailer_profit == pytest.approx(0, abs=1e-8)


@both_examples
def test_retailers_demand_is_the_slope_of_their_profit(market):
    def gross_profit(capacity):
        found = outcome(market, "decentralised", capacity)
        return found.retailer_profit + found.capacity_cost

    for capacity in np.linspace(100, 232, 12):
        slope = (gross_profit(capacity + 1e-4) - gross_profit(capacity - 1e-4)) / 2e-4
        assert demand_price(market, "decentralised", capacity) == pytest.approx(slope, abs=1e-4)


@both_examples
def test_a_price_taking_retailer_buys_its_share_of_the_equilibrium_capacity(market):
    (found,), (a, chance) = retailer_equilibria(market, "price_taking"), states(market)
    capacity, price = found[:2]
    asked, _, wholesale, _ = trade(market, "price_taking", capacity, price, a[:, None])
    own = np.linspace(30, 70, 2001)

    def expected_profit(held):
        profit = retail_profit(
            market, "price_taking", a[:, None], own, 0.75 * asked, wholesale, 4 * held, 0
        )
        return chance @ profit.max(axis=1) - price * held

    best = minimize_scalar(
        lambda held: -expected_profit(held), bounds=(35, 65), options={"xatol": 0.01}
    )
    assert found.capacity > market_capacity(market)
    assert 4 * best.x == pytest.approx(capacity, abs=0.2)


def test_lemma_8_retailers_would_rather_sell_nothing_than_share_a_large_cost():
    market = replace(CONTINUOUS, demand=ContinuousDemand(400, 260, 1.3), retailers=2)
    capacity = 193.0
    price = supply_price(market, "market_share", capacity)
    sales = trade(market, "market_share", capacity, price, 140).served
    with pytest.raises(InputError, match="Lemma 8"):
        outcome(market, "market_share", capacity)
    # The paper's condition holds, that wholesale demand falls, and yet a retailer makes a loss.
    assert 1.3 * 1.5 * sales**2 > price * capacity / 2
    assert retail_profit(market, "market_share", 140, sales / 2, sales / 2, 20, capacity, price) < 0
    assert "market_share" not in equilibria(replace(market, demand=ContinuousDemand(400, 330, 1.3)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ContinuousDemand(400, 160, 0), "falling demand"),
        (lambda: ContinuousDemand(400, -1, 1), "rising demand"),
        (lambda: ContinuousDemand(400, 160, 1, 1.5), "0 < rate <= 1"),
        (lambda: DiscreteDemand.two_states(400, 160, 1, 1), "0 < low_chance < 1"),
        (lambda: DiscreteDemand([1, 2], [1], 1), "a weight each"),
        (lambda: DiscreteDemand([1, math.nan], [1, 1], 1), "finite"),
        (lambda: replace(CONTINUOUS, fixed_cost=0), "fixed_cost > 0"),
        (lambda: replace(CONTINUOUS, marginal_cost=230, price_cap=300), r"p\(0, t\) > c \+ r"),
        (lambda: replace(CONTINUOUS, price_cap=35), "cap above marginal plus fixed cost"),
        (lambda: replace(CONTINUOUS, price_cap=400), "cap that can bind"),
        (lambda: replace(CONTINUOUS, retailers=1), "at least 2 retailers"),
        (lambda: replace(CONTINUOUS, penalty=-1), "Assumption 5"),
        (lambda: optimum(replace(CONTINUOUS, retailers=math.inf), "market_share"), "Cournot"),
        (lambda: equilibrium(CONTINUOUS, "exogenous"), "not a regime"),
        (lambda: retailer_equilibria(CONTINUOUS, "lump_sum"), "only under"),
        (lambda: outcome(CONTINUOUS, "lump_sum", -1), "positive"),
    ],
)
def test_parameters_outside_the_assumptions_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
