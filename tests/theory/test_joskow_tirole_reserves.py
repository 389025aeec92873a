import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

from lumpwise.errors import InputError
from lumpwise.theory.joskow_tirole.reserves import (
    REGIMES,
    Grid,
    operate,
    optimal_capacity_mw,
    reserve_ratios,
)

RATIOS = np.linspace(0, 1.5, 15_001)


def random_grid(seed):
    rng = np.random.default_rng(seed)
    second, atom = (
        (rng.uniform(1, 4), 0) if seed % 2 else (rng.uniform(0.6, 1), rng.uniform(0, 0.5))
    )
    return Grid(rng.uniform(2e3, 2e4), rng.uniform(1, 10), (rng.uniform(30, 120), second), atom)


def value_per_mw(grid, ratio):
    """The planner's maximand for one MW of load."""
    collapse = (1 - grid.full_availability) * stats.beta.cdf(
        1 / (1 + ratio), *grid.availability_shape
    )
    return (1 - collapse) * grid.voll - grid.scheduling_cost * (1 + ratio)


def searched(values, capacity_mw, demand_mw):
    """Welfare by demand and reserve ratio, when as much load is dispatched as fits."""
    return values * np.minimum(demand_mw[:, None], capacity_mw / (1 + RATIOS))


@pytest.mark.parametrize("seed", range(10))
def test_proposition_8_the_dispatch_is_the_best_of_a_search_and_has_three_regimes(seed):
    grid, demand = random_grid(seed), np.linspace(40, 110, 71)
    best = operate(grid, 100, demand)
    welfare = searched(value_per_mw(grid, RATIOS), 100, demand)
    assert best.reserve_ratio == pytest.approx(RATIOS[welfare.argmax(axis=1)], abs=2e-4)
    achieved = value_per_mw(grid, best.reserve_ratio) * best.dispatched_mw
    assert (achieved >= welfare.max(axis=1) - 1e-6).all()
    assert (best.dispatched_mw * (1 + best.reserve_ratio) <= 100 + 1e-9).all()

    assert tuple(dict.fromkeys(best.regime)) == REGIMES
    off_peak, _, shedding = (best.regime == regime for regime in REGIMES)
    least, most = reserve_ratios(grid)
    assert best.reserve_ratio[off_peak] == pytest.approx(most)
    assert best.reserve_ratio[shedding] == pytest.approx(least)
    assert ((best.dispatched_mw < demand) == shedding).all()
    assert (np.diff(best.collapse_probability) >= 0).all()
    assert best.collapse_probability.max() < 1 - grid.full_availability


@pytest.mark.parametrize("seed", range(10))
def test_proposition_8_prices_pay_the_value_of_one_more_mw(seed):
    grid, demand = random_grid(seed), np.linspace(40, 110, 71)

    def welfare(capacity_mw):
        best = operate(grid, capacity_mw, demand)
        return value_per_mw(grid, best.reserve_ratio) * best.dispatched_mw

    best = operate(grid, 100, demand)
    marginal = (welfare(100 + 1e-4) - welfare(100 - 1e-4)) / 2e-4
    expected_price = best.reserve_price_eur_per_mwh * (1 - best.collapse_probability)
    assert best.rent_eur_per_mwh == pytest.approx(marginal, rel=1e-4, abs=1e-4)
    assert expected_price - grid.scheduling_cost == pytest.approx(marginal, rel=1e-4, abs=1e-4)
    assert best.consumer_price_eur_per_mwh[-1] == pytest.approx(grid.voll)
    assert best.reserve_price_eur_per_mwh[-1] * (1 + reserve_ratios(grid)[0]) == pytest.approx(
        grid.voll
    )
    assert (np.diff(best.consumer_price_eur_per_mwh) >= 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_optimal_capacity_maximises_welfare(seed):
    rng, grid = np.random.default_rng(seed), random_grid(seed)
    demand, hours, fixed_cost = np.linspace(60, 100, 9), np.geomspace(3000, 3, 9), rng.uniform(3, 9)
    values = value_per_mw(grid, RATIOS)

    def loss(capacity_mw):
        return 1e4 * fixed_cost * capacity_mw - hours @ searched(values, capacity_mw, demand).max(1)

    found = minimize_scalar(loss, bounds=(50, 200)).x
    assert optimal_capacity_mw(grid, 1e4 * fixed_cost, demand, hours) == pytest.approx(found, 2e-3)


def test_a_power_law_has_its_ratios_in_closed_form():
    least, most = reserve_ratios(Grid(10_000, 2, (100, 1)))
    assert 1 + least == pytest.approx(101 ** (1 / 100))
    assert 1 + most == pytest.approx((100 * 10_000 / 2) ** (1 / 101))


def test_footnote_38_equation_10_may_have_a_second_root_which_is_not_the_optimum():
    grid = Grid(10_000, 2, (50, 3))
    assert grid.rent(0.95) > 0 > grid.rent(1)
    assert reserve_ratios(grid)[1] == pytest.approx(
        RATIOS[value_per_mw(grid, RATIOS).argmax()], abs=1e-4
    )


@pytest.mark.parametrize(
    ("make", "assumption"),
    [
        (lambda: Grid(10_000, 0, (50, 1)), "are positive"),
        (lambda: Grid(10_000, 2, (50, 1), 1), "probability below 1"),
        (lambda: Grid(10_000, 2, (50, 3), 0.2), "rises with lambda"),
        (lambda: Grid(10_000, 2, (5, 1), 0.9), "worth holding in every state"),
        (lambda: Grid(100, 99, (50, 1)), "worth dispatching"),
        (lambda: optimal_capacity_mw(Grid(100, 2, (50, 1)), 1e6, [10, 20]), "worth building"),
        (lambda: operate(Grid(100, 2, (50, 1)), 0, [10]), "capacity is positive"),
    ],
)
def test_parameters_outside_the_assumptions_are_refused(make, assumption):
    with pytest.raises(InputError, match=assumption):
        make()
