"""A market's rules applied to one auction: its demand curve, its caps and who is paid what."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lumpwise.errors import InputError
from lumpwise.markets.auction import clear
from lumpwise.markets.columns import Columns
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.settings import CapacityMarket, CurvePoint
from lumpwise.model.system import Array

BID_TERMS = ("unit_mw", "units", "bid_eur_per_mw", "planned_units", "is_new", "kind")
"""The columns that `award` reads."""


@dataclass(frozen=True)
class Award:
    """One auction's outcome. Arrays are by bid, and prices include any payback."""

    bid_eur_per_mw: Array
    """After the cap on existing capacity."""
    accepted_units: Array
    paid_eur_per_mw: Array
    """What a unit of this bid is due if it is in place, accepted or not."""
    cleared_mw: float
    price: float
    """By the market's rule. Under pay-as-bid, the highest accepted bid."""
    mean_price: float
    hull_mw: float
    hull_price: float
    matches_plan: bool
    contracted: bool
    """False if nothing is demanded, or if the cap is below the expected payback."""
    payback_eur_per_mw: float


def price_cap(market: CapacityMarket, bids: pd.DataFrame, entry_cost: float) -> float:
    """The market's own cap, or else one that cuts off no bid and no part of the curve."""
    if market.price_cap is not None:
        return market.price_cap
    corners = [_price(point, entry_cost) for point in market.corners]
    return float(np.max([2 * entry_cost, *corners, *bids["bid_eur_per_mw"].tolist()]))


def demand_curve(
    market: CapacityMarket,
    target_mw: float,
    entry_cost: float,
    cap: float,
    scale: float = 1.0,
    in_place_mw: float | None = None,
) -> DemandCurve:
    """The curve around a target that is already scaled. `scale` moves corners given in `mw`.

    The `net` anchor needs `in_place_mw`, the de-rated capacity before anything is built or retired.
    """
    points = market.corners
    if not points or target_mw == 0:
        return DemandCurve.at_target(target_mw, cap)

    is_net = market.curve_anchor == "net"
    if is_net and in_place_mw is None:
        raise InputError("curve_anchor: net needs a study's fleet in place. Use `total` here.")
    net_mw = abs(target_mw - (in_place_mw or 0.0))

    def mw(point: CurvePoint) -> float:
        if point.offset_mw is not None:
            return target_mw + point.offset_mw
        if is_net and point.share is not None:
            return target_mw + (point.share - 1) * net_mw
        return point.share * target_mw if point.share is not None else scale * (point.mw or 0)

    prices = [_price(point, entry_cost) for point in points]
    return DemandCurve.through([mw(point) for point in points], prices, cap)


def award(
    bids: pd.DataFrame | Columns,
    curve: DemandCurve,
    market: CapacityMarket,
    *,
    payback_eur_per_mw: float = 0.0,
    noise_eur_per_mw: float = 0.0,
) -> Award:
    """Clear bids under a market's rules. `is_new`, or else `kind`, says which is new.

    Nobody sells a reliability option for less than it is expected to pay back. So bids and demand
    are cleared net of `payback_eur_per_mw`, which is then added to the price.
    """
    size = np.asarray(bids["unit_mw"])
    ceiling = np.full(len(size), np.inf)
    if market.existing_price_cap is not None:
        is_new = bids["is_new"] if "is_new" in bids else bids["kind"] == "new"
        ceiling[~pd.Series(is_new).eq(True)] = market.existing_price_cap
    bid = np.minimum(np.asarray(bids["bid_eur_per_mw"]), ceiling)
    payback = payback_eur_per_mw if curve.mw[-1] > 0 else 0.0
    if curve.price_cap < payback:
        cap, none = curve.price_cap, np.zeros(len(size))
        return Award(bid, none, none, 0.0, cap, 0.0, 0.0, cap, False, False, 0.0)

    offers = {name: bids[name] for name in ("unit_mw", "units", "planned_units") if name in bids}
    result = clear(
        offers | {"bid_eur_per_mw": bid - payback_eur_per_mw},
        curve.lowered(payback),
        noise_eur_per_mw=noise_eur_per_mw,
    )
    by_hull = market.pricing == "convex_hull"
    price = payback + (result.hull_price if by_hull else result.highest_accepted_bid)
    paid = np.full(len(size), price)
    if market.pricing == "pay_as_bid":
        paid = np.clip(bid, payback, price)
    if market.existing_cap_limits == "payment":
        paid = np.minimum(paid, ceiling)
    cost = float((size * result.accepted_units) @ paid)
    uniform = (paid == price).all() or not result.cleared_mw
    return Award(
        bid_eur_per_mw=bid,
        accepted_units=result.accepted_units,
        paid_eur_per_mw=paid,
        cleared_mw=result.cleared_mw,
        price=price,
        mean_price=price if uniform else cost / result.cleared_mw,
        hull_mw=result.hull_mw,
        hull_price=payback + result.hull_price,
        matches_plan=result.matches_plan,
        contracted=bool(curve.mw[-1] > 0),
        payback_eur_per_mw=payback,
    )


def _price(point: CurvePoint, entry_cost: float) -> float:
    return point.price if point.price is not None else (point.entry_costs or 0) * entry_cost
