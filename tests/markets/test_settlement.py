import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from lumpwise.errors import CheckError
from lumpwise.files import read_tables, write_tables
from lumpwise.markets import rules
from lumpwise.markets.checks import require_passed
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle, settle_summary
from lumpwise.markets.summary import YearSummary, summarise
from lumpwise.model.system import make_system, unit_limits
from tests.markets.years import SEEDS, random_year, scarf_year, solve_year
from tests.systems import steps

DEFAULTS = MarketSettings()
NO_MARKET = MarketSettings(capacity_markets={})


@cache
def settled(seed):
    return settle(random_year(seed), DEFAULTS)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_check_holds(seed):
    checks = settled(seed)["checks"].set_index("check")
    require_passed(checks.reset_index())
    assert set(checks.index[~checks.applies]) <= {
        "market_lowers_loc:elastic",
        "market_lowers_loc:national",
    }
    # Far inside the tolerance, since the simplex method is exact.
    assert (checks.value < 1e-3 * checks.tolerance)[checks.applies].all()


@pytest.mark.parametrize("seed", SEEDS)
def test_plants_incentives_equal_a_search_over_every_unit_count(seed):
    year = random_year(seed)
    system, plan, hours = year.system, year.discrete, year.system.hours.values
    tables = settled(seed)
    capacity_price = tables["capacity_prices"].set_index(["scheme", "zone"]).price_eur_per_mw
    found = tables["incentives"].set_index(["scheme", "zone", "technology"])
    fewest, most = unit_limits(system)
    plants = [
        {name: array.values for name, array in system.isel(plant=index).variables.items()}
        for index in range(9)
    ]
    for index, scheme in itertools.product(range(9), ["merit_order", "convex_hull", "elastic"]):
        plant = plants[index]
        zone, unit = str(plant["plant_zone"]), plant["unit_size_mw"]
        price = (year.convex_hull if scheme == "convex_hull" else plan).price.sel(zone=zone).values
        spread = price - plant["marginal_cost"]
        thermal = plant["plant_kind"] != "demand_response"
        net_fixed = plant["fixed_cost"] - thermal * capacity_price.get((scheme, zone), 0)
        change = plan.change_mw.values[index]
        profit = hours @ (spread * plan.output_mw.values[:, index])
        profit -= net_fixed * (plant["capacity_mw"] + change)
        changes = unit * np.arange(fewest[index], most[index] + 1)
        mw = plant["capacity_mw"] + changes
        output = np.where(spread > 0, np.outer(mw, plant["availability"]), plant["must_run_mw"])
        gains = (output * spread) @ hours - net_fixed * mw - profit
        shortfall = min(gains.max(), max(0, -profit))
        expected = {
            "profit_eur": profit,
            "loc_eur": gains.max(),
            "revenue_shortfall_eur": shortfall,
            "foregone_opportunity_eur": gains.max() - shortfall,
            "one_unit_loc_eur": gains[np.abs(changes - change) < 1.5 * unit].max(),
            "inescapable_loss_eur": max(0, -profit) - shortfall,
        }
        row = found.loc[(scheme, zone, str(plant["plant_technology"]))]
        assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_transfers_cancel_but_for_the_gap_between_the_bill_and_the_plan():
    system, tables = random_year(0).system, settled(0)
    welfare = system.hours.values @ system.demand_mw.values @ system.voll.values
    welfare -= tables["costs"].set_index("model").gross_cost_eur.discrete
    total = tables["incentives"].groupby("scheme").profit_eur.sum()
    total += tables["consumers"].groupby("scheme").capacity_difference_eur.sum()
    assert total.tolist() == pytest.approx([welfare] * 5, rel=1e-12)
    kinds = {"new", "existing", "storage", "link", "renewable", "demand_response", "demand"}
    assert set(tables["incentives"].kind) == kinds


def test_targets_are_the_thermal_mw_of_the_two_plans():
    year = random_year(0)
    most = year.system.unit_size_mw * unit_limits(year.system)[1]
    assert (most != year.discrete.change_mw).any()
    year = replace(year, national=year.national.assign(change_mw=most))
    tables = settle(year, DEFAULTS)
    target = tables["capacity_prices"].groupby("scheme").target_mw
    for scheme, plan in ("elastic", year.discrete), ("national", year.national):
        mw = (year.system.capacity_mw + plan.change_mw).values.reshape(3, 3)[:, :2].sum(axis=1)
        assert target.get_group(scheme).tolist() == pytest.approx(mw)
    curve = tables["demand_curves"].query("scheme == 'elastic' and zone == 'Z0'")
    entry_cost = year.system.fixed_cost.values[1::3].min()
    assert (curve.mw / target.first().elastic).tolist() == pytest.approx([0, 0.95, 1, 1.15])
    assert (curve.price_eur_per_mw / entry_cost).tolist() == pytest.approx([2, 2, 1, 0])


def test_a_window_scales_capacity_prices_back_to_a_year_and_leaves_money_alone():
    year = scarf_year()
    whole = settle(year, DEFAULTS)
    window = settle(replace(year, system=year.system.assign_attrs(year_share=0.25)), DEFAULTS)
    for table, column in ("capacity_prices", "price_eur_per_mw"), ("bids", "bid_eur_per_mw"):
        assert window[table][column].tolist() == pytest.approx(4 * whole[table][column])
    for table in "incentives", "consumers":
        pd.testing.assert_frame_equal(window[table], whole[table])


