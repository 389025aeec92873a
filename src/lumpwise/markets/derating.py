"""How much of each agent's capacity counts in a capacity market."""

import numpy as np
import pandas as pd

from lumpwise.data.names import BORDER_AGENTS, name_key
from lumpwise.errors import InputError
from lumpwise.markets.accounts import PLANT_KINDS
from lumpwise.markets.columns import is_among
from lumpwise.markets.settings import CapacityMarket
from lumpwise.model.system import Array

_KINDS = {
    "plants": PLANT_KINDS,
    "storage": ("storage",),
    "demand_response": ("demand_response",),
    "renewables": ("renewable",),
}


def capacity_credit(accounts: pd.DataFrame, market: CapacityMarket) -> Array:
    """The share of each agent's MW that it may sell: 0 for one that cannot bid."""
    credit = _by_rule(accounts, market)
    factors = {name_key(name): factor for name, factor in market.derating_factors.items()}
    for names in _names(accounts) if factors else ():
        factor = names.map(name_key).map(factors).to_numpy(float)
        credit = np.where(np.isnan(factor), credit, factor)
    kinds = [kind for bidder in market.bidders for kind in _KINDS[bidder]]
    is_held = [market.is_held_in(zone) for zone in accounts["zone"].tolist()]
    may_bid = is_among(accounts["kind"], kinds) & np.array(is_held, bool)
    return np.where(may_bid & ~is_among(accounts["technology"], BORDER_AGENTS), credit, 0.0)


def _names(accounts: pd.DataFrame) -> list[pd.Series]:
    """What `derating_factors` may call each agent. A later, more exact name wins."""
    technology, zone = accounts["technology"], accounts["zone"] + ":"
    # Merging zones turns `CCGT` into `CCGT (ITN1)`.
    unmerged = technology.str.replace(r" \([^()]*\)$", "", regex=True)
    return [unmerged, technology, zone + technology, zone + accounts.get("name", technology)]


def _by_rule(accounts: pd.DataFrame, market: CapacityMarket) -> Array:
    """A candidate is de-rated as an existing row of its kind is."""
    if market.derating == "marginal":
        if "marginal_credit" not in accounts:
            raise InputError(
                "a capacity market has `derating: marginal`, but the year was settled without "
                "`marginal_credit`."
            )
        # It is not defined in a zone where more capacity relieves no shortage.
        otherwise = _by_rule(accounts, market.model_copy(update={"derating": "availability"}))
        return np.where(accounts["marginal_credit"].isna(), otherwise, accounts["marginal_credit"])
    kind, credit = accounts["kind"].to_numpy(), np.ones(len(accounts))
    if market.derating != "none":
        plants = {
            "forced_outage_rate": 1 - accounts["forced_outage_rate"].to_numpy(),
            "availability": accounts["availability"].to_numpy(),
        }
        daily = np.asarray(accounts.get("hours_per_day", 24.0))
        lasting = np.where(daily < 24, np.minimum(daily / market.storage_hours, 1), 1)
        storage = np.minimum(accounts["duration_hours"].to_numpy() / market.storage_hours, 1)
        credit = np.where(kind == "storage", storage, plants[market.derating] * lasting)
    # Under no rule does wind or solar sell its nameplate.
    return np.where(kind == "renewable", accounts.get("availability", 0.0), credit)
