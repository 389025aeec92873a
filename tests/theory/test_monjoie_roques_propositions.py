"""Monjoie and Roques's results over seeded ranges of both examples, and where they fail."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lumpwise.theory.monjoie_roques import equilibrium as model
from lumpwise.theory.monjoie_roques.demand import ContinuousDemand, DiscreteDemand
from lumpwise.theory.monjoie_roques.equilibrium import (
    first_best,
    market_capacity,
    retailer_equilibria,
)
from lumpwise.theory.monjoie_roques.market import (
    Market,
    demand_price,
    missing_money,
    outcomes,
    supply_price,
)

optimum = cache(model.optimum)


def seeded_market(seed):
    """Even seeds are Example 1. The cap binds at the first best."""
    rng = np.random.default_rng(seed)
    top = rng.uniform(300, 500)
    shape = (top, top * rng.uniform(0.2, 0.45), rng.uniform(0.5, 2))
    if seed % 2:
        demand = DiscreteDemand.two_states(*shape, rng.uniform(0.2, 0.95))
    else:
        demand = ContinuousDemand(*shape, rng.uniform(0.3, 1))
    market = Market(demand, rng.uniform(5, 40), rng.uniform(3, 25), penalty=rng.uniform(5, 60))
    least = market.marginal_cost + market.fixed_cost
    most = top - demand.slope * first_best(market).capacity
    return replace(market, price_cap=least + rng.uniform(0.05, 0.95) * (most - least))


@pytest.fixture(scope="module")
def markets():
    return [seeded_market(seed) for seed in range(20)]


def at_random(market, **changes):
    return replace(market, inefficient_rationing=True, **changes)


def capacities(market):
    return np.linspace(market_capacity(market), market.largest_useful_capacity, 25)


def assert_capacity_rises(*outcomes):
    assert np.all(np.diff([found.capacity for found in outcomes]) > -1e-5 * outcomes[0].capacity)


def assert_welfare_rises(*outcomes):
    assert np.all(np.diff([found.welfare for found in outcomes]) > -1e-9 * outcomes[0].welfare)


def test_lemma_1_and_proposition_1_a_lump_sum_pays_the_missing_money(markets):
    for market in markets:
        alone, best = model.equilibrium(market, "energy_only"), first_best(market)
        found = optimum(market, "lump_sum")
        assert alone.capacity < best.capacity
        assert alone.welfare < best.welfare
        assert found.capacity == pytest.approx(best.capacity, rel=1e-5)
        assert found.welfare == pytest.approx(best.welfare, rel=1e-12)
        assert found.capacity_price == pytest.approx(missing_money(market, best.capacity), abs=1e-3)


def test_lemmas_2_and_3_a_charge_per_unit_lowers_welfare_and_raises_supply(markets):
    for market in markets:
        lump_sum, per_unit = (
            outcomes(market, r, capacities(market)) for r in ("lump_sum", "per_unit")
        )
        assert np.all(per_unit["welfare"] <= lump_sum["welfare"] + 1e-8)
        assert np.all(per_unit["capacity_price"] >= lump_sum["capacity_price"])
        assert np.all(np.diff(per_unit["capacity_price"]) >= -1e-8)
        assert per_unit["capacity_price"][[0, -1]] == pytest.approx(
            [0, market.fixed_cost], abs=1e-7
        )
        assert supply_price(market, "per_unit", 0.9 * market_capacity(market)) == 0


def test_proposition_2_and_claim_1_per_unit_buys_less_at_a_higher_price(markets):
    for market in markets:
        lump_sum, per_unit = optimum(market, "lump_sum"), optimum(market, "per_unit")
        assert_capacity_rises(per_unit, lump_sum)
        assert_welfare_rises(per_unit, lump_sum)
        assert per_unit.capacity_price > lump_sum.capacity_price - 1e-3


def test_lemma_5_and_propositions_3_and_4_rank_the_regimes_under_random_rationing(markets):
    for market in markets:
        lump_sum, per_unit = optimum(market, "lump_sum"), optimum(market, "per_unit")
        random_lump_sum, random_per_unit = (
            optimum(at_random(market), regime) for regime in ("lump_sum", "per_unit")
        )
        assert_capacity_rises(per_unit, lump_sum, random_per_unit, random_lump_sum)
        assert_welfare_rises(random_lump_sum, random_per_unit, per_unit, lump_sum)


def test_lemma_5_the_price_is_what_a_rationed_consumer_gains_on_average(markets):
    for market in markets[::2]:
        found = optimum(at_random(market), "lump_sum")
        asked = found.unserved + found.rationing_chance * found.capacity
        assert found.capacity_price == pytest.approx(market.demand.slope * asked / 2, rel=1e-3)


def test_proposition_5_a_wide_swing_can_reverse_proposition_4_and_lemma_5():
    market = at_random(Market(DiscreteDemand.two_states(400, 290, 1, 0.93), 20, 15, 50))
    lump_sum, per_unit = optimum(market, "lump_sum"), optimum(market, "per_unit")
    assert lump_sum.welfare > per_unit.welfare + 1
    assert max(lump_sum.capacity, per_unit.capacity) < first_best(market).capacity - 10


def test_lemma_7_cournot_retailers_lower_the_best_capacity_and_the_markets_more(markets):
    for seed, market in enumerate(markets):
        cournot = replace(market, price_cap=math.inf, retailers=2 + seed)
        found = optimum(cournot, "lump_sum")
        assert_capacity_rises(model.equilibrium(cournot, "energy_only"), found, first_best(market))
        if seed % 2 == 0:
            markup = market.demand.slope * found.capacity / cournot.retailers
            peak = market.demand.chance_above(market.marginal_cost + (3 + seed) * markup)
            assert found.capacity_price == pytest.approx(markup * peak, rel=1e-3)


def test_proposition_6_market_share_lies_between_only_with_few_retailers(markets):
    def regimes(market, retailers):
        cournot = replace(market, retailers=retailers)
        return [optimum(cournot, regime) for regime in ("per_unit", "market_share", "lump_sum")]

    reversed_ = 0
    for market in markets[:10]:
        assert_capacity_rises(*regimes(market, 2))
        assert_welfare_rises(*regimes(market, 2))
        per_unit, market_share, lump_sum = regimes(market, 50)
        assert_capacity_rises(market_share, lump_sum)
        assert_welfare_rises(market_share, lump_sum)
        reversed_ += market_share.welfare < per_unit.welfare - 1e-3
    assert reversed_ >= 5


def test_proposition_7_competition_raises_capacity_but_under_rationing_not_always_welfare(markets):
    falls = 0
    for market in markets[:6]:
        for regime in ("lump_sum", "per_unit", "market_share"):
            assert_welfare_rises(*(optimum(replace(market, retailers=n), regime) for n in (2, 50)))
            few, many = (optimum(at_random(market, retailers=n), regime) for n in (30, 200))
            assert_capacity_rises(few, many)
            falls += many.welfare < few.welfare
    assert 0 < falls < 18


def test_proposition_8_uncapped_retailers_buy_more_than_is_best_given_their_power(markets):
    below_first_best = 0
    for seed, market in enumerate(markets):
        cournot = replace(market, price_cap=math.inf, retailers=2 + seed)
        (found,) = retailer_equilibria(cournot, "decentralised")
        assert_capacity_rises(optimum(cournot, "lump_sum"), found)
        below_first_best += found.capacity < first_best(market).capacity
    # The paper has them above the competitive first best too.
    assert below_first_best >= 3


def test_proposition_9_and_lemma_9_two_equilibria_bracket_the_best_capacity(markets):
    pairs = 0
    for market in markets:
        cournot = replace(market, retailers=5, penalty=0)
        found = retailer_equilibria(cournot, "decentralised")
        assert len(found) in (1, 2)
        if len(found) == 2:
            pairs += 1
            assert_capacity_rises(found[0], optimum(cournot, "lump_sum"), found[1])
            low, *_, high = retailer_equilibria(replace(market, retailers=5), "decentralised")
            assert_capacity_rises(found[0], low)
            assert low.retailer_profit <= found[0].retailer_profit + 1e-6
            # Lemma 10: the penalty does not move an equilibrium in which the cap never binds.
            if found[1].rationing_chance == 0:
                assert high.capacity == pytest.approx(found[1].capacity)
    assert pairs >= 10


def test_proposition_9_competition_makes_the_low_equilibrium_the_more_attractive(markets):
    def advantage_of_high(market, retailers):
        found = retailer_equilibria(
            replace(market, retailers=retailers, penalty=0), "decentralised"
        )
        return found[1].retailer_profit - found[0].retailer_profit if len(found) == 2 else math.nan

    changes = [advantage_of_high(market, 6) - advantage_of_high(market, 4) for market in markets]
    assert np.isfinite(changes[::2]).sum() >= 5
    assert np.nanmax(changes[::2]) < 0
    # With two states, the low equilibrium can jump to a less profitable capacity.
    assert changes[1] > 0


def test_lemma_10_the_penaltys_pull_on_capacity_rises_and_then_fades(markets):
    for market in markets[::2]:
        cournot, capacity = replace(market, retailers=5), 0.75 * market_capacity(market)
        pull = [
            demand_price(replace(cournot, penalty=penalty), "decentralised", capacity)
            for penalty in np.linspace(0, 300, 301)
        ]
        assert max(pull) > pull[0] == pull[-1]
        assert np.all(np.diff(pull[: np.argmax(pull)]) > 0)


def test_proposition_10_a_penalty_only_removes_rationing(markets):
    for market in markets:
        cournot = at_random(market, retailers=5)
        grid, severe = capacities(cournot), replace(cournot, penalty=500)
        lump_sum, mild, high, efficient = (
            outcomes(variant, regime, grid)["welfare"]
            for variant, regime in [
                (cournot, "lump_sum"),
                (cournot, "decentralised"),
                (severe, "decentralised"),
                (replace(cournot, inefficient_rationing=False), "lump_sum"),
            ]
        )
        assert np.all(np.diff([lump_sum, mild, high], axis=0) >= -1e-8)
        assert high == pytest.approx(efficient)
        assert np.all(high >= outcomes(cournot, "per_unit", grid)["welfare"] - 1e-8)
        assert_capacity_rises(optimum(cournot, "decentralised"), optimum(cournot, "lump_sum"))


def test_price_taking_retailers_reach_the_first_best_under_a_high_penalty(markets):
    for market in markets:
        found = model.equilibrium(at_random(market, penalty=500), "price_taking")
        assert found.welfare == pytest.approx(first_best(market).welfare)
        assert found.capacity == pytest.approx(first_best(market).capacity)
