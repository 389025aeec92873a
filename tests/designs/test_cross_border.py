from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.optimize import linprog
from scipy.stats import beta

from lumpwise.markets.capacity_market import Auctions, scale_targets
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.cross_border.analysis import analyse, award_checks
from lumpwise.markets.designs.cross_border.auctions import (
    clear_jointly,
    clear_nationally,
    clear_with_foreign_bids,
    foreign_awards,
)
from lumpwise.markets.designs.cross_border.commitment import (
    commitment_tables,
    home_spare_mw,
    recall,
)
from lumpwise.markets.designs.cross_border.entry import entry_capacities
from lumpwise.markets.designs.cross_border.paper import tabulate
from lumpwise.markets.designs.cross_border.settings import CretiFabra, CrossBorderSettings
from lumpwise.markets.settings import CapacityMarket, MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import make_solution
from lumpwise.model.system import make_system
from lumpwise.solve.engines import dispatch
from lumpwise.theory.creti_fabra import Market, opportunity_cost
from tests.markets.years import EXACT, random_year
from tests.systems import scarf_system, steps

ZONES = ["A", "B", "C"]
CAP = 100.0


def home_and_abroad(hours, demand_mw, price, link_mw, capacity_mw=800.0, year_share=1.0, **given):
    """Zone A with one plant, and a link each way to each other zone, at the given prices."""
    price = np.asarray(price, float)
    zones = ZONES[: price.shape[-1]]
    others = zones[1:]
    system = make_system(
        steps(hours),
        zones,
        year_share=year_share,
        hours=hours,
        demand_mw=np.outer(demand_mw, np.eye(len(zones))[0]),
        plant_zone=["A"],
        plant_technology=["gas"],
        plant_kind="existing",
        capacity_mw=capacity_mw,
        marginal_cost=0.0,
        link_from=["A"] * len(others) + others,
        link_to=others + ["A"] * len(others),
        link_mw=link_mw,
    )
    values = {"change_mw": 0.0, "output_mw": 0.0, "flow_mw": 0.0, "price": price} | given
    return system, make_solution(system, values)


@pytest.mark.parametrize("seed", range(4))
def test_with_one_neighbour_at_one_price_the_zonal_cost_is_equation_2(seed):
    rng = np.random.default_rng(seed)
    market = Market(rng.uniform(0.75, 0.95), 0.3, 500, 200, 1000, 1, tuple(rng.uniform(1, 3, 2)))
    edges = np.linspace(0, 1, 1001)
    hours = 8760 * np.diff(beta.cdf(edges, *market.demand_shape))
    system, solution = home_and_abroad(
        hours, 500 * (edges[1:] + edges[:-1]), [500, 500], 300.0, 1000 * market.capacity
    )
    _, curve = commitment_tables(system, solution, {"A": 200})
    requirements = market.non_exportable + curve.commitment_mw / 1000
    expected = [8760 * opportunity_cost(market, requirement) for requirement in requirements]
    assert len(expected) == 20
    assert curve.opportunity_cost_eur_per_mw.tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_of_a_recall_is_the_profit_that_a_supplier_loses(seed):
    rng = np.random.default_rng(seed)
    hours, demand = rng.uniform(1, 5, 8), rng.uniform(600, 1100, 8)
    price, link_mw = rng.uniform(20, 400, (8, 3)), rng.uniform(50, 250, (8, 4))
    system, solution = home_and_abroad(hours, demand, price, link_mw)
    called = recall(system, 0, CAP, price, home_spare_mw(system, solution)[:, 0])

    def best_trade(step, least_at_home):
        """Exports and imports, when each MWh at home sells for the cap."""
        gain = np.append(price[step, 1:] - CAP, CAP - price[step, 1:])
        bounds = [(0, mw) for mw in link_mw[step]]
        return linprog(-gain, [[1, 1, -1, -1]], [800 - least_at_home], bounds=bounds)

    lost = 0
    for step in range(8):
        free = best_trade(step, 0)
        owed = min(demand[step], 800 - free.x @ [1, 1, -1, -1] + 200, 800 + link_mw[step, 2:].sum())
        lost += hours[step] * (best_trade(step, owed).fun - free.fun)
    assert lost > 0
    assert called.cost_eur(200) == pytest.approx(lost)


