"""The rules of real auctions, on a zone small enough to clear by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from lumpwise.errors import InputError
from lumpwise.markets.capacity_market import run_market
from lumpwise.markets.derating import capacity_credit
from lumpwise.markets.settings import CapacityMarket, MarketSettings
from lumpwise.markets.settlement import settle, settle_summary
from lumpwise.markets.summary import summarise
from lumpwise.model.solution import SolvedYear, make_solution
from lumpwise.model.system import MODELS, make_system
from tests.markets.years import random_year
from tests.systems import steps

STRIKE = MarketSettings(capacity_markets={"options": {"strike_price": 40}})


@pytest.fixture(scope="module")
def year():
    """At prices of 10 and 50, each MW of a plant earns 0.8 x 25 = 20. The bids are then:

    coal   100 MW that cannot retire at 0, and 2 x 50 MW at 30, of which the plan keeps both
    gas    3 x 80 MW at 60, of which the plan builds one
    """
    system = make_system(
        steps([1, 1]),
        ["A"],
        demand_mw=[[0], [224]],
        plant_zone=["A"] * 3,
        plant_technology=["coal", "gas", "DSR"],
        plant_kind=["existing", "new", "demand_response"],
        capacity_mw=[200, 0, 30],
        unit_size_mw=[50, 80, 1],
        marginal_cost=[25, 25, 300],
        fixed_cost=[50, 80, 0],
        max_retire_mw=[100, 0, 0],
        max_build_mw=[0, 240, 0],
        availability=[0.8, 0.8, 1],
        forced_outage_rate=[0.25, 0.04, 0],
        storage_zone=["A"],
        storage_technology=["battery"],
        max_discharge_mw=40,
        energy_mwh=80,
    )
    values = dict.fromkeys(["flow_mw", "discharge_mw", "charge_mw", "level_mwh"], 0)
    values |= {"change_mw": [0, 80, 0], "output_mw": [[0, 0, 0], [160, 64, 0]]}
    plan = make_solution(system, values | {"price": [[10], [50]]}, bound_eur=0)
    return SolvedYear(system, *(plan.assign_attrs(model=model) for model in MODELS))


@pytest.fixture(scope="module")
def summary(year):
    return summarise(year, STRIKE)


@pytest.fixture(scope="module")
def hold(summary):
    def hold(**keys):
        outcome = run_market(summary, CapacityMarket(**keys))
        return (
            outcome.capacity_prices.iloc[0],
            outcome.incentives.set_index("technology"),
            outcome.bills.iloc[0],
        )

    return hold


def test_the_plain_market(hold):
    auction, agents, bill = hold()
    assert (auction.target_mw, auction.cleared_mw, auction.price_eur_per_mw) == (280, 280, 60)
    assert agents.capacity_payment_eur.tolist() == [12_000, 4800, 0, 0, -16_800]
    assert (bill.capacity_eur, agents.loc_eur.sum()) == (16_800, 0)


@pytest.mark.parametrize(
    ("keys", "coal", "gas"),
    [
        ({"derating": "forced_outage_rate"}, 0.75, 0.96),
        ({"derating": "availability"}, 0.8, 0.8),
        ({"derating_factors": {"gas": 0.5}}, 1, 0.5),
        ({"derating": "availability", "derating_factors": {"A:gas": 0.6, "gas": 0.5}}, 0.8, 0.6),
    ],
)
def test_derating_shrinks_the_mw_and_raises_the_bids(hold, keys, coal, gas):
    auction, agents, _ = hold(**keys)
    assert auction.target_mw == pytest.approx(200 * coal + 80 * gas)
    assert auction.price_eur_per_mw == pytest.approx(60 / gas)
    assert agents.capacity_payment_eur.coal == pytest.approx(200 * coal * 60 / gas)
    assert agents.profit_eur.gas == pytest.approx(0, abs=1e-9)


def test_a_factor_covers_other_spellings_and_merged_zones():
    technologies = ["CCGT", "ccgt", "CCGT (ITN1)", "CCGT (ITCS)", "CCGT new"]
    accounts = pd.DataFrame({"zone": "IT", "technology": technologies, "kind": "existing"})
    market = CapacityMarket(derating_factors={"CCGT": 0.9, "CCGT (ITCS)": 0.5})
    assert capacity_credit(accounts, market).tolist() == [0.9, 0.9, 0.9, 0.5, 1]


def test_a_factor_of_zero_keeps_a_technology_out(hold):
    auction, agents, _ = hold(derating_factors={"gas": 0})
    assert (auction.target_mw, auction.price_eur_per_mw) == (200, 30)
    assert agents.revenue_shortfall_eur.gas == 80 * 60


def test_storage_and_demand_response_displace_a_new_plant(hold):
    everyone = ["plants", "storage", "demand_response"]
    assert hold(target={"A": 270})[0].price_eur_per_mw == 60
    auction, agents, _ = hold(target={"A": 270}, bidders=everyone)
    assert (auction.cleared_mw, auction.price_eur_per_mw) == (270, 30)
    assert agents.capacity_payment_eur[["DSR", "battery"]].tolist() == [900, 1200]
    # Two hours of storage count for half of four, and for all of one.
    assert hold(bidders=["storage"], derating="availability")[0].target_mw == 20
    assert hold(bidders=["storage"], derating="availability", storage_hours=1)[0].target_mw == 40


@pytest.mark.parametrize(
    "curve",
    [
        [{"mw": 140, "price": 80}, {"mw": 280, "price": 10}],
        [{"share": 0.5, "entry_costs": 1}, {"share": 1, "entry_costs": 0.125}],
        [{"offset_mw": -140, "price": 80}, {"offset_mw": 0, "price": 10}],
    ],
)
def test_one_curve_written_three_ways_sets_the_price_between_two_bids(hold, curve):
    auction, *_ = hold(demand_curve=curve)
    assert (auction.hull_mw, auction.cleared_mw, auction.price_eur_per_mw) == (200, 200, 50)
    assert (auction.matches_plan, auction.shortfall_mw) == (False, 80)
    assert hold(demand_curve=curve, pricing="highest_accepted_bid")[0].price_eur_per_mw == 30
    assert hold(demand_curve=curve, price_cap=40)[0].price_eur_per_mw == 40
    assert hold(demand_curve=curve, target_scale=0)[0].price_eur_per_mw == 0


def test_the_default_cap_does_not_cut_a_high_curve(hold):
    assert hold(demand_curve=[{"mw": 999, "price": 500}])[0].price_eur_per_mw == 500


@pytest.mark.parametrize(
    ("scale", "price", "cleared", "short"),
    [(0.5, 30, 150, 0), (1.5, 60, 440, 0), (2, 160, 440, 120)],
)
def test_a_scaled_target(hold, scale, price, cleared, short):
    auction, *_ = hold(target_scale=scale)
    assert auction[["price_eur_per_mw", "cleared_mw", "shortfall_mw"]].tolist() == [
        price,
        cleared,
        short,
    ]


def test_pay_as_bid_covers_each_units_cost_and_pays_nothing_for_what_cannot_retire(hold):
    auction, agents, bill = hold(pricing="pay_as_bid")
    assert bill.capacity_eur == 100 * 30 + 80 * 60
    assert (auction.price_eur_per_mw, auction.mean_price_eur_per_mw) == (60, 7800 / 280)
    assert agents.capacity_payment_eur[["coal", "gas"]].tolist() == [3000, 4800]
    assert (agents.loc_eur.sum(), agents.inescapable_loss_eur.coal) == (0, 3000)


def test_a_cap_on_existing_plants_limits_their_payment_or_only_their_bids(hold):
    auction, agents, bill = hold(existing_price_cap=20)
    assert (auction.price_eur_per_mw, bill.capacity_eur) == (60, 200 * 20 + 80 * 60)
    assert (agents.revenue_shortfall_eur.coal, agents.best_change_mw.coal) == (1000, -100)
    assert hold(existing_price_cap=20, existing_cap_limits="bids")[2].capacity_eur == 280 * 60
    assert hold(existing_price_cap=20, target={"A": 200})[0].price_eur_per_mw == 20


def test_a_reliability_option_costs_its_payback_more_and_returns_it(hold):
    plain, options = hold(), hold(strike_price=40)
    assert (options[0].payback_eur_per_mw, options[0].price_eur_per_mw) == (10, 70)
    assert (options[2].payback_eur, options[2].capacity_eur) == (2800, plain[2].capacity_eur)
    assert options[1].profit_eur.tolist() == plain[1].profit_eur.tolist()
    assert hold(strike_price=40, target={"A": 50})[0].price_eur_per_mw == 10


def test_a_cap_and_a_curve_bind_on_the_options_whole_price(hold):
    auction, agents, _ = hold(strike_price=40, price_cap=65)
    assert (auction.price_eur_per_mw, auction.cleared_mw) == (65, 200)
    assert agents.profit_eur.gas == -5 * 80
    curve = [{"mw": 140, "price": 80}, {"mw": 280, "price": 10}]
    auction, _, bill = hold(strike_price=40, demand_curve=curve)
    assert (auction.price_eur_per_mw, bill.capacity_eur) == (50, 200 * 40)


@pytest.mark.parametrize("keys", [{"price_cap": 5}, {"target_scale": 0}])
def test_nothing_is_paid_back_where_no_option_is_sold(hold, keys):
    _, agents, bill = hold(strike_price=40, **keys)
    assert (bill.payback_eur, agents.capacity_payment_eur.abs().sum()) == (0, 0)


def test_options_over_a_window_are_priced_by_the_year(year):
    summary = replace(summarise(year, STRIKE), year_share=0.5)
    outcome = run_market(summary, STRIKE.capacity_markets["options"])
    assert outcome.capacity_prices.loc[0, ["price_eur_per_mw", "payback_eur_per_mw"]].tolist() == [
        140,
        20,
    ]
    assert outcome.bills.loc[0, ["capacity_eur", "payback_eur"]].tolist() == [16_800, 2800]


def test_a_reliability_target_is_given_in_mw_or_as_a_fleet(year):
    settings = MarketSettings(capacity_markets={"reliability": {"derating": "availability"}})
    assert settings.needs_reliability_target
    assert not MarketSettings().needs_reliability_target

    def target(**given):
        return settle(year, settings, **given)["capacity_prices"].target_mw.item()

    assert target(reliability_mw={"A": 300}) == 300
    assert target(reliability_change_mw=[-50, 160, 0]) == pytest.approx(0.8 * 310)
    assert target(reliability_change_mw=[0, 0, 0], reliability_mw={"A": 7}) == pytest.approx(167)
    with pytest.raises(InputError, match="reliability_mw"):
        target()


@pytest.mark.parametrize("keys", [{"zones": ["Z1"]}, {"target": {"Z1": 80}}])
def test_other_zones_hold_no_auction(keys):
    tables = settle(random_year(1), MarketSettings(capacity_markets={"one": keys}))
    assert (tables["capacity_prices"].price_eur_per_mw > 0).tolist() == [False, True, False]
    assert set(tables["bids"].zone) == {"Z1"}


@pytest.mark.parametrize(
    ("keys", "applies"),
    [
        ({"target_scale": 0.9}, True),
        ({"price_cap": 40}, True),
        ({"strike_price": 40}, True),
        ({"bidders": ["plants", "storage"]}, True),
        ({"target_scale": 1.01}, False),
        ({"derating": "availability"}, False),
        ({"derating_factors": {"gas": 0.5}}, False),
        ({"pricing": "pay_as_bid"}, False),
        ({"existing_price_cap": 20}, False),
    ],
)
def test_proposition_7_is_checked_only_under_its_conditions(summary, keys, applies):
    tables = settle_summary(summary, MarketSettings(capacity_markets={"m": keys}))
    check = tables["checks"].iloc[-1]
    assert (check.check, check.applies, check.passed) == ("market_lowers_loc:m", applies, True)


@pytest.fixture(scope="module")
def random_summaries():
    return [summarise(random_year(seed), STRIKE) for seed in range(2)]


@pytest.mark.parametrize("seed", range(25))
def test_any_mix_of_rules_keeps_the_books(seed, random_summaries):
    rng = np.random.default_rng(seed)
    options = {
        "target_scale": [0.6, 1, 1, 1.3],
        "demand_curve": ["inelastic", "elastic"],
        "price_cap": [None, 700],
        "existing_price_cap": [None, 300],
        "existing_cap_limits": ["payment", "bids"],
        "pricing": ["convex_hull", "highest_accepted_bid", "pay_as_bid"],
        "bidders": [["plants"], ["plants", "storage", "demand_response"]],
        "derating": ["none", "forced_outage_rate", "availability"],
        "strike_price": [None, 40],
    }
    market = CapacityMarket(**{key: of[rng.integers(len(of))] for key, of in options.items()})
    outcome = run_market(random_summaries[seed % 2], market)
    auctions, bills, agents = outcome.capacity_prices, outcome.bills, outcome.incentives
    paid = agents.capacity_payment_eur.groupby([agents.kind == "demand", agents.zone]).sum()
    assert paid[False].tolist() == pytest.approx(bills.capacity_on_plan_eur)
    assert paid[True].tolist() == pytest.approx(-bills.capacity_eur)
    gross = auctions.mean_price_eur_per_mw * auctions.cleared_mw
    assert (bills.capacity_eur + bills.payback_eur).tolist() == pytest.approx(gross)
    matching = bills[auctions.matches_plan]
    assert matching.capacity_eur.tolist() == pytest.approx(matching.capacity_on_plan_eur)
    assert auctions.price_eur_per_mw.between(0, auctions.price_cap_eur_per_mw + 1e-9).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand_curve": [{"share": 1}]}, "one of price and entry_costs"),
        ({"demand_curve": [{"share": 1, "mw": 5, "price": 1}]}, "one of share, offset_mw and mw"),
        ({"demand_curve": [{"share": 1, "price": 1}, {"mw": 5, "price": 0}]}, "keys of the first"),
        ({"demand_curve": [{"mw": 1, "price": 1}, {"mw": 5, "price": 2}]}, "nor price rise"),
        ({"demand_curve": [{"mw": 5, "price": 2}, {"mw": 1, "price": 1}]}, "mw must not fall"),
        ({"price_cap": 5, "existing_price_cap": 6}, "must not be above price_cap"),
        ({"derating_factors": {"gas": 95}}, "less than or equal to 1"),
        ({"target": 5000}, "MW by zone"),
        ({"target": {"A": -1}}, "greater than or equal to 0"),
        ({"target_sweep": [1, float("nan")]}, "finite"),
    ],
)
def test_impossible_rules_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message) as error:
        CapacityMarket(**keys)
    assert error.value.error_count() == 1


def test_misspelt_names_are_refused_with_the_nearest(year):
    keys = {"zones": ["a"], "target": {"B": 1}, "derating_factors": {"A:gaz": 0.9, "battery": 1}}
    with pytest.raises(InputError) as error:
        settle(year, MarketSettings(capacity_markets={"m": keys}))
    assert error.value.problems == [
        "capacity_markets.m.zones: the study has no zone 'a'. Did you mean 'A'?",
        "capacity_markets.m.target: the study has no zone 'B'. Known: A.",
        "capacity_markets.m.derating_factors: the study has no plant or storage 'A:gaz'. "
        "Did you mean 'A:gas'?",
    ]
