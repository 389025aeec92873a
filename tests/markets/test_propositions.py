"""Propositions 6 and 7 of Stevens, Smeers and Papavasiliou (2024), and the sweep of the target."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from lumpwise.markets.accounts import incentives
from lumpwise.markets.capacity_market import run_market
from lumpwise.markets.settings import CapacityMarket, MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.markets.summary import summarise
from lumpwise.markets.target_sweep import sweep_target
from tests.markets.years import scarf_year

ZONES = [f"Z{index:02}" for index in range(60)]


@cache
def any_summary():
    return summarise(scarf_year())


def random_zones(seed, zones=ZONES):
    """Zones of five plants, at any plan and any margins: the propositions need no optimum."""
    rng, size = np.random.default_rng(seed), 5 * len(zones)
    unit, units = rng.choice([7, 16, 100, 433.3], size), rng.integers(1, 6, size)
    new = rng.random(size) < 0.4
    initial = np.where(new, 0, unit * (units + rng.choice([0, 0.3, 2], size)))
    least = np.where(new, 0, -unit * units)
    change, margin = least + unit * rng.integers(0, units + 1), rng.uniform(0, 80, size)
    plants = pd.DataFrame(
        {
            "zone": np.repeat(zones, 5),
            "technology": list("abcde") * len(zones),
            "kind": np.where(new, "new", "existing"),
            "initial_mw": initial,
            "change_mw": change,
            "least_change_mw": least,
            "most_change_mw": least + unit * units,
            "unit_size_mw": unit,
            "fixed_cost": rng.uniform(20, 100, size),
            "margin_eur_per_mw": margin,
            "energy_margin_eur": margin * (initial + change),
            "best_energy_margin_eur": margin * (initial + change),
        }
    )
    demand = pd.DataFrame({"zone": zones, "technology": "demand", "kind": "demand"})
    accounts = pd.concat([plants, demand], ignore_index=True).fillna(0)
    return replace(any_summary(), merit_order=accounts, zones=demand[["zone"]])


def loc_by_zone(table):
    return table.groupby("zone").loc_eur.sum().to_numpy()


@pytest.mark.parametrize(("seed", "scale"), list(enumerate([0.5, 0.9, 1, 1, 1.1])))
def test_proposition_6_the_hull_price_minimises_loc_plus_the_cost_of_the_excess(seed, scale):
    summary = random_zones(seed)
    outcome = run_market(summary, CapacityMarket(target_scale=scale))
    auctions = outcome.capacity_prices
    excess_mw = (auctions.plan_mw - auctions.target_mw).to_numpy()
    found = loc_by_zone(outcome.incentives) + auctions.price_eur_per_mw.to_numpy() * excess_mw
    is_paid = (summary.merit_order.kind != "demand").to_numpy()
    for price in np.linspace(0, auctions.price_cap_eur_per_mw[0], 25):
        rate = price * is_paid
        other = loc_by_zone(incentives(summary.merit_order, rate)) + price * excess_mw
        assert (found <= other + 1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_proposition_7_a_target_within_the_plan_never_raises_loc_and_a_larger_one_can(seed):
    summary = random_zones(seed)
    energy_only = loc_by_zone(incentives(summary.merit_order))

    def rise(scale):
        outcome = run_market(summary, CapacityMarket(target_scale=scale))
        return loc_by_zone(outcome.incentives) - energy_only

    assert rise(np.random.default_rng(seed).uniform(0.5, 1)).max() <= 1e-6
    at_plan = rise(1)
    assert at_plan.max() <= 1e-6
    assert at_plan.min() < -100
    assert rise(1.3).max() > 100


def test_scarf_can_buy_every_unit_on_offer_before_loc_rises():
    """At 3.3125, the 15 unbuilt High Tech forgo 3/16 each. Past 19 x 7 + 8 x 16 MW is the cap."""
    settings = MarketSettings(capacity_markets={"m": {"target_sweep": [5, 0, 1, 3]}})
    tables = settle(scarf_year(), settings)
    sweep = tables["target_sweep"]
    assert sweep.target_scale.tolist() == [0, 1, 3, 5]
    assert sweep.price_eur_per_mw.tolist() == pytest.approx([0, 23 / 7, 53 / 16, 53 / 8])
    assert sweep.loc_eur.tolist()[:3] == pytest.approx([198, 6 / 7, 15 * 3 / 16])
    assert tables["target_break_even"].break_even_mw.item() == pytest.approx(261, abs=1e-3)


def test_loc_passes_the_baseline_at_each_zones_break_even():
    summary = random_zones(0, ZONES[:6])
    limits = sweep_target(summary, CapacityMarket(target_sweep=[0.9, 1.1, 2]))["target_break_even"]
    baseline = loc_by_zone(incentives(summary.merit_order))
    assert limits.break_even_scale.count() >= 3
    for zone, scale in limits.break_even_scale.dropna().items():
        assert scale >= 1
        for step, worse in (-1e-4, False), (1e-4, True):
            agents = run_market(summary, CapacityMarket(target_scale=scale + step)).incentives
            assert (loc_by_zone(agents)[zone] > baseline[zone] + 1e-3) == worse
