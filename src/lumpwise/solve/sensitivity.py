"""How far lost opportunity cost moves with the choice of plan, and with ties between prices."""

from typing import NamedTuple

import numpy as np

from lumpwise.markets.best_response import plant_margin_eur_per_mw
from lumpwise.model.system import System, change_limits
from lumpwise.solve.optimum import Array


class PriceTies(NamedTuple):
    """Total LOC under `merit_order`, over all the prices that support one plan's dispatch."""

    at_least_prices_eur: float
    at_greatest_prices_eur: float
    lower_eur: float
    """No supporting prices give less than this, or more than `upper_eur`."""
    upper_eur: float


def merit_order_loc_eur(system: System, change_mw: Array, price: Array) -> float:
    """At prices that support the dispatch, all that anyone regrets is a plant's capacity."""
    return float(_regret(system, change_mw, _net_margin(system, price)).sum())


def price_ties(system: System, change_mw: Array, least: Array, greatest: Array) -> PriceTies:
    """A plant's margin rises with every price, and its LOC is convex in that margin."""
    low, high = _net_margin(system, least), _net_margin(system, greatest)
    at_low, at_high = _regret(system, change_mw, low), _regret(system, change_mw, high)
    lower = _regret(system, change_mw, np.clip(0, low, high))
    sums = (float(each.sum()) for each in (at_low, at_high, lower, np.maximum(at_low, at_high)))
    return PriceTies(*sums)


def _net_margin(system: System, price: Array) -> Array:
    return plant_margin_eur_per_mw(system, price) - system.fixed_cost.values


def _regret(system: System, change_mw: Array, net_margin: Array) -> Array:
    least, most = (limit.values for limit in change_limits(system, "discrete"))
    return np.maximum(net_margin * (least - change_mw), net_margin * (most - change_mw))
