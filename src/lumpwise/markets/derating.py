"""How much of each agent's capacity counts in a capacity market."""

import numpy as np
import pandas as pd

from lumpwise.data.names import BORDER_AGENTS, name_key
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
    factors = {name_key(name): factor for name, factor in market.derating_factors.items()}
    technology = accounts["technology"]
    # Merging zones turns `CCGT` into `CCGT (ITN1)`. A later, more exact name wins.
    unmerged = technology.str.replace(r" \([^()]*\)$", "", regex=True)
    for names in unmerged, technology, accounts["zone"] + ":" + technology:
        factor = names.map(name_key).map(factors).to_numpy(float)
        credit = np.where(np.isnan(factor), credit, factor)
    kinds = [kind for bidder in market.bidders for kind in _KINDS[bidder]]
    may_bid = accounts["kind"].isin(kinds) & accounts["zone"].map(market.is_held_in)
    return np.where(may_bid & ~technology.isin(BORDER_AGENTS), credit, 0.0)
