import json
import re
from dataclasses import replace

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lumpwise.data.dataset import About
from lumpwise.data.reading import read_dataset
from lumpwise.errors import InputError
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.data.folders import edited, prepared, series, write

EXACT = SolverSettings(engine="highs", gap=0)


def changed(dataset, **changes):
    return prepared(dataset, changes=changes)


def test_changes_equal_the_same_edits_to_the_files(tmp_path, clean):
    files = (
        edited("plants.csv", "1250,400,57.5,30,1250", "2500,250,57.5,30,2500", ",95,", ",100,")
        | edited("renewables.csv", "3000", "4500")
        | edited("storage.csv", "2000", "1500")
        | edited("demand_response.csv", "500", "250")
        | edited("links.csv", "700", "50", "600", "50")
    )
    system = changed(
        clean,
        plants={
            "no:gas": {"capacity_mw": {"scale": 2}, "unit_size_mw": 250},
            "*:New *": {"fixed_cost": {"add": 5}},
        },
        renewables={"BE*": {"capacity_mw": {"scale": 1.5}}},
        storage={"*": {"energy_mwh": 1500}},
        demand_response={"*:DSR": {"price": 250}},
        links={"NA<>NO": {"capacity_mw": 50}},
    )
    xr.testing.assert_equal(system, prepared(read_dataset(write(tmp_path, files))))
    assert clean.plants.capacity_mw[0] == 1250


def test_prices_shift_marginal_costs_by_heat_rate(clean):
    system = changed(clean, fuel_eur_per_mwh={"Gas": 30}, co2_eur_per_t={"scale": 2})
    assert_allclose(system.marginal_cost, [57.5 + 36, 54 + 34, 80.125 + 45, 60 + 36, 500])
    about = json.loads(system.attrs["about"])
    assert (about["fuel_eur_per_mwh"], about["co2_eur_per_t"]) == ({"gas": 30, "coal": 8}, 80)


def test_a_price_change_needs_what_the_dataset_assumed(clean):
    with pytest.raises(InputError, match=r"(?s)what price of 'gas'.*what CO2 price"):
        changed(replace(clean, about=About()), fuel_eur_per_mwh={"gas": 30}, co2_eur_per_t=9)
    vague = replace(clean, plants=clean.plants.assign(efficiency=[None, 0.4, 0.4, 0.5]))
    with pytest.raises(InputError, match=r"`efficiency` of NO:Gas\."):
        changed(vague, co2_eur_per_t=9)


def test_the_most_specific_key_wins_in_any_order(clean):
    keys = {"*": 1, "*:Gas": 2, "BE00:Gas": 3}
    for order in (list(keys), list(keys)[::-1]):
        system = changed(clean, plants={key: {"unit_size_mw": keys[key]} for key in order})
        assert list(system.unit_size_mw[:4]) == [2, 1, 1, 3]
    assert list(changed(clean, demand_scale={"NA": 0, "*": 2}).demand_mw[0]) == [2201, 0, 5800]
    assert list(changed(clean, demand_scale=2).hours) == [1] * 4


def test_limits_under_a_wildcard_apply_where_they_can(clean):
    system = changed(clean, plants={"*": {"max_build_mw": 600, "max_retire_mw": 2000}})
    assert list(system.max_build_mw) == [0, 0, 600, 0, 0]
    assert_allclose(system.max_retire_mw, [1250, 0, 0, 2000, 0], atol=1e-9)
    assert changed(clean, plants={"*": {"max_build_mw": 0}}).plant_kind[2] == "new"


def test_a_must_run_series_follows_its_plant(tmp_path, clean):
    text = series(clean.years[2009].demand.index, **{"NO:Gas": [0, 100, 0, 300]})
    dataset = read_dataset(write(tmp_path, {"years/2009/must_run.csv": text}))
    halved = changed(dataset, plants={"NO:Gas": {"capacity_mw": 625}})
    assert list(halved.must_run_mw[:, 0]) == [0, 50, 0, 150]
    assert not changed(dataset, plants={"*": {"must_run_mw": 0}}).must_run_mw.any()


