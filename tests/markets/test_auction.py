import logging

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import Bounds, LinearConstraint, milp

from lumpwise.errors import InputError
from lumpwise.markets import auction
from lumpwise.markets.auction import clear
from lumpwise.markets.demand_curve import DemandCurve


def table(*rows):
    columns = ["unit_mw", "units", "bid_eur_per_mw", "planned_units"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0]) if rows else 3], dtype=float)


def random_bids(rng):
    """With negative, zero and tied prices, and sizes both round and not."""
    count = rng.integers(1, 7)
    size = rng.uniform(3, 40, count).round(rng.choice([0, 6]))
    price = rng.choice([-5, 0, 30, 30, *rng.uniform(1, 90, 8)], count)
    return table(*zip(size, rng.integers(1, 5, count), price, strict=True))


def every_selection(bids, cap):
    size, most, price = bids.to_numpy().T
    units = np.indices(most.astype(int) * (price <= cap) + 1).reshape(len(bids), -1).T
    return units, units @ size, units @ (size * price)


@pytest.mark.parametrize("seed", range(4))
def test_inelastic_auction_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        bids, cap = random_bids(rng), rng.choice([60.0, 200.0])
        units, mw, cost = every_selection(bids, cap)
        target = rng.choice([rng.uniform(0, 1.1) * mw.max(), rng.choice(mw)])
        enough = mw >= min(target, mw.max()) - 1e-9
        planned = rng.choice([rng.integers(len(mw)), np.where(enough, cost, np.inf).argmin()])
        result = clear(
            bids.assign(planned_units=units[planned]), DemandCurve.at_target(target, cap)
        )
        (chosen,) = np.flatnonzero((units == result.accepted_units).all(axis=1))
        assert enough[chosen]
        assert cost[chosen] == pytest.approx(cost[enough].min())
        assert result.cleared_mw == pytest.approx(mw[chosen])
        optimal = enough[planned] and cost[planned] <= cost[enough].min() + 1e-9
        assert result.matches_plan == optimal

        # The Lagrangian dual is concave and bends only at bids.
        prices = np.unique([0, cap, *bids.bid_eur_per_mw.to_numpy().clip(0, cap)])
        dual = np.array([(cost + price * (target - mw)).min() for price in prices])
        assert result.hull_price == prices[dual >= dual.max() - 1e-7][0]


@pytest.mark.parametrize("seed", range(4))
def test_auction_on_any_curve_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        bids, cap = random_bids(rng), rng.choice([60.0, 200.0])
        units, mw, cost = every_selection(bids, cap)
        at_mw = np.sort(rng.choice(rng.uniform(0, 1.2, 6), 4)) * (bids.unit_mw @ bids.units)
        price = -np.sort(-rng.choice([30, *rng.uniform(0, 100, 4)], 4))
        curve = DemandCurve.through(at_mw, price, cap)
        result = clear(bids, curve)
        welfare = curve.value(mw) - cost
        (chosen,) = np.flatnonzero((units == result.accepted_units).all(axis=1))
        assert welfare[chosen] == pytest.approx(welfare.max(), abs=1e-6)

        quantities = np.append(np.linspace(0, at_mw[-1], 2001), curve.mw)
        prices = np.append(np.linspace(0, curve.price_cap, 41), result.hull_price)[:, None]
        buyer = (curve.value(quantities) - prices * quantities).max(axis=1)
        dual = buyer + (prices * mw - cost).max(axis=1)
        assert dual[-1] <= dual.min() + 1e-2


@pytest.mark.parametrize("seed", range(10))
def test_value_is_the_area_under_the_capped_curve(seed):
    rng = np.random.default_rng(seed)
    mw, price = np.sort(rng.uniform(-20, 100, 4)), -np.sort(-rng.uniform(0, 100, 4))
    cap = rng.uniform(0, 120)
    curve = DemandCurve.through(mw, price, cap)

    def height(at):
        return min(np.interp(at, mw, price, right=0), cap)

    for at in rng.uniform(0, 110, 3):
        area, _ = quad(height, 0, at, points=mw[(mw > 0) & (mw < at)])
        assert curve.price_at(at) == pytest.approx(height(at))
        assert curve.value(at) == pytest.approx(area, rel=1e-6)


