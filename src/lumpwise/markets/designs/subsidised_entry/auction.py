"""A zone's auction in which some units of one candidate make an offer of their own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import pandas as pd

from lumpwise.markets.capacity_market import Auctions
from lumpwise.markets.columns import Columns
from lumpwise.markets.rules import BID_TERMS, Award, award

# Halving a range of a million EUR/MW this often leaves less than a cent.
_HALVINGS = 28


@dataclass(frozen=True)
class EntryAuction:
    """Offers are per credited MW and year."""

    auctions: Auctions
    zone: str
    bids: pd.DataFrame
    """The zone's. The last row is the subsidised units, at their unsubsidised bid. `planned_units`
    is what clears without a subsidy, so that ties never displace anything."""
    matches_plan: bool

    @classmethod
    def of(cls, auctions: Auctions, zone: str, agent: int, units: int) -> Self:
        """Set apart up to `units` of the agent's units that do not clear on their own."""
        bids = auctions.bids[auctions.bids["zone"] == zone].reset_index(drop=True)
        unaided = _award(auctions, zone, bids)
        bids["planned_units"] = unaided.accepted_units
        own = bids.index[(bids["agent"] == agent) & (bids["block"] == "units")]
        rejected = bids.loc[own, "units"] - bids.loc[own, "planned_units"]
        apart = bids.loc[own].assign(units=rejected.clip(upper=units), planned_units=0.0)
        bids.loc[own, "units"] -= apart["units"]
        return cls(
            auctions, zone, pd.concat([bids, apart], ignore_index=True), unaided.matches_plan
        )

    @cached_property
    def _terms(self) -> Columns:
        return {name: self.bids[name].to_numpy() for name in BID_TERMS}

    @property
    def units(self) -> float:
        return float(self._terms["units"][-1])

    @property
    def unsubsidised_bid(self) -> float:
        return float(self._terms["bid_eur_per_mw"][-1])

    def clear(self, offer: float | None) -> Award:
        """With that offer for the subsidised units, or with None their bid without a subsidy."""
        bids = {name: column.copy() for name, column in self._terms.items()}
        if offer is not None:
            bids["bid_eur_per_mw"][-1] = offer
            # At a price of 0 the buyer is indifferent to them, but they are built all the same.
            bids["planned_units"][-1] = self.units if offer <= 0 else 0.0
        return _award(self.auctions, self.zone, bids)

    def highest_winning_offer(self) -> float:
        """The most at which all the subsidised units clear. An offer of 0 always does."""
        if self.units == 0 or self.unsubsidised_bid <= 0:
            return self.unsubsidised_bid
        low, high = 0.0, self.unsubsidised_bid
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            wins = self.clear(middle).accepted_units[-1] == self.units
            low, high = (middle, high) if wins else (low, middle)
        return low


def _award(auctions: Auctions, zone: str, bids: pd.DataFrame | Columns) -> Award:
    noise = auctions.noise_eur_per_mw
    return award(bids, auctions.curves[zone], auctions.market, noise_eur_per_mw=noise)
