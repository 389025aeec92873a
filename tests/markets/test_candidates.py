"""Named rows, owners and candidates of every kind, from accounts to the report."""

from functools import cache

import numpy as np
import pytest

from lumpwise.markets.capacity_market import prepare_auctions, run_market
from lumpwise.markets.portfolios import portfolio_tables
from lumpwise.markets.settings import CapacityMarket, MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.markets.summary import summarise
from lumpwise.model.system import make_system
from lumpwise.report.results import open_results
from lumpwise.report.sections import candidates
from tests.markets.years import solve_year
from tests.report.studies import save_study
from tests.systems import rich_system, steps

EVERYONE = ["plants", "storage", "demand_response", "renewables"]


@cache
def rich_year(seed):
    return solve_year(rich_system(seed))


@cache
def rich_summary():
    return summarise(rich_year(0))


def bids_of(**keys):
    bids = run_market(rich_summary(), CapacityMarket(**keys)).bids
    return bids[bids.block == "units"].set_index("name")


@pytest.mark.parametrize("seed", range(2))
def test_every_check_holds_and_the_plan_lists_every_candidate(seed):
    markets = {"inelastic": {}, "national": {"bidders": EVERYONE}, "all": {"bidders": EVERYONE[:3]}}
    tables = settle(rich_year(seed), MarketSettings(capacity_markets=markets))
    assert tables["checks"].query("not passed").check.tolist() == []
    plan = tables["plan"].query("model == 'discrete'")
    others = plan[~plan.kind.isin(["new", "existing"])]
    assert others.name.tolist() == ["new DSR", "park", "battery", "Z0>Z2:cable"]
    costs = tables["costs"].set_index("model").loc["discrete"]
    assert costs.built_mw - costs.retired_mw == pytest.approx(plan.change_mw.sum())
    agents = tables["incentives"].query("scheme == 'merit_order'")
    assert costs.gross_cost_eur == pytest.approx(
        costs.operating_cost_eur + agents.fixed_cost_eur.sum()
    )


def test_a_candidate_bids_only_if_its_kind_may_and_is_derated_as_its_kind():
    assert set(bids_of().kind) == {"new", "existing"}
    system = rich_year(0).system
    wind = np.average(system.renewable_availability.sel(renewable="Z0:park"), weights=system.hours)
    assert bids_of(bidders=EVERYONE).unit_mw["park"] == pytest.approx(35 * wind)
    derated = bids_of(bidders=EVERYONE, derating="forced_outage_rate", storage_hours=8)
    assert derated.unit_mw["battery"] == pytest.approx(9 * 4 / 8)
    daily = system.hours_per_day.sel(plant="Z2:new DSR").item()
    assert derated.unit_mw["new DSR"] == pytest.approx(6 * daily / 8)
    assert "link" not in set(derated.kind)
    named = bids_of(bidders=EVERYONE, derating_factors={"wind": 0.5, "Z0:park": 0.1})
    assert named.unit_mw["park"] == pytest.approx(3.5)


def test_the_cap_on_existing_capacity_spares_new_storage():
    free = bids_of(bidders=EVERYONE, target_scale=3)
    capped = bids_of(bidders=EVERYONE, target_scale=3, existing_price_cap=0)
    assert capped.paid_eur_per_mw["battery"] == free.paid_eur_per_mw["battery"] > 0
    assert (capped.paid_eur_per_mw["coal"] == 0).all()


@pytest.mark.parametrize(("kind", "wind_cost"), [("new", 1.0), ("existing", 500.0)])
def test_wind_never_sets_the_entry_cost(kind, wind_cost):
    system = make_system(
        steps([1]),
        ["A"],
        demand_mw=10,
        plant_zone=["A"],
        plant_technology=["gas"],
        plant_kind=kind,
        marginal_cost=5,
        fixed_cost=50,
        capacity_mw=20 * (kind == "existing"),
        max_build_mw=20 * (kind == "new"),
        renewable_zone=["A"],
        renewable_technology=["wind"],
        renewable_capacity_mw=0,
        renewable_mw=0,
        renewable_availability=0.2,
        renewable_fixed_cost=wind_cost,
        renewable_max_build_mw=10,
    )
    market = CapacityMarket(bidders=EVERYONE)
    assert prepare_auctions(summarise(solve_year(system)), market).entry_cost == 50


def test_an_owner_of_projects_of_two_sizes():
    """Scarf's two technologies lose 106 and 92. The owner's old unit earns 2 x 10 x (3 - 0)."""
    system = make_system(
        steps([1]),
        ["A"],
        demand_mw=80,
        plant_zone=["A"] * 3,
        plant_technology=["gas"] * 3,
        plant_name=["large", "small", "old"],
        plant_owner="Ours",
        plant_kind=["new", "new", "existing"],
        capacity_mw=[0, 0, 20],
        unit_size_mw=[16, 7, 10],
        marginal_cost=[3, 2, 0],
        fixed_cost=[53 / 16, 30 / 7, 0],
        max_build_mw=[160, 140, 0],
    )
    tables = portfolio_tables(settle(solve_year(system), MarketSettings(capacity_markets={})))
    owner = tables["incentives_by_owner"].set_index("scheme").loc["merit_order"]
    assert (owner.loc_eur, owner.revenue_shortfall_eur) == pytest.approx((198, 198))
    assert owner.portfolio_shortfall_eur == pytest.approx(198 - 60)
    gas = tables["incentives_by_technology"].set_index(["scheme", "technology"])
    assert gas.loc_eur["merit_order", "gas"] == pytest.approx(198)


def test_an_interconnector_that_removes_its_own_rent_has_loc(tmp_path):
    """One cable of 50 MW saves 40 x (30 - 10) for 250. It is not full, so it earns nothing."""
    system = make_system(
        steps([1]),
        ["A", "B"],
        demand_mw=[[10, 40]],
        plant_zone=["A", "B"],
        plant_technology=["coal", "gas"],
        plant_kind="existing",
        plant_owner=["North", "South"],
        capacity_mw=100,
        marginal_cost=[10, 30],
        link_from=["A"],
        link_to=["B"],
        link_name="cable",
        link_mw=0,
        link_max_build_mw=100,
        link_unit_size_mw=50,
        link_fixed_cost=5,
    )
    with open_results(save_study(tmp_path, [solve_year(system)])) as results:
        (finding,) = candidates.SECTION.findings(results)
        tables = [
            block.name for block in candidates.SECTION.blocks(results) if hasattr(block, "name")
        ]
        assert "A:A>B:cable" in results.arrays.agent.values
    assert finding.claim.endswith("have a LOC of 250 EUR a year.")
    assert "builds 50 MW of them, which earn 0 EUR against fixed costs of 250" in finding.evidence
    assert tables == ["interconnectors", "owners"]
