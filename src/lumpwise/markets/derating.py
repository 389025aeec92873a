"""How much of each agent's capacity counts in a capacity market."""

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import PLANT_KINDS
from lumpwise.markets.best_response import Array
from lumpwise.markets.settings import CapacityMarket

_KINDS = {"plants": PLANT_KINDS, "storage": ("storage",), "demand_response": ("demand_response",)}


def capacity_credit(accounts: pd.DataFrame, market: CapacityMarket) -> Array:
    """The share of each agent's MW that it may sell: 0 for one that cannot bid."""
    if market.derating == "none":
        credit = np.ones(len(accounts))
    else:
        plants = {
            "forced_outage_rate": 1 - accounts["forced_outage_rate"],
            "availability": accounts["availability"],
        }
        storage = np.minimum(accounts["duration_hours"] / market.storage_hours, 1)
        credit = np.where(accounts["kind"] == "storage", storage, plants[market.derating])
    for names in accounts["technology"], accounts["zone"] + ":" + accounts["technology"]:
        factor = names.map(market.derating_factors).to_numpy(float)
        credit = np.where(np.isnan(factor), credit, factor)
    kinds = [kind for bidder in market.bidders for kind in _KINDS[bidder]]
    may_bid = accounts["kind"].isin(kinds) & accounts["zone"].map(market.is_held_in)
    return np.where(may_bid, credit, 0.0)