def test_committing_costs_nothing_without_a_dearer_neighbour_or_a_link():
    def cost(caps, link_mw=300.0):
        system, solution = home_and_abroad([1.0], [700], [[500, 500]], link_mw, year_share=0.5)
        return commitment_tables(system, solution, caps)[0].opportunity_cost_eur_per_mw[0]

    assert cost(200) == 2 * 300
    assert cost({"A": 200, "B": 250}) == 2 * 50
    assert cost({"A": 200, "B": 200}) == cost(500) == cost(200, link_mw=0.0) == 0


def test_entry_capacity_is_the_mean_net_import_in_scarcity_hours():
    system, solution = home_and_abroad(
        [2.0, 4, 10, 100],
        [900, 950, 900, 500],
        [[900, 9, 9], [300, 9, 9], [300, 9, 9], [10, 9, 9]],
        300.0,
        flow_mw=[[0, 50, 300, 0], [0, 50, 150, 0], [60, 0, 0, 10], [0, 0, 300, 300]],
        unserved_mw=[[5, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0]],
    )

    def into_a(hours):
        table = entry_capacities(system, solution, hours).query("zone == 'A'")
        return [table.scarcity_hours.iloc[0], *table.entry_capacity_mw]

    assert into_a(1) == [2, 300, 0]
    assert into_a(8) == pytest.approx([8, (2 * 300 + 4 * 150 - 2 * 60) / 8, 0])
    rounding = solution.assign(flow_mw=solution.flow_mw * 1e-8)
    assert not entry_capacities(system, rounding, 8).entry_capacity_mw.any()
    inland = system.assign(country=("zone", ["X", "X", "Y"]))
    assert entry_capacities(inland, solution, 8).from_zone.tolist() == ["A", "C"]


def auctions_of(bids, targets_mw):
    bids = pd.DataFrame(bids, columns=["zone", "unit_mw", "units", "bid_eur_per_mw"])
    bids = bids.astype(dict.fromkeys(bids.columns[1:], float))
    bids = bids.assign(technology=bids.index.astype(str), kind="new")
    targets = pd.Series(targets_mw, ZONES[: len(targets_mw)], float)
    auctions = Auctions(CapacityMarket(), bids, {}, targets, targets, 0 * targets, None, 50, CAP, 0)
    return scale_targets(auctions, 1)


def borders_of(*rows):
    columns = {"from_zone": str, "zone": str, "entry_capacity_mw": float}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def random_auctions(seed):
    rng = np.random.default_rng(seed)
    bids = [(zone, rng.integers(2, 9), 2, rng.uniform(-10, 90)) for zone in 2 * ZONES]
    supply = [sum(2 * size for zone, size, *_ in bids if zone == name) for name in ZONES]
    pairs = [("A", "B"), ("B", "A"), ("B", "C"), ("C", "A")]
    borders = borders_of(*((*pair, rng.uniform(0, 8)) for pair in pairs))
    return auctions_of(bids, (rng.uniform(0.1, 0.9, 3) * supply).round()), borders


def cost_of(auctions, units):
    return units @ (auctions.bids.unit_mw * auctions.bids.bid_eur_per_mw).to_numpy()