def test_a_cap_below_every_bid_leaves_a_shortfall_at_the_cap():
    settings = MarketSettings(capacity_markets={"capped": {"price_cap": 2}})
    (auction,) = settle(scarf_year(), settings)["capacity_prices"].itertuples()
    assert (auction.price_eur_per_mw, auction.cleared_mw, auction.shortfall_mw) == (2, 0, 60)
    assert not auction.matches_plan


@pytest.mark.parametrize("noise", [-1e-6, 1e-6])
def test_noise_in_prices_does_not_make_a_break_even_plant_bid(noise):
    year = scarf_year()
    price = year.discrete.price * 0 + 44 / 7 + noise
    bids = settle(replace(year, discrete=year.discrete.assign(price=price)), DEFAULTS)["bids"]
    assert (bids.query("technology == 'High Tech'").bid_eur_per_mw == 0).all()


def test_a_system_without_plants_settles():
    tables = settle(solve_year(make_system(steps([1, 1]), ["A"], demand_mw=5)), DEFAULTS)
    require_passed(tables["checks"])
    assert (tables["capacity_prices"].price_eur_per_mw == 0).all()
    assert tables["consumers"].unserved_cost_eur.tolist() == [150_000] * 5


def test_a_study_without_markets_keeps_every_table_and_column():
    bare, full = (settle(scarf_year(), settings) for settings in (NO_MARKET, DEFAULTS))
    assert {name: list(table) for name, table in bare.items()} == {
        name: list(table) for name, table in full.items()
    }
    assert bare["capacity_prices"].empty
    assert not NO_MARKET.needs_national_plan


def test_a_saved_summary_settles_the_same(tmp_path):
    summary = summarise(random_year(0))
    write_tables(tmp_path / "summary.zip", summary.to_tables())
    saved = YearSummary.from_tables(read_tables(tmp_path / "summary.zip"))
    expected = settle_summary(summary, DEFAULTS)
    for name, table in settle_summary(saved, DEFAULTS).items():
        pd.testing.assert_frame_equal(table, expected[name])


def test_a_market_starts_from_the_design_of_its_name():
    markets = {"elastic": {"entry_cost": 5}, "national": None, "mine": {}}
    settings = MarketSettings(capacity_markets=markets)
    assert [(m.demand_curve, m.target) for m in settings.capacity_markets.values()] == [
        ("elastic", "plan"),
        ("inelastic", "national"),
        ("inelastic", "plan"),
    ]
    assert MarketSettings(**settings.model_dump(mode="json")) == settings
    with pytest.raises(ValidationError, match="energy-only scheme"):
        MarketSettings(capacity_markets={"merit_order": {}})


def failed(year, settings=NO_MARKET):
    checks = settle(year, settings)["checks"]
    return set(checks.check[~checks.passed])


def shifted(name, by):
    return lambda solution: solution.assign({name: solution[name] + by})


def attribute(name, by):
    return lambda solution: solution.assign_attrs({name: solution.attrs[name] + by})


@pytest.mark.parametrize(
    ("model", "damage", "check"),
    [
        ("discrete", shifted("flow_mw", 0.01), "feasible:discrete"),
        ("discrete", shifted("change_mw", 0.5), "feasible:discrete"),
        ("national", shifted("output_mw", 0.01), "feasible:national"),
        ("convex_hull", shifted("level_mwh", np.nan), "feasible:convex_hull"),
        ("continuous", attribute("cost_eur", 100), "cost_as_reported:continuous"),
        ("discrete", attribute("bound_eur", 100), "bound_below_cost:discrete"),
        ("discrete", attribute("bound_eur", np.nan), "bound_below_cost:discrete"),
        ("continuous", attribute("bound_eur", 1e5), "relaxation_costs_less:continuous"),
        ("convex_hull", attribute("bound_eur", 1e5), "relaxation_costs_less:convex_hull"),
        ("continuous", shifted("price", 5), "no_loc:continuous"),
        ("discrete", attribute("cost_eur", -100), "loc_is_duality_gap:convex_hull"),
        ("convex_hull", shifted("price", np.nan), "loc_is_duality_gap:convex_hull"),
        ("discrete", shifted("price", [0, 20, 0]), "only_plants_have_loc:merit_order"),
        ("discrete", shifted("surplus_mw", 1), "payments_balance:merit_order"),
        ("discrete", shifted("surplus_mw", 1), "payments_balance:convex_hull"),
    ],
)
def test_a_broken_result_fails_its_check(model, damage, check):
    year = random_year(0)
    assert check in failed(replace(year, **{model: damage(getattr(year, model))}))


def test_a_wrong_capacity_price_fails_its_check(monkeypatch):
    clear = rules.clear
    monkeypatch.setattr(
        rules, "clear", lambda *args, **kw: replace(clear(*args, **kw), hull_price=6.6)
    )
    checks = settle(scarf_year(), DEFAULTS)["checks"]
    assert set(checks.check[~checks.passed]) == {
        "market_lowers_loc:inelastic",
        "market_lowers_loc:national",
    }
    with pytest.raises(CheckError, match="2009, market_lowers_loc:inelastic: off by"):
        require_passed(checks.assign(climate_year=2009))


def test_loc_in_a_continuous_model_that_stopped_early_is_not_a_failure():
    year = random_year(0)
    stopped = shifted("price", 5)(year.continuous).assign_attrs(status="time_limit")
    assert not failed(replace(year, continuous=stopped))
