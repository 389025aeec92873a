"""One design of capacity market, cleared in every zone and settled on the plan."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import PLANT_KINDS, incentives
from lumpwise.markets.auction import clear
from lumpwise.markets.bids import bid_noise_eur_per_mw, make_bids
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.summary import YearSummary


@dataclass(frozen=True)
class MarketOutcome:
    """The tables of one scheme, without the `scheme` column."""

    capacity_prices: pd.DataFrame
    bids: pd.DataFrame
    demand_curves: pd.DataFrame
    incentives: pd.DataFrame
    bills: pd.DataFrame


def run_market(summary: YearSummary, market: CapacityMarket) -> MarketOutcome:
    accounts, year_share = summary.merit_order, summary.year_share
    zones = summary.zones["zone"].tolist()
    credit = accounts["kind"].isin(PLANT_KINDS).to_numpy(float)
    bids = make_bids(accounts, year_share, credit)
    entry_cost = market.entry_cost or default_entry_cost(accounts, year_share)
    cap = market.price_cap
    if cap is None:
        cap = float(bids["bid_eur_per_mw"].to_numpy().max(initial=2 * entry_cost))

    def by_zone(change: str) -> pd.Series:
        mw = credit * (accounts["initial_mw"] + accounts[change])
        return mw.groupby(accounts["zone"]).sum().reindex(zones)

    plan_mw = by_zone("change_mw")
    target_mw = plan_mw if market.target == "plan" else by_zone("national_change_mw")
    noise = bid_noise_eur_per_mw(accounts, year_share)
    rows, curves, accepted = [], [], np.zeros(len(bids))
    for zone in zones:
        here, target = (bids["zone"] == zone).to_numpy(), target_mw[zone]
        if market.demand_curve == "inelastic":
            curve = DemandCurve.at_target(target, cap)
        else:
            shares, prices = np.array([0.95, 1, 1.15]), np.array([2, 1, 0])
            curve = DemandCurve.through(shares * target, prices * entry_cost, cap)
        result = clear(bids[here], curve, noise_eur_per_mw=noise)
        accepted[here] = result.accepted_units
        shortfall = target - result.cleared_mw
        rows.append(
            {
                "zone": zone,
                "target_mw": target,
                "cleared_mw": result.cleared_mw,
                "price_eur_per_mw": result.hull_price,
                "matches_plan": result.matches_plan,
                "plan_mw": plan_mw[zone],
                "shortfall_mw": shortfall if shortfall > curve.slack_mw else 0.0,
                "hull_mw": result.hull_mw,
                "hull_price_eur_per_mw": result.hull_price,
                "entry_cost_eur_per_mw": entry_cost,
                "price_cap_eur_per_mw": cap,
                "payback_eur_per_mw": 0.0,
            }
        )
        curves.append(pd.DataFrame({"zone": zone, "mw": curve.mw, "price_eur_per_mw": curve.price}))
    prices = pd.DataFrame(rows)
    rate = year_share * prices.set_index("zone")["price_eur_per_mw"]
    bill = rate * prices["cleared_mw"].to_numpy()
    bills = pd.DataFrame(
        {"capacity_eur": bill, "payback_eur": 0.0, "capacity_on_plan_eur": rate * plan_mw}
    ).reset_index()
    return MarketOutcome(
        capacity_prices=prices,
        bids=bids.assign(accepted_units=accepted),
        demand_curves=pd.concat(curves, ignore_index=True),
        incentives=incentives(
            accounts,
            credit * rate[accounts["zone"]].to_numpy(),
            np.where(accounts["kind"] == "demand", -bill[accounts["zone"]], 0),
        ),
        bills=bills,
    )


def default_entry_cost(accounts: pd.DataFrame, year_share: float = 1.0) -> float:
    """The lowest yearly fixed cost of a new plant or, with none, the highest of any plant."""
    new = accounts.loc[accounts["kind"] == "new", "fixed_cost"]
    return float(new.min() if len(new) else accounts["fixed_cost"].max()) / year_share