@pytest.mark.parametrize("seed", range(12))
def test_foreign_bids_clear_as_brute_force_does(seed):
    auctions, borders = random_auctions(seed)
    bids, target = auctions.bids, auctions.targets_mw
    selections = np.array(list(product(range(3), repeat=6)))
    supply = {zone: selections @ (bids.unit_mw * (bids.zone == zone)).to_numpy() for zone in ZONES}
    feasible, rows = np.ones(len(selections), bool), list(borders.itertuples())
    # By max-flow min-cut: every group of buyers must be able to get its targets.
    for group in ("A", "B", "C", "AB", "AC", "BC", "ABC"):
        inward = [row for row in rows if row.zone in group]
        entry = {
            z: sum(row.entry_capacity_mw for row in inward if row.from_zone == z) for z in ZONES
        }
        reach = [np.minimum(supply[z], np.inf if z in group else entry[z]) for z in ZONES]
        feasible &= sum(reach) >= sum(target[zone] for zone in group)

    procured = clear_with_foreign_bids(auctions, borders)
    cost = cost_of(auctions, procured.accepted_units)
    assert cost == pytest.approx(cost_of(auctions, selections[feasible]).min())
    assert (procured.bought_mw >= target - 1e-6).all()
    awards = foreign_awards(bids, borders, procured)
    assert max(check.value for check in award_checks(bids, borders, procured, awards)) < 1e-6
    assert awards.groupby("auction_zone").sold_mw.sum().tolist() == pytest.approx(
        procured.bought_mw
    )

    national = clear_nationally(auctions, borders)
    joint = clear_jointly(auctions, borders, target.to_numpy())
    assert cost_of(auctions, joint.accepted_units) <= cost + 1e-9
    assert cost <= cost_of(auctions, national.accepted_units) + 1e-9

    closed = clear_with_foreign_bids(auctions, borders.assign(entry_capacity_mw=0.0))
    assert closed.price == pytest.approx(national.price)
    assert closed.bought_mw == pytest.approx(national.bought_mw)
    everywhere = borders_of(*((a, b, 1e3) for a, b in product(ZONES, ZONES) if a != b))
    assert clear_with_foreign_bids(auctions, everywhere).price == pytest.approx(joint.price)


def test_a_full_border_separates_the_prices():
    auctions = auctions_of([("A", 10, 9, 20), ("B", 10, 9, 70)], [30, 50])
    procured = clear_with_foreign_bids(auctions, borders_of(("A", "B", 20)))
    assert procured.accepted_units.tolist() == [5, 3]
    assert procured.price.tolist() == procured.seller_price.tolist() == pytest.approx([20, 70])
    assert procured.sold_mw == pytest.approx([20])


def test_a_mw_is_sold_once_though_two_neighbours_want_it_and_is_not_passed_on():
    auctions = auctions_of([("A", 10, 1, 0), ("B", 10, 1, 50), ("C", 10, 1, 60)], [0, 10, 10])
    borders = borders_of(("A", "B", 10), ("A", "C", 10))
    procured = clear_with_foreign_bids(auctions, borders)
    assert procured.sold_mw == pytest.approx([0, 10])
    assert procured.seller_price == pytest.approx([50, 50, 50])

    transit = auctions_of([("A", 10, 1, 0), ("C", 10, 1, 60)], [0, 0, 10])
    through = clear_with_foreign_bids(transit, borders_of(("A", "B", 10), ("B", "C", 10)))
    assert through.accepted_units.tolist() == [1, 1]

    awards = foreign_awards(auctions.bids, borders, procured)
    twice = pd.concat([awards, awards.query("zone == 'A'")])
    checks = award_checks(auctions.bids, borders, procured, twice)
    assert [check.value for check in checks] == pytest.approx([10, 10])
    overstated = replace(procured, bought_mw=procured.bought_mw + 1)
    assert award_checks(auctions.bids, borders, overstated, awards)[0].value == pytest.approx(3)


@pytest.mark.parametrize("bids", [[], [("A", 10, 1, 2 * CAP)], [("A", 10, 1, CAP)]])
def test_a_zone_that_cannot_meet_its_target_pays_the_cap(bids):
    auctions, borders = auctions_of(bids, [0, 25]), borders_of(("A", "B", 4))
    procured = clear_with_foreign_bids(auctions, borders)
    offered = any(bid <= CAP for *_, bid in bids)
    assert procured.price[1] == CAP
    assert procured.bought_mw[1] == pytest.approx(4 * offered)
    assert foreign_awards(auctions.bids, borders, procured).sold_mw.sum() == 10 * offered


