from dataclasses import replace

import numpy as np
import pytest

from lumpwise.errors import InputError
from lumpwise.theory.joskow_tirole import two_states
from lumpwise.theory.joskow_tirole.optimum import second_best
from tests.theory.joskow_tirole_economies import retail_surplus, two_state_economy

SEEDS = range(12)
RETAIL_OFFERS = np.linspace(0, 200, 20_001)[:, None]


def peakers_profit(economy, peak_price, mw):
    return (economy.hours[1] * (peak_price - economy.marginal_cost[1]) - economy.fixed_cost[1]) * mw


def assert_competitive_but_for_peakers(economy, market):
    """Baseload breaks even, both states clear, and no retailer has a better price to offer."""
    margin = economy.hours @ (market.spot_price - economy.marginal_cost[0])
    assert margin == pytest.approx(economy.fixed_cost[0])
    wanted = economy.insensitive_mw - economy.insensitive_slope * market.retail_price
    load = market.served_share * wanted + economy.sensitive_mw
    load -= economy.sensitive_slope * market.spot_price
    assert load == pytest.approx(market.capacity_mw.cumsum())
    offers = retail_surplus(economy, RETAIL_OFFERS, market.served_share, market.spot_price)
    assert RETAIL_OFFERS[offers.argmax(), 0] == pytest.approx(market.retail_price, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("side", [-0.5, 0.5])
def test_propositions_1_and_2_on_either_side_of_the_threshold(seed, side):
    threshold = two_states.interruption_threshold(two_state_economy(seed))
    economy = two_state_economy(seed, threshold + side)
    closed, general = two_states.optimum(economy), second_best(economy)
    assert closed.served_share.tolist() == general.served_share.tolist() == [1, side < 0]
    assert closed.capacity_mw == pytest.approx(general.capacity_mw)
    assert closed.retail_price == pytest.approx(general.retail_price)

    prices = two_states.competitive_prices(economy)
    assert economy.voll(prices.off_peak)[1] < threshold < economy.voll(prices.mean)[1]
    assert_competitive_but_for_peakers(economy, closed)
    planned = retail_surplus(economy, closed.retail_price, closed.served_share, closed.spot_price)
    assert retail_surplus(economy, RETAIL_OFFERS, None, closed.spot_price).max() <= planned + 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_proposition_3_zonal_rationing_has_two_equilibria_between_the_two_volls(seed):
    threshold = two_states.interruption_threshold(two_state_economy(seed))
    expected = {-60: ["no_rationing"], 0: ["no_rationing", "rationing"], 60: ["rationing"]}
    for shift, regimes in expected.items():
        economy = two_state_economy(seed, threshold + shift)
        equilibria = two_states.zonal_rationing_equilibria(economy)
        assert list(equilibria) == regimes
        for market in equilibria.values():
            assert_competitive_but_for_peakers(economy, market)
            kept, cut = (
                retail_surplus(economy, market.retail_price, [1, share], market.spot_price)
                for share in (1, 0)
            )
            assert market.served_share[1] == (kept >= cut)


def best_quantity(economy, market, firms):
    """One firm's best peak capacity by search, given the rivals', baseload and the retail price."""
    own = np.linspace(0, 2 * market.capacity_mw[1], 40_001)
    supply = own + market.capacity_mw[0] + market.capacity_mw[1] * (firms - 1) / firms
    price = economy.sensitive_mw[1] + market.insensitive_mw[1] - supply
    return own[peakers_profit(economy, price / economy.sensitive_slope[1], own).argmax()]


@pytest.mark.parametrize("seed", SEEDS)
def test_cournot_is_a_nash_equilibrium_and_obeys_the_lerner_formula(seed):
    economy, firms = two_state_economy(seed), 1 + seed % 5
    market = two_states.cournot(economy, firms)
    assert_competitive_but_for_peakers(economy, market)
    peakers, price = market.capacity_mw[1], market.spot_price[1]
    assert best_quantity(economy, market, firms) == pytest.approx(peakers / firms, rel=1e-3)
    elasticity = economy.sensitive_slope[1] * price / market.sensitive_mw[1]
    lerner = 1 - two_states.competitive_prices(economy).peak / price
    assert lerner == pytest.approx(peakers / market.sensitive_mw[1] / (firms * elasticity))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_markup_falls_with_more_firms_and_as_consumers_become_sensitive(seed):
    economy = two_state_economy(seed)
    metered = replace(
        economy,
        insensitive_mw=economy.insensitive_mw / 2,
        insensitive_slope=economy.insensitive_slope / 2,
        sensitive_mw=economy.sensitive_mw + economy.insensitive_mw / 2,
        sensitive_slope=economy.sensitive_slope + economy.insensitive_slope / 2,
    )
    price = two_states.cournot(economy, 3).spot_price[1]
    assert two_states.cournot(economy, 4).spot_price[1] < price
    assert two_states.cournot(metered, 3).spot_price[1] < price
    competitive = two_states.competitive_prices(economy).peak
    assert two_states.cournot(economy, 10**7).spot_price[1] == pytest.approx(competitive, 1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_proposition_4_needs_both_of_its_provisos(seed):
    economy = two_state_economy(seed)
    best, peak = two_states.optimum(economy), two_states.competitive_prices(economy).peak
    cap = np.random.default_rng(seed).uniform(70, 0.9 * peak)

    def capped(cap=cap, **rules):
        return two_states.capped(economy, 2, cap, **rules)

    assert capped(peak).allocation.capacity_mw == pytest.approx(best.capacity_mw)
    alone = capped()
    assert peakers_profit(economy, cap, 1) < 0 == alone.allocation.capacity_mw[1]
    served = alone.allocation.insensitive_mw + alone.allocation.sensitive_mw
    assert served == pytest.approx(alone.allocation.capacity_mw[0])
    assert alone.shortage_mw > best.capacity_mw[1]

    restored = capped(obligation=True)
    assert restored.allocation.capacity_mw == pytest.approx(best.capacity_mw)
    assert restored.allocation.welfare_eur == pytest.approx(best.welfare_eur, rel=1e-12)
    margins = np.maximum(restored.allocation.spot_price[:, None] - economy.marginal_cost, 0)
    margins[1] = cap - economy.marginal_cost
    income = economy.hours @ margins + restored.capacity_price_eur_per_mw
    assert income == pytest.approx(economy.fixed_cost)

    unpaid = capped(obligation=True, baseload_eligible=False).allocation
    exempt = capped(obligation=True, sensitive_pay=False).allocation
    assert unpaid.capacity_mw[0] < best.capacity_mw[0]
    assert exempt.sensitive_mw[1] > best.sensitive_mw[1]
    for market in (alone.allocation, unpaid, exempt):
        assert market.welfare_eur < best.welfare_eur - 1


@pytest.mark.parametrize("seed", SEEDS)
def test_under_a_cap_above_their_cost_no_firm_gains_by_selling_more_or_less(seed):
    economy, firms = two_state_economy(seed), 1 + seed % 4
    free = two_states.cournot(economy, firms)
    cap = (two_states.competitive_prices(economy).peak + free.spot_price[1]) / 2
    market = two_states.capped(economy, firms, cap).allocation
    assert_competitive_but_for_peakers(economy, market)
    more = np.linspace(-1, 1, 201) * market.capacity_mw[1] / firms
    price = np.minimum(cap - more / economy.sensitive_slope[1], cap)
    profits = peakers_profit(economy, price, market.capacity_mw[1] / firms + more)
    assert profits.argmax() == 100
    assert two_states.capped(economy, firms, 1e6).allocation.welfare_eur == free.welfare_eur


@pytest.mark.parametrize("seed", SEEDS)
def test_proposition_5_firms_that_choose_their_contracts_undo_the_cap(seed):
    economy, firms, cap = two_state_economy(seed, insensitive=0), 1 + seed % 4, 150
    result = two_states.unregulated_obligation(economy, firms, cap)
    market, hours = result.allocation, economy.hours[1]
    capacity_price = np.linspace(0, 3 * result.capacity_price_eur_per_mw, 3001)
    demand = economy.sensitive_mw[1] - economy.sensitive_slope[1] * (cap + capacity_price / hours)
    own = demand - market.capacity_mw[0] - market.capacity_mw[1] * (firms - 1) / firms
    profits = peakers_profit(economy, cap, own) + capacity_price * own
    assert profits.argmax() == 1000
    assert own[1000] == pytest.approx(market.capacity_mw[1] / firms)
    assert market.spot_price[1] == cap
    assert market.welfare_eur == two_states.cournot(economy, firms).welfare_eur


def monopoly_fixed_points(economy):
    """Each expected peak price fixes baseload and the retail price. Which is then the best?"""
    hours, (b, _), slope = economy.hours, economy.insensitive_slope, economy.sensitive_slope[1]
    expected = np.arange(100, 1700, 2.0)[:, None]
    off_peak = (economy.fixed_cost[0] + 20 * 8760 - hours[1] * expected) / hours[0]
    found = {}
    for cut in (False, True):
        retail = off_peak if cut else (hours[0] * off_peak + hours[1] * expected) / 8760
        wanted = economy.insensitive_mw - b * retail
        baseload = wanted[:, :1] + economy.sensitive_mw[0] - slope * off_peak
        average_surplus = (economy.insensitive_mw[1] - wanted[:, 1:] / 2) / b
        price = np.hstack([0 * expected + expected[::2].T, average_surplus])
        load = economy.sensitive_mw[1] - slope * price + (price <= average_surplus) * wanted[:, 1:]
        choice = peakers_profit(economy, price, (load - baseload).clip(0)).argmax(axis=1)
        best = np.take_along_axis(price, choice[:, None], axis=1)
        fixed = (np.abs(best - expected) <= 2.5) & ((best > average_surplus) == cut)
        if fixed.any():
            found[cut] = expected[fixed].mean()
    return found


def test_proposition_7_lists_the_equilibria_that_a_search_finds():
    seen = set()
    for seed in range(3):
        for cost in (150, 600, 900, 1100, 1150, 1300):
            economy = two_state_economy(seed, cost)
            equilibria = two_states.monopoly_equilibria(economy)
            prices = {m.served_share[1] == 0: m.spot_price[1] for m in equilibria.values()}
            assert prices == pytest.approx(monopoly_fixed_points(economy), abs=4)
            for market in equilibria.values():
                assert_competitive_but_for_peakers(economy, market)
            seen |= set(equilibria)
    assert seen == {"no_rationing", "kinked", "rationing"}


def test_proposition_7_rationing_may_be_self_fulfilling():
    economies = (two_state_economy(0, cost) for cost in range(900, 1200, 2))
    economy = next(e for e in economies if len(two_states.monopoly_equilibria(e)) == 2)
    kinked, rationing = two_states.monopoly_equilibria(economy).values()
    assert set(monopoly_fixed_points(economy)) == {False, True}
    # The paper has this inequality the other way round.
    assert economy.voll(rationing.retail_price)[1] < economy.voll(kinked.retail_price)[1]


@pytest.mark.parametrize(
    ("change", "solve", "assumption"),
    [
        ({"marginal_cost": [20], "fixed_cost": [1]}, two_states.optimum, "two technologies"),
        ({"insensitive_slope": [3, 4]}, two_states.optimum, "same slope"),
        ({"marginal_cost": [20, 30]}, two_states.optimum, "c_1 <= p_1 <= c_2"),
        ({"insensitive_mw": [100, 7000]}, two_states.optimum, "buy in both states"),
        ({"sensitive_mw": [9e3, 9e3], "insensitive_mw": [4e3, 4e3]}, two_states.optimum, "K_2 > 0"),
        ({}, lambda e: two_states.cournot(e, 0), "whole number"),
        ({}, lambda e: two_states.capped(e, 0, 400), "whole number"),
        ({"insensitive_mw": [4e3, 2e4]}, lambda e: two_states.cournot(e, 1), "no firm is needed"),
        ({}, lambda e: two_states.capped(e, 2, 10), "binds only at peak"),
        ({}, lambda e: two_states.unregulated_obligation(e, 2, 100), "price-sensitive"),
        ({"sensitive_slope": 60}, two_states.monopoly_equilibria, "Figure 1"),
    ],
)
def test_parameters_outside_the_assumptions_are_refused(change, solve, assumption):
    with pytest.raises(InputError, match=assumption):
        solve(replace(two_state_economy(0), **change))