REFUSED = [
    ({"plants": {"NO:Gaz": {"capacity_mw": 1}}}, "matches nothing. Did you mean 'NO:Gas'?"),
    ({"plants": {"Gas": {"capacity_mw": 1}}}, "Did you mean '*:Gas'?"),
    ({"plants": {"NA:*": {"max_build_mw": 1}}}, "matches no new plant"),
    ({"plants": {"NO:Gas": {"max_build_mw": 1}}}, "either exists or is new"),
    ({"plants": {"NO:Gas": {"max_retire_mw": 1300}}}, "1300 is more than the capacity_mw"),
    ({"plants": {"NO:Gas": {"capacity_mw": {"add": -1251}}}}, "'NO:Gas', column capacity_mw: -1"),
    ({"plants": {"NO:*": {"fixed_cost": 1}, "*:Gas": {"fixed_cost": 2}}}, "disagree about NO:Gas"),
    ({"storage": {"*": {"efficiency": 80}}}, "write 0.8"),
    ({"links": {"BE00>FR": {"cost": 1}}}, "'BE00>FR' matches nothing"),
    ({"demand_scale": {"FR": 1}}, "'FR' matches nothing"),
    ({"fuel_eur_per_mwh": {"oil": 1}}, "'oil' matches nothing"),
    ({"merge_zones": {"X": ["NO", "FR"]}}, "'FR' matches nothing"),
    ({"merge_zones": {"X": ["N*"], "Y": ["NA", "BE00"]}}, "NA is in both X and Y"),
    ({"merge_zones": {"BE00": ["N*"]}}, "BE00 is a zone already"),
    ({"border_prices": {"NA": 50}}, "Name a neighbour of `zones`"),
    ({"border_flows_mw": {"NO>NA": 50}}, "Name a link with one end in `zones`"),
    ({"border_flows_mw": {"NO>BE00": 401}}, "more than the 400 MW of NO>BE00"),
    ({"border_flows_mw": {"*>BE00": 1}, "border_prices": {"BE00": 1}}, "every border of BE00"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[text for _, text in REFUSED])
def test_a_change_that_cannot_apply_is_refused(clean, changes, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        prepared(clean, zones=["NO", "NA"], changes=changes)
    assert len(refusal.value.problems) == 1


def test_merged_zones_cost_the_same_as_unlimited_links(clean):
    merged = changed(clean, merge_zones={"West": ["NO", "BE00"]})
    assert list(merged.zone) == ["West", "NA"]
    assert list(merged.plant[[0, 2, 3]]) == ["West:Gas (NO)", "West:New gas", "West:Gas (BE00)"]
    assert_allclose(merged.renewable_mw.sel(renewable="West:Wind"), [1600, 300, 1650, 375])
    assert_allclose(merged.link_mw.sel(link="West>NA"), [1000, 650, 1000, 300])
    assert "differ in cost" in json.loads(merged.attrs["about"])["warnings"][-1]

    free = {"*": {"cost": 0}, "NA<>NO": {"capacity_mw": 1e5}}
    one_way = replace(clean, years={2009: without_link_outages(clean.years[2009])})
    one_way = replace(one_way, zones=clean.zones.assign(voll=None))
    apart = changed(one_way, links=free)
    together = changed(one_way, links=free, merge_zones={"NO": ["N*"]})
    costs = [solve(system, "discrete", EXACT).cost_eur for system in (apart, together)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-7)


def without_link_outages(year):
    return replace(year, availability=year.availability.drop(columns="NO>NA"))


def test_every_zone_can_be_merged(clean):
    system = changed(clean, merge_zones={"All": ["*"]})
    assert (system.sizes["link"], system.demand_mw[0].item()) == (0, 6000.5)


def test_fixed_flows_are_demand_and_given_supply(clean):
    flows = {"NO>NA": 500, "NA>BE00": 150}
    system = prepared(clean, zones=["NA"], changes={"border_flows_mw": flows})
    assert_allclose(system.renewable_mw.sel(renewable="NA:import from NO"), [500, 350, 500, 0])
    assert_allclose(system.demand_mw[:, 0], [2150, 2250.75, 1950, 2050])
    assert system.sizes["link"] == 0
    assert "dropped" not in system.attrs["about"]


def test_a_priced_neighbour_neither_pays_a_bill_nor_sells_capacity(clean):
    system = prepared(clean, zones=["NA"], changes={"border_prices": {"BE00": 50}})
    year = SolvedYear(system, *(solve(system, model, EXACT) for model in MODELS))
    markets = {"open": {"bidders": ["plants", "demand_response"]}}
    tables = settle(year, MarketSettings(capacity_markets=markets))
    assert set(tables["consumers"].zone) == set(tables["bids"].zone) == {"NA"}
    assert tables["checks"].passed.all()


@pytest.mark.parametrize(("price", "imported", "exported"), [(20, 300, 0), (90, 0, 200)])
def test_a_priced_neighbour_trades_at_its_price(clean, price, imported, exported):
    system = prepared(
        clean,
        zones=["NA"],
        time={"hours": 1},
        changes={"border_prices": {"BE00": price}, "plants": {"*": {"max_retire_mw": 0}}},
    )
    solution = solve(system, "discrete", EXACT)
    assert solution.price.sel(zone="BE00").item() == pytest.approx(price)
    dropped, _ = json.loads(system.attrs["about"])["warnings"]
    assert "NO>NA" in dropped and "BE00" not in dropped
    own = 54 * (2000 - imported + exported) + 0.5 * (imported + exported)
    assert solution.cost_eur == pytest.approx(own + price * (imported - exported))


def warnings_of(dataset, **settings):
    warnings = json.loads(prepared(dataset, **settings).attrs["about"])["warnings"]
    return [
        warning for warning in warnings if "dropped" not in warning and "merged into" not in warning
    ]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            {"zones": ["NO"], "changes": {"plants": {"BE00:*": {"fixed_cost": 1}}}},
            "changes.plants, fixed_cost: 'BE00:*' has no effect, since what it changes is outside",
        ),
        (
            {"changes": {"merge_zones": {"X": ["N*"]}, "links": {"NO<>NA": {"capacity_mw": 1}}}},
            "changes.links, capacity_mw: 'NO<>NA' has no effect",
        ),
        (
            {"changes": {"demand_scale": {"BE00": 1.1, "B*": 2}}},
            "changes.demand_scale: 'B*' has no effect, since a more specific key",
        ),
        ({"voll": 9000}, "voll: 9000 does not apply in NA,"),
    ],
)
def test_a_change_that_does_not_reach_the_study_gets_a_warning(clean, settings, expected):
    (warning,) = warnings_of(clean, **settings)
    assert warning.startswith(expected)


def test_changes_that_reach_the_study_get_no_warning(clean):
    changes = {"plants": {"*": {"fixed_cost": 1}, "NO:Gas": {"fixed_cost": 2}}, "demand_scale": 2}
    changes |= {"links": {"NO>BE00": {"capacity_mw": 9}}, "border_prices": {"BE00": 50}}
    assert "no effect" not in str(warnings_of(clean, zones=["NO"], changes=changes))


def test_a_fuel_under_another_name_is_named_when_prices_change(clean):
    plants = clean.plants.assign(fuel=["natural gas", "coal", "gas", "GAS"])
    (warning,) = warnings_of(
        replace(clean, plants=plants), changes={"fuel_eur_per_mwh": {"gas": 9}}
    )
    assert "plants that burn 'natural gas' keep their fuel cost" in warning