@pytest.mark.parametrize("seed", range(2))
def test_a_solved_year_end_to_end(seed, tmp_path):
    year, context = random_year(seed), Context(MarketSettings(), EXACT, tmp_path)
    tables = analyse(year, CrossBorderSettings(national_cap=40, scarcity_hours=8), context)
    standard = settle(year, MarketSettings())
    for name in standard.keys() & tables.keys():
        assert list(tables[name]) == list(standard[name]), name
    assert tables["checks"].passed.all()

    zones = tables["cross_border_zones"].set_index("scheme")
    national = standard["capacity_prices"].query("scheme == 'national'")
    assert (
        zones.price_eur_per_mw["national_auctions"].tolist() == national.price_eur_per_mw.tolist()
    )
    assert zones.price_eur_per_mw["joint_auction"].nunique() == 1
    assert zones.target_mw["joint_auction"].sum() == pytest.approx(national.plan_mw.sum())

    bids = standard["bids"].query("scheme == 'national'")
    mw = (bids.unit_mw * bids.accepted_units).groupby(bids.zone + ":" + bids.technology).sum()
    capacity = year.system.capacity_mw.to_series()
    fleet = dispatch(year.system, (mw - capacity).fillna(0)[capacity.index].to_numpy(), EXACT)
    totals = tables["cross_border_totals"].set_index("scheme")
    assert totals.cost_eur["national_auctions"] == pytest.approx(fleet.cost_eur)
    free = bids.query("bid_eur_per_mw <= 0")
    assert totals.free_beyond_plan_mw.tolist() == pytest.approx(
        3 * [free.unit_mw @ (free.units - free.planned_units)]
    )
    assert (totals.extra_cost_eur > -1e-3).all()

    saved = sorted(tmp_path.rglob("*"))
    again = analyse(year, CrossBorderSettings(national_cap=90, scarcity_hours=8), context)
    assert sorted(tmp_path.rglob("*")) == saved
    assert again["cross_border_totals"].equals(tables["cross_border_totals"])


def test_with_no_redispatch_nothing_is_solved(tmp_path):
    settings = CrossBorderSettings(redispatch=False, joint_target="sum")
    tables = analyse(random_year(0), settings, Context(MarketSettings(), EXACT, tmp_path))
    totals = tables["cross_border_totals"]
    assert not any(tmp_path.iterdir()) and "cost_eur" not in totals
    assert totals.target_mw.nunique() == 1
    assert (np.diff(totals.bid_cost_eur) <= 1e-6).all()


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"national_cap": {"BE": -1}}, "greater than 0"),
        ({"national_cap": {False: 1}}, "write 'NO' in quotes"),
        ({"capacity_market": {"pricing": "pay_as_bid"}}, "`pricing` works only"),
        ({"capacity_market": {"target": "reliability"}}, "`target: reliability` works only"),
        ({"theory": {"foreign_price": 900}}, "A3"),
    ],
)
def test_bad_settings_are_refused(section, message):
    with pytest.raises(ValidationError, match=message):
        CrossBorderSettings.model_validate(section)


def test_names_are_checked_before_solving():
    settings = CrossBorderSettings(national_cap={"a": 1}, capacity_market={"target_scale": 2})
    markets = MarketSettings(capacity_markets={"foreign_bids": {}})
    alone, unknown, clash = settings.problems(scarf_system(), markets)
    assert "only one country" in alone
    assert "no country 'a'" in unknown
    assert clash.startswith("capacity_markets.foreign_bids: ")
    assert settings.needs_national_plan


def test_a_target_that_would_shut_out_foreign_plants_is_refused():
    settings = CrossBorderSettings(capacity_market={"target": {"B": 1}})
    problems = "\n".join(settings.problems(scarf_system(), MarketSettings()))
    assert "plants in A could not bid" in problems


def test_the_default_theory_wants_a_market_under_monopoly_only():
    choices = tabulate(CretiFabra())["creti_fabra_choices"]
    assert len(choices) == 6
    assert choices.query("rights == 'fixed'").introduce.tolist() == [True, False]
    assert (choices.introduce == (choices.welfare_gain_eur_per_mw > 0)).all()
    assert len(tabulate(CretiFabra(voll=15_000))["creti_fabra_choices"]) == 4
