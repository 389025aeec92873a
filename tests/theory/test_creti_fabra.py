from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from lumpwise.errors import InputError
from lumpwise.theory.creti_fabra import (
    Market,
    equilibrium,
    imported_spike_welfare,
    opportunity_cost,
    regulators_choice,
)

SEEDS = range(12)
RIGHTS = ["fixed", "tradable", "tradable_if_committed"]
EDGES = np.linspace(0, 1, 2001)
DEMAND = (EDGES[1:] + EDGES[:-1]) / 2


def random_market(seed, **changes):
    rng = np.random.default_rng(seed)
    floor, foreign = rng.uniform(0.2, 0.7), rng.uniform(100, 200)
    transmission = rng.uniform((1 - floor) / 2, 1 - floor)
    market = Market(
        capacity=floor + transmission,
        transmission=transmission,
        foreign_price=foreign,
        energy_cap=rng.uniform(0.05, 0.3) * foreign,
        voll=rng.uniform(1.35, 1.95) * foreign,
        profit_weight=rng.uniform(0, 0.95),
        demand_shape=tuple(rng.uniform(1, 3, 2)),
        competitive=bool(seed % 2),
    )
    return replace(market, **changes)


@cache
def chances(demand_shape):
    return np.diff(stats.beta.cdf(EDGES, *demand_shape))


def played(market, commitment, requirement):
    """Expected profit and consumer surplus before capacity payments, demand by demand."""
    commitment = np.asarray(commitment, float)
    price = 0 if market.competitive else market.energy_cap
    exports = np.minimum(
        market.transmission, market.capacity - np.minimum.outer(commitment, DEMAND)
    )
    home = np.minimum(DEMAND, market.capacity - exports)
    demand, exports, home = (mw @ chances(market.demand_shape) for mw in (DEMAND, exports, home))
    floor = market.capacity - market.transmission
    rents = {
        "fixed": False,
        "tradable": True,
        "tradable_if_committed": (commitment >= requirement) & (requirement > floor),
    }
    imports = rents[market.rights] * (demand - home)
    rent = market.foreign_price if market.competitive else market.voll - market.foreign_price
    profit = price * home + market.foreign_price * exports + rent * imports
    surplus = (
        market.voll * (home + imports) - price * home - (market.foreign_price + rent) * imports
    )
    return profit, surplus


def searched_cost(market, requirement):
    """The least price at which no smaller commitment pays better."""
    less = np.append(np.linspace(0, requirement, 60, endpoint=False), market.non_exportable)
    loss = played(market, less, requirement)[0] - played(market, requirement, requirement)[0]
    return (loss / (requirement - less)).max()


def searched_welfare(market, requirement):
    price = max(searched_cost(market, requirement), 0) if requirement else 0
    profit, surplus = played(market, requirement, requirement)
    return surplus - price * requirement + market.profit_weight * (profit + price * requirement)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rights", RIGHTS)
def test_lemmas_1_2_6_and_8_match_a_search_over_commitments(seed, rights):
    market = random_market(seed, rights=rights)
    requirement = np.random.default_rng(seed + 99).uniform(0.85, 1)
    cost = opportunity_cost(market, requirement)
    assert cost == pytest.approx(searched_cost(market, requirement), rel=1e-4)

    commitments = np.append(np.linspace(0, requirement, 50), market.non_exportable)
    profits, surpluses = played(market, commitments, requirement)
    for cap in (0.98 * cost, 1.02 * cost):
        best = (profits + cap * commitments).argmax()
        outcome = equilibrium(market, requirement, cap)
        assert outcome.commitment == commitments[best]
        assert outcome.clears == (cap > cost)
        assert outcome.capacity_price == (cost if market.competitive and cap > cost else cap)
        paid = outcome.capacity_price * outcome.commitment
        assert outcome.profit == pytest.approx(profits[best] + paid, rel=1e-5)
        assert outcome.consumer_surplus == pytest.approx(surpluses[best] - paid, abs=1e-3)


def test_uniform_demand_by_hand():
    market = Market(capacity=0.8, transmission=0.3, foreign_price=100, energy_cap=40, voll=200)
    assert opportunity_cost(market, 1) == pytest.approx(60 * 0.25)
    assert opportunity_cost(replace(market, competitive=True), 0.7) == pytest.approx(100 * 0.4)
    assert equilibrium(market, 1, 14).unserved == pytest.approx(0.125)
    assert equilibrium(replace(market, competitive=True), 0.4, 14).capacity_price == 0
    assert regulators_choice(replace(market, profit_weight=0)).threshold == pytest.approx(160)


