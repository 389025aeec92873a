"""The second-best optimum of section 2.2, for any number of states and technologies."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from lumpwise.theory.joskow_tirole.economy import Allocation, Array, Economy, allocate

_SCANS = 3
_POINTS_PER_SCAN = 33


def second_best(economy: Economy) -> Allocation:
    """The retail price, rationing and investment that meet conditions (1) to (4) and (6).

    Welfare may have several peaks in the retail price, since a low price and rationing each make
    the other look right. So ever finer scans find the roots of (6), and the best is returned.

    Args:
        economy: The states, demand and technologies.
    """

    @cache
    def at(retail_price: float) -> Allocation:
        return best_at_retail_price(economy, retail_price)

    def welfare(retail_price: float) -> float:
        return at(retail_price).welfare_eur

    def welfare_slope(retail_price: float) -> float:
        best = at(retail_price)
        response = best.served_share * economy.insensitive_slope * (best.insensitive_mw > 0)
        return float(economy.hours @ (response * (best.spot_price - retail_price)))

    tried: set[float] = set()
    low, high = 0.0, float((economy.insensitive_mw / economy.insensitive_slope).max())
    for _ in range(_SCANS):
        scan, step = np.linspace(low, high, _POINTS_PER_SCAN, retstep=True)
        tried.update(scan.tolist())
        centre = max(scan, key=welfare)
        low, high = max(centre - 2 * step, 0), centre + 2 * step
    peaks = [
        brentq(welfare_slope, below, above)
        for below, above in pairwise(sorted(tried))
        if welfare_slope(below) > 0 >= welfare_slope(above)
    ]
    return at(max([*peaks, *sorted(tried)], key=welfare))


def best_at_retail_price(economy: Economy, retail_price: float) -> Allocation:
    """Investment, spot prices and rationing under free entry, exactly: conditions (1) to (4).

    Each further MW goes to the technology that would earn most on it at the prices that consumers
    are then willing to pay. As those fall, the best technology moves up the merit order.

    Args:
        economy: The states, demand and technologies.
        retail_price: What insensitive consumers pay, in EUR/MWh.
    """
    cost = economy.marginal_cost
    mw, willingness = _inverse_demands(economy, retail_price)
    vertices = np.arange(len(mw))
    profit = [
        np.maximum(willingness - marginal, 0) @ economy.hours - fixed
        for marginal, fixed in zip(cost, economy.fixed_cost, strict=True)
    ] + [np.zeros(len(mw))]

    def overtaken(cheaper: int) -> float:
        """The position on the path at which a dearer technology, or none, starts to do better."""
        leads = (np.maximum.accumulate(other - profit[cheaper]) for other in profit[cheaper + 1 :])
        return min(float(np.interp(0, lead, vertices)) for lead in leads)

    ends = np.maximum.accumulate([overtaken(technology) for technology in range(len(cost))])
    total_mw = np.interp(ends, vertices, mw)
    at_ends = np.array([np.interp(ends, vertices, state) for state in willingness.T])
    spot = np.maximum(at_ends, cost).min(axis=1)

    demand, voll = economy.insensitive_demand_mw(retail_price), economy.voll(retail_price)
    supply = total_mw[np.searchsorted(cost, spot, side="right") - 1]
    left_mw = np.clip(supply - economy.sensitive_demand_mw(spot), 0, demand)
    rationed = np.divide(left_mw, demand, out=np.ones_like(demand), where=demand > 0)
    is_at_voll = np.abs(spot - voll) <= 1e-8 + 1e-12 * np.abs(voll)
    share = np.where(is_at_voll, rationed, (spot < voll) | (demand == 0))
    return allocate(economy, retail_price, spot, total_mw - np.append(0, total_mw[:-1]), share)


def _inverse_demands(economy: Economy, retail_price: float) -> tuple[Array, Array]:
    """Rising MW, and what each state would pay for them, at every corner of any plant's rent.

    Where sensitive consumers leave before the others are cut off, a state's price drops at one
    quantity. That quantity is repeated, so that rents are linear between any two vertices.
    """
    demand = economy.insensitive_demand_mw(retail_price)
    voll = np.where(demand > 0, economy.voll(retail_price), 0)
    choke = economy.sensitive_mw / economy.sensitive_slope
    levels = np.zeros((len(economy.marginal_cost) + 3, len(demand)))
    levels[:-3], levels[-2], levels[-1] = economy.marginal_cost[:, None], voll, choke
    sensitive = economy.sensitive_demand_mw(levels)
    mw = np.concatenate([sensitive, sensitive + demand, 0 * levels + demand]).ravel()
    level = np.concatenate([levels] * 3).ravel()
    order = np.lexsort((-level, mw))
    mw, level = np.append(0, mw[order])[:, None], np.append(np.inf, level[order])[:, None]

    beyond = mw - demand
    with_all_served = choke - beyond / economy.sensitive_slope
    with_all_served = np.where(beyond == 0, np.maximum(level, choke), with_all_served)
    with_all_served = np.where(beyond < 0, np.inf, with_all_served)
    with_none_served = choke - mw / economy.sensitive_slope
    return mw.ravel(), np.maximum(np.minimum(voll, with_all_served), with_none_served).clip(0)