def test_hundreds_of_bids_cost_what_highs_finds():
    rng = np.random.default_rng(0)
    size, price = rng.lognormal(3.5, 1.3, 700).round(3), rng.uniform(1, 75, 700).round(2)
    target = 0.8 * size.sum()
    bids = table(*zip(size, np.ones(700), price, strict=True))
    result = clear(bids, DemandCurve.at_target(target, 75))
    reference = milp(
        size * price,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(size, target),
        options={"mip_rel_gap": 1e-9},
    )
    assert result.cleared_mw >= target
    assert result.accepted_units @ (size * price) == pytest.approx(reference.fun, rel=1e-8)


@pytest.mark.parametrize("limits", [["_MAX_SELECTIONS"], ["_FULL_EFFORT", "_FEW_SELECTIONS"]])
def test_a_search_cut_short_says_how_far_off_it_may_be(limits, monkeypatch, caplog):
    for limit in limits:
        monkeypatch.setattr(auction, limit, 8)
    size = np.random.default_rng(0).uniform(10, 50, 30)
    with caplog.at_level(logging.WARNING):
        result = clear(table(*((mw, 1, 25) for mw in size)), DemandCurve.at_target(400, 75))
    assert result.cleared_mw >= 400
    assert f"at most {25 * (result.cleared_mw - 400):.3g} more" in caplog.text


def test_scarfs_auction_for_40_mw_picks_three_smokestacks():
    """Proposition 5. The plan is 6 High Tech, and the price 2."""
    bids = table((16, 8, 53 / 16, 0), (7, 19, 30 / 7, 6))
    result = clear(bids, DemandCurve.at_target(40, 10))
    assert result.accepted_units.tolist() == [3, 0]
    assert not result.matches_plan


@pytest.mark.parametrize(
    ("target", "price", "cleared"),
    [(0, 0, 100), (100, 0, 100), (101, 20, 150), (200, 20, 200), (201, 40, 230), (231, 90, 230)],
)
def test_the_price_is_the_lowest_that_meets_the_target_or_else_the_cap(target, price, cleared):
    bids = table((100, 1, 0), (50, 2, 20), (30, 1, 40), (500, 1, 91))
    result = clear(bids, DemandCurve.at_target(target, 90))
    assert (result.hull_price, result.cleared_mw) == (price, cleared)


def test_rounding_in_a_sum_does_not_call_up_the_next_bid():
    result = clear(table((0.1, 1, 1), (0.7, 1, 2), (5, 1, 50)), DemandCurve.at_target(0.8, 90))
    assert 0.1 + 0.7 < 0.8
    assert (result.hull_price, result.accepted_units.tolist()) == (2, [1, 1, 0])


def test_a_plan_that_loses_by_noise_alone_matches():
    bids = table((100, 1, 50_000.0, 0), (100, 1, 50_000.1, 1))
    curve = DemandCurve.at_target(100, 1e5)
    assert not clear(bids, curve).matches_plan
    assert clear(bids, curve, noise_eur_per_mw=0.5).accepted_units.tolist() == [0, 1]


@pytest.mark.parametrize("target", [0, 10])
def test_an_auction_without_bids(target):
    for curve in DemandCurve.at_target(target, 90), DemandCurve.through([target], [90]):
        result = clear(table(), curve)
        assert (result.hull_price, result.cleared_mw) == (90 if target else 0, 0)


def test_a_rising_curve_is_refused():
    with pytest.raises(InputError, match="10 at 1 MW, 20 at 2 MW"):
        DemandCurve.through([1, 2], [10, 20])
