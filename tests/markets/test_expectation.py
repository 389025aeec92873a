"""A joint plan over two years is the plan of one long year that holds both, each by its weight."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from lumpwise.errors import InputError
from lumpwise.markets.checks import require_passed
from lumpwise.markets.expectation import expect, settle_joint
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.markets.summary import summarise
from lumpwise.model.solution import SolvedYear, total_cost_eur
from lumpwise.model.system import MODELS
from tests.markets.years import random_year, scarf_year, solve_year
from tests.systems import random_system

WEIGHTS = {2001: 0.25, 2002: 0.75}
SETTINGS = MarketSettings(
    capacity_markets={
        "inelastic": {"target_sweep": [1, 1.5]},
        "options": {"strike_price": 60, "derating": "availability"},
    }
)


@cache
def long_year():
    return solve_year(random_system(3, zones=2, periods=10).isel(storage=[]))


@cache
def summaries():
    def part(start, climate_year, weight):
        steps = {"time": slice(start, start + 5)}
        system = long_year().system.isel(steps).assign_attrs(climate_year=climate_year)
        system = system.assign(hours=system.hours / weight)
        solutions = [getattr(long_year(), model).isel(steps) for model in MODELS]
        return SolvedYear(
            system, *(s.assign_attrs(cost_eur=total_cost_eur(system, s)) for s in solutions)
        )

    return [summarise(part(5 * i, *year), SETTINGS) for i, year in enumerate(WEIGHTS.items())]


@pytest.fixture(scope="module")
def joint():
    return settle_joint(summaries(), SETTINGS, [1, 3])


def test_expected_tables_are_those_of_the_long_year(joint):
    reference = settle(replace(long_year(), national=None), SETTINGS)
    require_passed(joint.expected["checks"])
    assert joint.expected["checks"].applies.tolist() == reference["checks"].applies.tolist()
    for name in "costs", "plan", "incentives", "consumers", "target_sweep":
        # Peak demand and link capacity are not sums over the year, and neither is availability.
        found, expected = (
            tables[name].drop(columns="initial_mw", errors="ignore")
            for tables in (joint.expected, reference)
        )
        if "scheme" in found:
            found, expected = (table[table.scheme != "options"] for table in (found, expected))
        pd.testing.assert_frame_equal(found, expected, atol=1e-6)
    paybacks = [t["capacity_prices"].payback_eur_per_mw for t in (joint.expected, reference)]
    assert paybacks[0].tolist() == pytest.approx(paybacks[1])
    assert paybacks[0].max() > 0


def mean(joint, table, column):
    return sum(weight * joint.years[year][table][column] for year, weight in WEIGHTS.items())


def test_years_share_one_auction_and_hindsight_adds_to_their_loc(joint):
    for tables in joint.years.values():
        require_passed(tables["checks"])
        assert not tables["checks"].set_index("check").applies["no_loc:continuous"]
        pd.testing.assert_frame_equal(tables["capacity_prices"], joint.expected["capacity_prices"])
    expected = joint.expected["incentives"]
    assert mean(joint, "incentives", "profit_eur").tolist() == pytest.approx(
        expected.profit_eur, abs=1e-6
    )
    hindsight = mean(joint, "incentives", "loc_eur") - expected.loc_eur
    assert hindsight.min() > -1e-6
    assert hindsight.max() > 1


def test_options_pay_back_each_years_own_scarcity(joint):
    paybacks = [tables["consumers"].payback_eur.sum() for tables in joint.years.values()]
    assert abs(paybacks[0] - paybacks[1]) > 1
    assert mean(joint, "consumers", "payback_eur").tolist() == pytest.approx(
        joint.expected["consumers"].payback_eur
    )


def test_the_tightest_limit_of_any_year_holds():
    first, second = summaries()
    accounts = second.merit_order.assign(least_change_mw=0.0)
    assert first.merit_order.least_change_mw.min() < 0
    expected = expect([first, replace(second, merit_order=accounts)])
    assert (expected.merit_order.least_change_mw == 0).all()


def test_years_that_share_no_plan_are_refused():
    with pytest.raises(InputError, match="different plans"):
        expect([summarise(scarf_year(40)), summarise(scarf_year())])
    with pytest.raises(InputError, match="cannot share a plan"):
        expect([summarise(random_year(0)), summarise(scarf_year())])
    with pytest.raises(InputError, match="one weight"):
        expect(summaries(), [1, -1])
