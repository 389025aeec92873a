"""The auction without a subsidy, with it, and with it under an offer floor, each dispatched."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import make_accounts
from lumpwise.markets.capacity_market import prepare_auctions
from lumpwise.markets.designs.subsidised_entry.auction import EntryAuction
from lumpwise.markets.designs.subsidised_entry.settings import SubsidisedEntrySettings
from lumpwise.markets.rules import Award
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.summary import YearSummary
from lumpwise.model.solution import Solution
from lumpwise.model.system import Array, System


@dataclass(frozen=True)
class Case:
    """One clearing of the auction, and the year with the fleet that it buys."""

    award: Award
    solution: Solution
    accounts: pd.DataFrame
    subsidised_mw: float
    """Installed MW of the subsidised units that clear."""
    break_even_subsidy_eur_per_mw: float
    """What those units lack, per installed MW and year, at this case's prices."""


@dataclass(frozen=True)
class Comparison:
    auction: EntryAuction
    cases: dict[str, Case]
    """`no_subsidy`, `subsidy` and `offer_floor`."""
    subsidy_eur_per_mw: float
    critical_subsidy_eur_per_mw: float


def compare(
    system: System,
    summary: YearSummary,
    market: CapacityMarket,
    settings: SubsidisedEntrySettings,
    dispatch: Callable[[Array], Solution],
) -> Comparison:
    """Clear and dispatch the three cases. `dispatch` takes a plan, in MW by asset."""
    # Plants come first among the agents, in the system's order.
    agent = system.indexes["plant"].get_loc(settings.plant)
    auctions = prepare_auctions(summary, market)
    auction = EntryAuction.of(auctions, system.plant_zone.values[agent], agent, settings.units)
    credit, bid = auctions.credit[agent], auction.unsubsidised_bid
    # Cases often buy the same fleet.
    fleets: dict[bytes, tuple[Solution, pd.DataFrame]] = {}

    def case(offer: float | None) -> Case:
        award = auction.clear(offer)
        plan = _change_mw(summary.merit_order, auction.bids, award, system)
        if (key := plan.tobytes()) not in fleets:
            solution = dispatch(plan)
            fleets[key] = solution, make_accounts(system, solution)
        solution, accounts = fleets[key]
        own = accounts.iloc[agent]
        net_cost = (own["fixed_cost"] - own["margin_eur_per_mw"]) / summary.year_share
        built_mw = award.accepted_units[-1] * own["unit_size_mw"]
        lacking = net_cost - credit * award.paid_eur_per_mw[-1]
        return Case(award, solution, accounts, built_mw, lacking)

    # As in the paper, units with enough subsidy to win offer 0, which lowers the price the most.
    critical = credit * (bid - auction.highest_winning_offer())
    subsidy = settings.subsidy_eur_per_mw
    offer = min(bid, 0.0)
    if subsidy is not None and subsidy < critical:
        offer = bid - subsidy / credit
    subsidised = case(offer)
    if subsidy is None:
        subsidy = max(critical, subsidised.break_even_subsidy_eur_per_mw) if auction.units else 0.0
    floor = settings.offer_floor_eur_per_mw
    cases = {
        "no_subsidy": case(None),
        "subsidy": subsidised,
        "offer_floor": case(None if floor is None else max(offer, floor)),
    }
    return Comparison(auction, cases, subsidy, critical)


def _change_mw(accounts: pd.DataFrame, bids: pd.DataFrame, award: Award, system: System) -> Array:
    """The plan, but with the units that this zone's auction accepts."""
    movable = bids["block"].to_numpy() == "units"
    agents = bids["agent"].to_numpy()[movable]
    units = np.bincount(agents, award.accepted_units[movable], len(accounts))
    bought = accounts["least_change_mw"].to_numpy() + units * accounts["unit_size_mw"].to_numpy()
    change = accounts["change_mw"].to_numpy(copy=True)
    change[agents] = bought[agents]
    return change[: -system.sizes["zone"]] + 0.0