@pytest.mark.parametrize("seed", SEEDS)
def test_comparative_statics_and_equation_5(seed):
    market = random_market(seed, competitive=False)
    cost = opportunity_cost(market, 0.9)
    assert opportunity_cost(market, 0.95) < cost
    assert opportunity_cost(replace(market, capacity=market.capacity + 0.05), 0.9) < cost
    assert opportunity_cost(replace(market, energy_cap=market.energy_cap + 1), 0.9) < cost
    ratio = market.foreign_price / (market.foreign_price - market.energy_cap)
    assert opportunity_cost(replace(market, competitive=True), 0.9) == pytest.approx(ratio * cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_lemmas_3_and_4_the_regulator_buys_peak_demand_above_a_threshold(seed):
    market = random_market(seed)
    choice = regulators_choice(market)
    requirements = np.linspace(market.non_exportable + 0.01, 1, 8)
    welfare = [searched_welfare(market, requirement) for requirement in requirements]
    assert requirements[np.argmax(welfare)] == choice.requirement == 1
    assert choice.with_market.welfare == pytest.approx(max(welfare), abs=1e-3)
    assert choice.with_market.unserved == 0
    for factor in (0.999, 1.001):
        near = replace(market, voll=factor * choice.threshold)
        gain = searched_welfare(near, 1) - searched_welfare(near, 0)
        assert regulators_choice(near).introduce == (gain > 0) == (factor > 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_corollaries_competition_has_the_higher_threshold_and_the_higher_welfare(seed):
    def choices(**changes):
        return [regulators_choice(random_market(seed, competitive=c, **changes)) for c in (0, 1)]

    def welfare(choice):
        return max(choice.with_market.welfare, choice.without_market.welfare)

    monopoly, competition = choices()
    assert competition.threshold > monopoly.threshold
    assert welfare(competition) > welfare(monopoly)
    monopoly, competition = choices(profit_weight=1)
    assert competition.threshold == pytest.approx(monopoly.threshold)
    assert welfare(competition) == pytest.approx(welfare(monopoly))


@pytest.mark.parametrize("seed", SEEDS)
def test_lemma_5_holds_once_the_monopolist_sells_only_what_can_be_bought(seed):
    market = random_market(seed, competitive=False)
    foreign = market.foreign_price
    almost = replace(market, energy_cap=foreign * (1 - 1e-12))
    assert imported_spike_welfare(market) == pytest.approx(searched_welfare(almost, 1), rel=1e-5)
    assert imported_spike_welfare(market) < regulators_choice(market).with_market.welfare

    even = replace(market, profit_weight=1)
    welfare = regulators_choice(even).with_market.welfare
    equation_10 = (market.voll - foreign) * market.expected_excess(0) + market.capacity * foreign
    assert equation_10 > welfare == pytest.approx(imported_spike_welfare(even))


@pytest.mark.parametrize("seed", SEEDS)
def test_lemma_6_has_the_wrong_sign_if_a_supplier_may_rent_the_line_at_any_commitment(seed):
    fixed, tradable, conditional = (random_market(seed, rights=rights) for rights in RIGHTS)
    costs = [opportunity_cost(market, 0.9) for market in (conditional, fixed, tradable)]
    assert costs[0] < costs[1] < costs[2]
    # What remains of Lemmas 7 and 8: at peak demand the line is never rented.
    cap = opportunity_cost(fixed, 1)
    assert equilibrium(conditional, 1, cap) == equilibrium(fixed, 1, cap)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rights", RIGHTS[1:])
def test_tradable_rights_do_change_the_regulators_choice(seed, rights):
    market = random_market(seed, rights=rights)
    choice = regulators_choice(market)
    found = searched_welfare(market, choice.requirement)
    assert choice.with_market.welfare == pytest.approx(found, abs=1e-3)
    for requirement in np.linspace(market.non_exportable + 0.01, 1, 12):
        assert searched_welfare(market, requirement) <= found + 1e-6
    assert choice.introduce == (found > searched_welfare(market, 0)) == (rights != "tradable")
    assert (choice.requirement < 1) == (rights != "tradable")


def test_two_remarks_of_section_6_do_not_follow_from_the_model():
    market = Market(0.8, 0.6, foreign_price=100, energy_cap=40, voll=200, profit_weight=0.5)
    assert opportunity_cost(market, 0.4) * 0.4 > opportunity_cost(market, 0.3) * 0.3
    assert opportunity_cost(market, 1) > opportunity_cost(market, 0.3) * 0.3
    narrower = replace(market, transmission=0.4)
    assert regulators_choice(narrower).threshold > regulators_choice(market).threshold


@pytest.mark.parametrize(
    ("change", "assumption"),
    [
        ({"transmission": 0.9}, "A1"),
        ({"capacity": 1.4}, "A1"),
        ({"transmission": 0.1}, "A2"),
        ({"energy_cap": 100}, "A3"),
        ({"voll": 90}, "A4"),
        ({"voll": float("nan")}, "A4"),
        ({"profit_weight": 1.1}, "weight from 0 to 1"),
        ({"demand_shape": (0, 1)}, "two positive numbers"),
        ({"rights": "free"}, "one of fixed"),
        ({"rights": "tradable", "voll": 500}, "Appendix B"),
    ],
)
def test_markets_outside_the_assumptions_are_refused(change, assumption):
    with pytest.raises(InputError, match=assumption):
        replace(Market(0.8, 0.3, 100, 40, 160), **change)


def test_choices_outside_the_assumptions_are_refused():
    market = Market(0.8, 0.3, 100, 40, 160)
    with pytest.raises(InputError, match="A5"):
        equilibrium(market, 1.1, 10)
    with pytest.raises(InputError, match="not negative"):
        equilibrium(market, 1, -1)
    with pytest.raises(InputError, match="monopolist"):
        imported_spike_welfare(replace(market, competitive=True))
