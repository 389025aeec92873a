from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from lumpwise.errors import InputError
from lumpwise.markets.designs.price_cap.settings import ManyStates
from lumpwise.theory.joskow_tirole.economy import Economy
from lumpwise.theory.joskow_tirole.many_states import obligation
from lumpwise.theory.joskow_tirole.optimum import second_best
from tests.theory.joskow_tirole_economies import any_economy, gross_surplus, retail_surplus


@threadpool_limits.wrap(1)  # On matrices this small, more threads only wait for each other.
def planners_welfare(economy, seed):
    """The programme of section 2.2, handed to a general optimiser from several starts."""
    states, technologies = len(economy.hours), len(economy.marginal_cost)
    cuts = np.cumsum([0, 1, states, states, technologies, states * technologies]).tolist()
    size = cuts[-1]

    def parts(x):
        """`x` may hold several points, by row."""
        retail, share, sensitive, capacity, output = (x[..., a:b] for a, b in pairwise(cuts))
        wanted = np.maximum(economy.insensitive_mw - economy.insensitive_slope * retail, 0)
        return wanted, share, sensitive, capacity, output.reshape(*share.shape, technologies)

    def loss(x):
        wanted, share, sensitive, capacity, output = parts(x)
        surplus = share * gross_surplus(wanted, economy.insensitive_mw, economy.insensitive_slope)
        surplus += gross_surplus(sensitive, economy.sensitive_mw, economy.sensitive_slope)
        running = output @ economy.marginal_cost
        return capacity @ economy.fixed_cost - (surplus - running) @ economy.hours

    def slack(x):
        wanted, share, sensitive, capacity, output = parts(x)
        idle = (capacity[..., None, :] - output).reshape(*x.shape[:-1], -1)
        return np.append(output.sum(axis=-1) - share * wanted - sensitive, idle, axis=-1)

    def slopes(function):
        """Forward differences, as the optimiser would take them, but all in one call."""
        return lambda x: (function(x + 2**-26 * np.eye(size)) - function(x)).T / 2**-26

    bounds = [(0, None)] + [(0, 1)] * states + [(0, None)] * (size - 1 - states)
    limits = {"type": "ineq", "fun": slack, "jac": slopes(slack)}
    runs = [
        minimize(
            loss,
            start,
            method="SLSQP",
            jac=slopes(loss),
            bounds=bounds,
            constraints=limits,
            tol=1e-12,
        )
        for start in np.random.default_rng(seed).uniform(0, 1, (3, size))
    ]
    return max(-run.fun for run in runs if slack(run.x).min() > -1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_second_best_is_what_a_general_optimiser_finds(seed):
    economy = any_economy(seed)
    assert second_best(economy).welfare_eur == pytest.approx(planners_welfare(economy, seed), 1e-6)


def test_second_best_meets_conditions_1_to_6_in_every_regime():
    seen = set()
    for seed in range(40):
        economy = any_economy(seed)
        best, cost = second_best(economy), economy.marginal_cost
        spot, share = best.spot_price, best.served_share
        load = best.insensitive_mw + best.sensitive_mw
        assert (load >= (spot[:, None] > cost + 1e-9) @ best.capacity_mw - 1e-9).all()
        assert (load <= (spot[:, None] >= cost - 1e-9) @ best.capacity_mw + 1e-9).all()

        profit = economy.hours @ np.maximum(spot[:, None] - cost, 0) - economy.fixed_cost
        assert profit.max() < 1e-9
        assert profit @ best.capacity_mw == pytest.approx(0, abs=1e-9)

        wanted = economy.insensitive_demand_mw(best.retail_price)
        net = gross_surplus(wanted, economy.insensitive_mw, economy.insensitive_slope)
        net -= spot * wanted
        assert share * net == pytest.approx(np.maximum(net, 0), abs=1e-9)
        weight = economy.hours * share * economy.insensitive_slope * (wanted > 0)
        assert weight @ (spot - best.retail_price) == pytest.approx(0, abs=1e-6)
        seen |= {"off" if s == 0 else "on" if s == 1 else "partly" for s in share}
    assert seen == {"on", "off", "partly"}


def test_with_no_sensitive_consumers_the_peak_price_is_the_value_of_lost_load():
    economy = Economy([0.99, 0.01], [3, 4], 1, [0, 0], 1, [0.1], [0.4])
    best = second_best(economy)
    assert 0 < best.served_share[1] < 1
    assert best.spot_price[1] == pytest.approx((4 + best.retail_price) / 2)


def test_proposition_1_fails_where_a_state_is_partly_rationed():
    """One contract for all is then a saddle point for the retailer, who would offer another."""
    economy = Economy([0.99, 0.01], [3, 4], 1, [0, 0], 1, [0.1], [0.4])
    best = second_best(economy)
    planned = retail_surplus(economy, best.retail_price, best.served_share, best.spot_price)
    offers = retail_surplus(economy, np.linspace(0, 1, 2001)[:, None], None, best.spot_price)
    assert offers.max() > planned + 1e-6


def ladder(seed, states):
    """Each state has its own technology at the margin, as in section 3.3."""
    rng = np.random.default_rng(seed)
    hours = 8000 / rng.uniform(4, 6) ** np.arange(states)
    price = 50 * np.cumprod(rng.uniform(1.5, 2, states))
    cost = (price + np.append(0, price[:-1])) / 2
    fixed = hours @ np.maximum(price[:, None] - cost, 0)
    sensitive = 15 * price + 5000 * np.arange(1, states + 1)
    return Economy(hours, np.full(states, 9000), 1, sensitive, 15, cost, fixed), price


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("states", [3, 4, 5])
def test_propositions_4_and_6_two_instruments_mend_two_prices(seed, states):
    economy, price = ladder(seed, states)
    assert obligation(economy, 2).restores_optimum
    result = obligation(economy, 3)
    assert not result.restores_optimum
    assert result.price_cap == pytest.approx(price[-3])

    runs = price[:, None] > economy.marginal_cost
    margins = runs * (np.minimum(price, price[-3])[:, None] - economy.marginal_cost)
    profit = economy.hours @ margins + result.capacity_price_eur_per_mw - economy.fixed_cost
    assert result.excess_profit_eur_per_mw == pytest.approx(profit, abs=1e-5)
    assert profit[0] == pytest.approx(0, abs=1e-5)
    assert profit[-1] > 1000


def test_no_other_cap_mends_three_prices():
    economy = ManyStates().economy()
    caps = second_best(economy).spot_price
    assert not any(obligation(economy, 3, cap).restores_optimum for cap in [*caps, 150, 1000])


@pytest.mark.parametrize(
    ("change", "assumption"),
    [
        ({"hours": [1, 0, 1, 1]}, "hours is positive"),
        ({"sensitive_mw": [4, 3, 2, 1]}, "rises with the state"),
        ({"sensitive_mw": [1, 2]}, "one finite number for each state"),
        ({"fixed_cost": [1, 2, 3, float("nan")]}, "one finite number for each technology"),
        ({"marginal_cost": [4, 3, 2, 1]}, "rise from baseload to peakers"),
        ({"insensitive_slope": -1}, "insensitive_slope is positive"),
    ],
)
def test_economies_outside_the_assumptions_are_refused(change, assumption):
    with pytest.raises(InputError, match=assumption):
        replace(ManyStates().economy(), **change)
