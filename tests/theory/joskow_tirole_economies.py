"""Seeded economies, and their surpluses written out from the primitives."""

import numpy as np

from lumpwise.theory.joskow_tirole.economy import Economy


def any_economy(seed):
    """Numbers near 1, for a general optimiser. Any regime may result, and any plant go unbuilt."""
    rng = np.random.default_rng(seed)
    states, technologies = rng.integers(1, 5), rng.integers(1, 4)
    return Economy(
        hours=np.sort(rng.dirichlet(np.full(states, 0.8)) + 0.01)[::-1],
        insensitive_mw=np.sort(rng.uniform(1, 4, states)),
        insensitive_slope=rng.uniform(0.7, 1.3, states),
        sensitive_mw=np.sort(rng.uniform(0.2, 5, states)) * (seed % 4 > 0),
        sensitive_slope=rng.uniform(0.4, 1.5, states),
        marginal_cost=np.sort(rng.uniform(0, 1, technologies)),
        fixed_cost=np.sort(rng.uniform(0.05, 0.7, technologies))[::-1],
    )


def two_state_economy(seed, peak_price=None, insensitive=1.0):
    """Within the assumptions of sections 2.4 and 3, for a peak price up to about 1,300."""
    rng = np.random.default_rng(seed)
    peak_hours, drawn_price = rng.uniform(100, 200), rng.uniform(200, 500)
    return Economy(
        hours=[8760 - peak_hours, peak_hours],
        insensitive_mw=insensitive * np.array([rng.uniform(3500, 4500), rng.uniform(6500, 7500)]),
        insensitive_slope=rng.uniform(2.9, 3.3),
        sensitive_mw=[rng.uniform(12_000, 14_000), rng.uniform(40_000, 41_000)],
        sensitive_slope=rng.uniform(14, 16),
        marginal_cost=[20, 90],
        fixed_cost=[rng.uniform(380_000, 420_000), peak_hours * ((peak_price or drawn_price) - 90)],
    )


def gross_surplus(mw, intercept, slope):
    """The area under the inverse of the demand `intercept - slope x price`."""
    return (intercept * mw - mw**2 / 2) / slope


def retail_surplus(economy, retail, share, spot):
    """What a retailer and its insensitive customers gain together. `retail` may be a column."""
    wanted = np.maximum(economy.insensitive_mw - economy.insensitive_slope * retail, 0)
    gross = gross_surplus(wanted, economy.insensitive_mw, economy.insensitive_slope)
    net = gross - spot * wanted
    return (np.maximum(net, 0) if share is None else share * net) @ economy.hours
