"""How far lost opportunity cost moves with the choice of plan, and with ties between prices."""

from typing import NamedTuple

import numpy as np

from lumpwise.model.arrays import raw
from lumpwise.model.assets import Assets, as_plan, assets_of
from lumpwise.model.duality import asset_margins
from lumpwise.model.network import network_of
from lumpwise.model.system import Array, System


class PriceTies(NamedTuple):
    """Total LOC under `merit_order`, over all the prices that support one plan's dispatch."""

    at_least_prices_eur: float
    at_greatest_prices_eur: float
    lower_eur: float
    """No supporting prices give less than this, or more than `upper_eur`."""
    upper_eur: float


def merit_order_loc_eur(system: System, change_mw: Array, price: Array) -> float:
    """At prices that support the dispatch, all LOC comes from the choice of capacity."""
    margin = asset_margins(network_of(system), price)
    return float(_capacity_loc_eur(assets_of(system), as_plan(system, change_mw), margin).sum())


def price_ties(system: System, change_mw: Array, least: Array, greatest: Array) -> PriceTies:
    """An asset's margin rises with its selling prices and falls with its buying prices, and its
    LOC is convex in that margin.
    """
    network, assets, plan = network_of(system), assets_of(system), as_plan(system, change_mw)
    at_least, at_greatest = asset_margins(network, least), asset_margins(network, greatest)
    low, high = at_least, at_greatest
    if raw(system).storage_max_build_mw.any() or raw(system).link_max_build_mw.any():
        low, high = asset_margins(network, least, greatest), asset_margins(network, greatest, least)
    margins = at_least, at_greatest, np.clip(assets.fixed_cost, low, high), low, high
    *losses, at_low, at_high = (_capacity_loc_eur(assets, plan, each) for each in margins)
    return PriceTies(*(float(each.sum()) for each in (*losses, np.maximum(at_low, at_high))))


def _capacity_loc_eur(assets: Assets, plan: Array, margin: Array) -> Array:
    gain, (least, most) = margin - assets.fixed_cost, assets.limits("discrete")
    return np.maximum(gain * (least - plan), gain * (most - plan))
