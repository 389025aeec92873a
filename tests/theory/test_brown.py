"""Brown's equilibrium against a search over bids, and his propositions over seeded markets."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from lumpwise.errors import InputError
from lumpwise.markets.designs.subsidised_entry.paper import market_of
from lumpwise.markets.designs.subsidised_entry.settings import BrownSettings
from lumpwise.theory import brown
from lumpwise.theory.brown import Market, Unit

EXAMPLE = market_of(BrownSettings())
OUTAGES = {"outage_probability": 0.01, "outage_probability_if_deterred": 0.03, "outage_share": 0.2}


@cache
def markets():
    """Seeded markets within the assumptions. Some subsidised units raise energy prices."""
    rng, found = np.random.default_rng(7), []
    while len(found) < 60:
        needed, spare = int(rng.integers(3, 6)), int(rng.integers(2, 4))
        fixed = 60_000 + np.cumsum(rng.uniform(4000, 14_000, needed + spare))
        running = rng.uniform(85, 110, needed + spare)
        favoured = int(rng.integers(needed, needed + spare))
        running[favoured] = rng.uniform(40, 130)
        peak_hours = rng.uniform(20, 250)
        fixed[favoured:] += peak_hours * max(90 - running[favoured], 0)
        try:
            market = Market(
                installed=[
                    Unit("base", 5000, 30_000, rng.uniform(10, 35)),
                    Unit("mid", 2000, 20_000, rng.uniform(55, 84)),
                    Unit("oil", 1000, 15_000, rng.uniform(140, 200)),
                ],
                entrants=[Unit(f"E{i}", 500, fixed[i], running[i]) for i in range(len(fixed))],
                subsidised=f"E{favoured}",
                demand_mw=8000 + 500 * (needed - rng.uniform(0, 0.9)),
                load_mw=[rng.uniform(3000, 4900), rng.uniform(6800, 7900)],
                hours=[8760 - peak_hours, peak_hours],
                energy_price_cap=3000,
                voll=10_000,
                reserve_price=400_000,
                cost_of_public_funds=rng.uniform(0, 0.4),
            )
        except InputError:
            continue
        found.append(market)
    return found


@cache
def ordinary_markets():
    chosen = [market for market in markets() if brown.lowers_earnings(market)]
    assert 30 <= len(chosen) < len(markets())
    return chosen


def dispatch(market, procured_mw):
    """Running cost and prices, as a linear program."""
    units = [unit for unit in (*market.installed, *market.entrants) if unit.name in procured_mw]
    supply = tuple((unit.marginal_cost, procured_mw[unit.name]) for unit in units)
    running, prices = least_cost(supply, tuple(market.hours), tuple(market.load_mw))
    return running + sum(unit.fixed_cost * procured_mw[unit.name] for unit in units), prices


@cache
def least_cost(supply, hours, load_mw):
    result = linprog(
        np.outer(hours, [cost for cost, _ in supply]).ravel(),
        A_eq=np.kron(np.eye(len(hours)), np.ones(len(supply))),
        b_eq=load_mw,
        bounds=[(0, mw) for _, mw in supply] * len(hours),
    )
    return result.fun, result.eqlin.marginals / hours


class Game:
    """Equations 3 to 10: payoffs from any bids, with energy prices from the linear program."""

    def __init__(self, market, subsidy, absent=None):
        self.market, self.subsidy = market, subsidy
        self.players = [unit for unit in market.entrants if unit.name != absent]
        self.needed, self.residual_mw = market.needed, market.residual_mw
        self.earnings = cache(self._earnings)

    def _earnings(self, winners):
        """By player, per MW, at the energy prices of these winners."""
        market = self.market
        procured = {u.name: u.capacity_mw for u in (*market.installed, *self.players)}
        for index in set(range(len(self.players))) - winners:
            del procured[self.players[index].name]
        rationed = max(i for i in winners if self.players[i].name != market.subsidised)
        procured[self.players[rationed].name] -= sum(procured.values()) - market.demand_mw
        price = dispatch(market, procured)[1]
        return [float(np.maximum(price - u.marginal_cost, 0) @ market.hours) for u in self.players]

    def play(self, bids):
        market = self.market
        # Ties go to the more efficient bidder, which is the earlier one.
        accepted = sorted(range(len(bids)), key=bids.__getitem__)[: self.needed]
        price, earnings = bids[accepted[-1]], self.earnings(frozenset(accepted))
        payoffs, left = [0.0] * len(bids), self.residual_mw
        for index in accepted:
            unit = self.players[index]
            paid = price + earnings[index] + self.subsidy * (unit.name == market.subsidised)
            payoffs[index] = (paid - unit.fixed_cost) * min(unit.capacity_mw, left)
            left -= unit.capacity_mw
        return price, accepted, payoffs

    def best_gain(self, bids, player, grid):
        now = self.play(bids)[2][player]
        others = ([*bids[:player], bid, *bids[player + 1 :]] for bid in grid)
        return max(self.play(other)[2][player] for other in others) - now


def profile(game, found, low_bid):
    """The bids of Propositions 1 and 2, with losers a hair above the price."""
    price = found.price_eur_per_mw
    return [
        price
        if unit.name == found.price_setter
        else low_bid
        if unit.name in found.procured_mw
        else price + 1e-7
        for unit in game.players
    ]


@pytest.mark.parametrize("share_of_critical", [0, 0.5, 0.99, 1.5])
@pytest.mark.parametrize("absent", [None, "E1"])
def test_no_entrant_gains_by_any_other_bid(share_of_critical, absent):
    for market in ordinary_markets()[:5]:
        subsidy = share_of_critical * brown.critical_subsidy(market)
        found, game = (
            brown.equilibrium(market, subsidy, absent=absent),
            Game(market, subsidy, absent),
        )
        bids = profile(game, found, found.highest_low_bid - 1e-7)
        price, _, payoffs = game.play(bids)
        assert price == found.price_eur_per_mw
        assert payoffs == pytest.approx([found.profit_eur.get(u.name, 0) for u in game.players])
        near = np.add.outer(bids, [-1e-6, 0, 1e-6]).ravel()
        grid = {*near, *np.linspace(0, market.reserve_price, 21)}
        for player in range(len(bids)):
            assert game.best_gain(bids, player, grid) < 1e-3


def test_price_setter_undercuts_winners_who_bid_above_equation_23():
    found, game = brown.equilibrium(EXAMPLE), Game(EXAMPLE, 0)
    assert found.highest_low_bid == 86_000
    assert game.best_gain(profile(game, found, 86_010), player=3, grid=[0]) == pytest.approx(5000)


@pytest.mark.parametrize(
    ("subsidy", "price", "winners"), [(0, 4, {0, 1, 2}), (1, 4, {0, 1, 2}), (4, 3, {0, 1, 4})]
)
def test_every_equilibrium_on_a_grid_has_the_same_price_and_winners(subsidy, price, winners):
    costs = [1, 2, 3, 4, 5.5]
    market = Market(
        [Unit("old", 10, 0, 0)],
        [Unit(f"E{index}", 2, cost, 5) for index, cost in enumerate(costs)],
        "E4",
        *(15, [1], [1], 100, 100),
    )
    game, grid, found = Game(market, subsidy), [0, 1, 2, 3, 4, 5, 6], set()
    tries = [*grid, *(bid - 0.01 for bid in grid[1:])]
    net = [*costs[:4], costs[4] - subsidy]
    # As in Lemma 1, a bidder offers its net cost or less just when the price covers it.
    for bids in map(list, product(*([0, *(b for b in grid if b >= cost)] for cost in net))):
        paid, accepted, _ = game.play(bids)
        if all(
            (bid <= paid) == (cost <= paid) for bid, cost in zip(bids, net, strict=True)
        ) and all(game.best_gain(bids, player, tries) <= 0 for player in range(5)):
            found.add((paid, frozenset(accepted)))
    assert {accepted for _, accepted in found} == {frozenset(winners)}
    assert {paid for paid, _ in found} == {price}
    assert brown.equilibrium(market, subsidy).price_eur_per_mw == price


def test_worked_example():
    before, after = brown.equilibrium(EXAMPLE), brown.equilibrium(EXAMPLE, 25_000)
    assert brown.critical_subsidy(EXAMPLE) == 125_000 - 760 * (80 - 50) - 80_000
    assert (before.price_eur_per_mw, after.price_eur_per_mw) == (90_000, 80_000)
    assert (before.energy_price, after.energy_price) == ((35, 100), (35, 80))
    assert before.procured_mw.keys() - after.procured_mw.keys() == {"Peaker 4"}
    assert after.procured_mw["CCGT"] == 500
    assert after.procured_mw["Peaker 3"] == 300


def test_proposition_3_entry_lowers_the_price_and_displaces_a_cheaper_unit():
    for market in markets():
        before = brown.equilibrium(market)
        stays_out = brown.equilibrium(market, brown.critical_subsidy(market))
        after = brown.equilibrium(market, brown.winning_subsidy(market))
        assert stays_out.procured_mw == before.procured_mw
        (displaced,) = before.procured_mw.keys() - after.procured_mw.keys()
        assert displaced == market.entrants[market.needed - 1].name
        assert after.price_eur_per_mw < before.price_eur_per_mw
        assert after.net_cost[market.subsidised] > before.net_cost[displaced]
        assert sum(after.procured_mw.values()) == pytest.approx(market.demand_mw)


def test_a_subsidy_below_the_critical_one_lowers_the_price_at_no_cost():
    """The paper has the unsubsidised outcome here, but the entrant would undercut it."""
    found, game = brown.equilibrium(EXAMPLE, 20_000), Game(EXAMPLE, 20_000)
    assert (found.price_eur_per_mw, found.subsidy_paid_eur) == (82_200, 0)
    as_in_paper = profile(game, brown.equilibrium(EXAMPLE), 0)
    assert game.best_gain(as_in_paper, player=5, grid=[89_999]) > 2e6


def test_proposition_4_the_buyer_does_best_next_to_the_critical_subsidy():
    entered = set()
    for market, share in zip(markets()[:16], [0.05, 0.9] * 8, strict=True):
        best = brown.best_subsidy(market, share)
        grid = np.linspace(0, 2 * best, 12)
        gain = brown.buyer_gain_eur(market, best, share)
        assert gain >= max(brown.buyer_gain_eur(market, subsidy, share) for subsidy in grid)
        entered.add(best > brown.critical_subsidy(market))
    assert entered == {True, False}


def test_proposition_5_and_lemma_4_entry_lowers_profit_and_energy_prices():
    for market in ordinary_markets():
        before = brown.equilibrium(market)
        after = brown.equilibrium(market, brown.winning_subsidy(market))
        assert after.industry_profit_eur < before.industry_profit_eur
        assert np.all(np.less_equal(after.energy_price, before.energy_price))


def test_lemma_2_a_large_enough_subsidy_raises_industry_profit():
    assert brown.welfare_split(EXAMPLE, 500_000).industry_profit_change_eur > 0


def test_lemma_3_the_split_sums_to_the_change_in_real_costs():
    for market in markets():
        subsidy = 1.2 * brown.critical_subsidy(market)
        before, after = brown.equilibrium(market), brown.equilibrium(market, subsidy)
        (cost_before, _), (cost_after, price) = (
            dispatch(market, found.procured_mw) for found in (before, after)
        )
        assert after.energy_price == pytest.approx(price)
        burden = market.cost_of_public_funds * subsidy * 500
        change = brown.welfare_split(market, subsidy).welfare_change_eur
        assert change == pytest.approx(cost_before - cost_after - burden, abs=0.01)
        assert change == pytest.approx(after.welfare_eur - before.welfare_eur, abs=0.01)


def test_corollary_1_without_a_portfolio_effect_welfare_falls():
    splits = [brown.welfare_split(m, brown.winning_subsidy(m)) for m in ordinary_markets()]
    without = [split for split in splits if split.energy_portfolio_effect_eur == 0]
    assert len(without) >= 5
    assert all(split.welfare_change_eur < 0 for split in without)


def test_propositions_6_and_7_a_large_portfolio_effect_can_raise_welfare():
    """The entrant must save more than it can earn: here its own entry ends the high price."""
    peakers = [Unit(f"E{i}", 500, 50_000 + 2000 * i, 100) for i in range(4)]
    market = Market(
        [Unit("old", 7000, 10_000, 30), Unit("mid", 200, 10_000, 60)],
        [*peakers, Unit("CCGT", 500, 70_000, 50)],
        "CCGT",
        *(8700, [5000, 7690], [8000, 760], 3000, 10_000, 1e6, 0.1),
    )
    split = brown.welfare_split(market, brown.winning_subsidy(market))
    assert split.energy_portfolio_effect_eur == 40 * 7690 * 760
    fuel_saved, capital = 760 * (490 * 100 + 10 * 60 - 500 * 50), 500 * (70_000 - 54_000)
    assert split.welfare_change_eur == pytest.approx(fuel_saved - capital - 0.1 * 500 * 8400)
    assert split.welfare_change_eur > 0


def test_load_beyond_the_portfolio_is_priced_at_the_cap_and_not_served():
    market = replace(EXAMPLE, load_mw=[5200, 7300, 10_000], hours=[8000, 760, 1])
    found = brown.equilibrium(market)
    assert found.energy_price[-1] == 3000
    assert found.served_value_eur == 15_000 * (5200 * 8000 + 7300 * 760 + 9800)


def test_lemma_5_an_absent_entrant_moves_the_price_up_one_place():
    market = replace(EXAMPLE, entrants=[*EXAMPLE.entrants, Unit("Spare", 500, 140_000, 100)])
    market = replace(market, demand_mw=9300)
    subsidy = brown.winning_subsidy(market)
    prices = [
        brown.equilibrium(market, amount, absent=absent).price_eur_per_mw
        for absent, amount in product([None, "Peaker 1"], [0, subsidy])
    ]
    assert prices == [80_000, 70_000, 90_000, 80_000]


def test_proposition_8_and_lemma_6_a_subsidy_deters_between_the_two_payoffs():
    for market in ordinary_markets():
        subsidy = brown.winning_subsidy(market)
        for investor in (unit.name for unit in market.entrants[: market.needed - 1]):
            without, under = (
                brown.equilibrium(market, s).profit_eur[investor] for s in (0, subsidy)
            )
            assert 0 < under < without
        choices = [
            [brown.long_run(market, s, investor, cost, **OUTAGES).invests for s in (0, subsidy)]
            for cost in (under, (under + without) / 2, 1.01 * without)
        ]
        assert choices == [[True, True], [True, False], [False, False]]


def test_proposition_9_long_run_welfare_weighs_consumer_surplus_by_outages():
    for market in ordinary_markets()[:10]:
        subsidy = brown.winning_subsidy(market)
        cost = 1.001 * brown.equilibrium(market, subsidy).profit_eur["E0"]
        for amount, probability, spent in ((0, 0.01, cost), (subsidy, 0.03, 0)):
            found = brown.long_run(market, amount, "E0", cost, **OUTAGES)
            real_cost, price = dispatch(market, found.auction.procured_mw)
            energy = np.multiply(market.load_mw, market.hours)
            surplus = (market.voll - price) @ energy
            surplus -= found.auction.price_eur_per_mw * market.demand_mw
            burden = market.cost_of_public_funds * amount * 500
            expected = market.voll * energy.sum() - real_cost - spent - burden
            assert found.welfare_eur == pytest.approx(expected - probability * 0.2 * surplus, abs=1)


def entrants_with(index, **changes):
    entrants = list(EXAMPLE.entrants)
    entrants[index] = entrants[index]._replace(**changes)
    return {"entrants": entrants}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand_mw": 7000}, "Assumption 1"),
        ({"demand_mw": 9000}, "Assumption 1"),
        ({"demand_mw": 10_600}, "Assumption 1"),
        (entrants_with(0, fixed_cost=0), "Assumption 2.2"),
        (entrants_with(1, fixed_cost=75_000), "Assumption 2.4"),
        (entrants_with(1, marginal_cost=55), "Assumption 2.4"),
        (entrants_with(2, capacity_mw=600), "one size"),
        (entrants_with(0, fixed_cost=34_000), "offer caps"),
        (entrants_with(0, name="Coal"), "name of its own"),
        ({"subsidised": "Peaker 2"}, "s > l"),
        ({"subsidised": "Coal"}, "must be an entrant"),
        ({"reserve_price": 95_000}, "reserve price"),
        ({"hours": [1]}, "one value each"),
        ({"load_mw": [math.nan, 1]}, "positive and finite"),
        ({"cost_of_public_funds": -0.1}, "not negative"),
        ({"voll": 100}, "energy_price_cap <= voll"),
    ],
)
def test_parameters_outside_the_assumptions_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(EXAMPLE, **changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: brown.equilibrium(EXAMPLE, -1), "not negative"),
        (lambda: brown.buyer_gain_eur(EXAMPLE, 0, 1), "buyer_share"),
        (lambda: brown.long_run(EXAMPLE, 0, "Peaker 4", 1, **OUTAGES), "wins with and without"),
        (lambda: brown.long_run(EXAMPLE, 0, "Peaker 1", 0, **OUTAGES), "planning cost"),
        (
            lambda: brown.long_run(
                EXAMPLE, 0, "Peaker 1", 1, **OUTAGES | {"outage_probability": 1}
            ),
            "outage_probability <",
        ),
    ],
)
def test_arguments_outside_the_assumptions_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
