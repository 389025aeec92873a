"""One design of capacity market in three steps: call for bids, clear every zone, settle the plan.

Between the steps, bids and curves can be replaced to test a rule that the settings do not have.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.markets.accounts import PLANT_KINDS, incentives
from lumpwise.markets.bids import bid_noise_eur_per_mw, make_bids
from lumpwise.markets.columns import columns_of, is_among, positions, totals
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.derating import capacity_credit
from lumpwise.markets.rules import BID_TERMS, award, demand_curve, price_cap
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.summary import YearSummary
from lumpwise.model.system import Array


@dataclass(frozen=True)
class Auctions:
    """Every zone's auction before it clears. Series are by zone, and prices are per year."""

    market: CapacityMarket
    bids: pd.DataFrame
    """As `make_bids` gives them, plus the payback. An `agent` of -1 is outside the accounts."""
    curves: dict[str, DemandCurve]
    targets_mw: pd.Series
    plan_mw: pd.Series
    paybacks_eur_per_mw: pd.Series
    """What a reliability option is expected to pay back; 0 without a strike price."""
    credit: Array
    """The share of each agent's MW that counts."""
    entry_cost: float
    price_cap: float
    noise_eur_per_mw: float
    in_place_mw: pd.Series | None = None
    """De-rated MW before anything is built or retired."""


@dataclass(frozen=True)
class ClearedAuctions:
    market: CapacityMarket
    capacity_prices: pd.DataFrame
    bids: pd.DataFrame
    """With `accepted_units`, and the `paid_eur_per_mw` that a unit of each bid is due."""
    demand_curves: pd.DataFrame


@dataclass(frozen=True)
class MarketOutcome:
    """The tables of one scheme, without the `scheme` column."""

    capacity_prices: pd.DataFrame
    bids: pd.DataFrame
    demand_curves: pd.DataFrame
    incentives: pd.DataFrame
    bills: pd.DataFrame


def run_market(summary: YearSummary, market: CapacityMarket) -> MarketOutcome:
    return settle_auctions(summary, clear_auctions(prepare_auctions(summary, market)))


def prepare_auctions(summary: YearSummary, market: CapacityMarket) -> Auctions:
    """Bids from the summary's merit-order accounts, and each zone's demand."""
    accounts, year_share = summary.merit_order, summary.year_share
    credit = capacity_credit(accounts, market)
    paybacks = summary.payback_eur_per_mw(market.strike_price) / year_share
    bids = make_bids(accounts, year_share, credit)
    if market.strike_price is not None:
        bids["bid_eur_per_mw"] += paybacks[bids["zone"]].to_numpy()
    plan_mw = _credited_mw(summary, credit, "change_mw")
    entry_cost = market.entry_cost or default_entry_cost(accounts, year_share)
    unscaled = Auctions(
        market=market,
        bids=bids,
        curves={},
        targets_mw=_targets_mw(summary, market, credit, plan_mw),
        plan_mw=plan_mw,
        paybacks_eur_per_mw=paybacks,
        credit=credit,
        entry_cost=entry_cost,
        price_cap=price_cap(market, bids, entry_cost),
        noise_eur_per_mw=bid_noise_eur_per_mw(accounts, year_share),
        in_place_mw=_by_zone(summary, credit * accounts["initial_mw"].to_numpy()),
    )
    return scale_targets(unscaled, market.target_scale)


def scale_targets(auctions: Auctions, scale: ArrayLike) -> Auctions:
    """Multiply the targets, all by one number or each by its own, and draw the curves again."""
    targets = auctions.targets_mw * np.asarray(scale, float)
    scales = np.broadcast_to(scale, len(targets))
    in_place = auctions.in_place_mw
    curves = {
        zone: demand_curve(
            auctions.market,
            target,
            auctions.entry_cost,
            auctions.price_cap,
            factor,
            None if in_place is None else in_place.get(zone, 0.0),
        )
        for (zone, target), factor in zip(targets.items(), scales, strict=True)
    }
    return replace(auctions, targets_mw=targets, curves=curves)


def clear_auctions(auctions: Auctions) -> ClearedAuctions:
    bids, curves = columns_of(auctions.bids), auctions.curves
    place = positions(auctions.bids["zone"], list(curves))
    columns = {name: np.zeros(len(place)) for name in ("accepted_units", "paid_eur_per_mw")}
    columns["bid_eur_per_mw"] = bids["bid_eur_per_mw"].copy()
    terms = {name: np.asarray(bids[name]) for name in BID_TERMS if name in bids}
    outcomes = []
    for at, (zone, curve) in enumerate(curves.items()):
        rows, target = np.flatnonzero(place == at), auctions.targets_mw[zone]
        result = award(
            {name: column[rows] for name, column in terms.items()},
            curve,
            auctions.market,
            payback_eur_per_mw=auctions.paybacks_eur_per_mw[zone],
            noise_eur_per_mw=auctions.noise_eur_per_mw,
        )
        for name, column in columns.items():
            column[rows] = getattr(result, name)
        shortfall = target - result.cleared_mw
        outcomes.append(
            {
                "zone": zone,
                "target_mw": target,
                "cleared_mw": result.cleared_mw,
                "price_eur_per_mw": result.price,
                "matches_plan": result.matches_plan,
                "plan_mw": auctions.plan_mw[zone],
                "shortfall_mw": shortfall if shortfall > curve.slack_mw else 0.0,
                "hull_mw": result.hull_mw,
                "hull_price_eur_per_mw": result.hull_price,
                "mean_price_eur_per_mw": result.mean_price,
                "entry_cost_eur_per_mw": auctions.entry_cost,
                "price_cap_eur_per_mw": auctions.price_cap,
                "payback_eur_per_mw": result.payback_eur_per_mw,
                "contracted": result.contracted,
            }
        )
    corners = {
        "zone": np.repeat(list(curves), [len(curve.mw) for curve in curves.values()]),
        "mw": np.concatenate([curve.mw for curve in curves.values()]),
        "price_eur_per_mw": np.concatenate([curve.price for curve in curves.values()]),
    }
    last = {name: bids.pop(name) for name in ("is_new", "name", "owner") if name in bids}
    awarded = pd.DataFrame(bids | columns | last)
    return ClearedAuctions(auctions.market, pd.DataFrame(outcomes), awarded, pd.DataFrame(corners))


def settle_auctions(summary: YearSummary, cleared: ClearedAuctions) -> MarketOutcome:
    """Pay owners for the plan's units, as the paper does, and bill consumers for those accepted.

    `summary` may be one year of those whose expectation the auctions were held on.
    """
    bills, rate, lump_sum = capacity_payments(summary, cleared)
    return MarketOutcome(
        capacity_prices=cleared.capacity_prices.drop(columns="contracted"),
        bids=cleared.bids,
        demand_curves=cleared.demand_curves,
        incentives=incentives(summary.merit_order, rate, lump_sum),
        bills=pd.DataFrame({"zone": summary.zones["zone"].array} | bills),
    )


def capacity_payments(
    summary: YearSummary, cleared: ClearedAuctions
) -> tuple[dict[str, Array], Array, Array]:
    """The bills by zone, and by agent the payment per MW and the lump sum of `incentives`."""
    accounts, bids, prices = summary.merit_order, cleared.bids, cleared.capacity_prices
    zones = summary.zones["zone"].tolist()
    contracted = totals(prices["contracted"], positions(prices["zone"], zones), len(zones))
    zone, agent = positions(bids["zone"], zones), bids["agent"].to_numpy()
    paybacks = summary.payback_eur_per_mw(cleared.market.strike_price).to_numpy() * contracted
    size, payback = bids["unit_mw"].to_numpy(), paybacks[zone]
    unit_eur = size * (summary.year_share * bids["paid_eur_per_mw"].to_numpy() - payback)
    accepted = bids["accepted_units"].to_numpy()
    on_plan = bids["planned_units"].to_numpy() * unit_eur
    bills = {
        "capacity_eur": totals(accepted * unit_eur, zone, len(zones)),
        "payback_eur": totals(accepted * size * payback, zone, len(zones)),
        "capacity_on_plan_eur": totals(on_plan, zone, len(zones)),
    }
    # An owner's choice turns on what one more unit is paid. The rest of its payment is fixed.
    movable = is_among(bids["block"], ["units"]) & (agent >= 0)
    owners, per_unit = agent[movable], np.full(len(accounts), np.nan)
    np.fmax.at(per_unit, owners, unit_eur[movable])
    rate = np.zeros(len(accounts))
    rate[owners] = per_unit[owners] / accounts["unit_size_mw"].to_numpy()[owners]
    capacity_mw = accounts["initial_mw"].to_numpy() + accounts["change_mw"].to_numpy()
    lump_sum = totals(on_plan, agent, len(accounts)) - rate * capacity_mw
    lump_sum[is_among(accounts["kind"], ["demand"])] -= bills["capacity_eur"]
    return bills, rate, lump_sum


def default_entry_cost(accounts: pd.DataFrame, year_share: float = 1.0) -> float:
    """The lowest yearly fixed cost of a new plant or, with none, the highest of any plant.

    Wind, storage and other candidates never set it: their MW are not firm.
    """
    kind, fixed_cost = accounts["kind"].to_numpy(), accounts["fixed_cost"].to_numpy()
    new, plants = fixed_cost[kind == "new"], np.where(np.isin(kind, PLANT_KINDS), fixed_cost, 0.0)
    return float(new.min() if len(new) else plants.max()) / year_share


def _targets_mw(
    summary: YearSummary, market: CapacityMarket, credit: Array, plan_mw: pd.Series
) -> pd.Series:
    zones = plan_mw.index.tolist()
    if isinstance(market.target, dict):
        targets = np.array([market.target.get(zone, 0.0) for zone in zones])
    elif market.target == "plan":
        targets = plan_mw.to_numpy()
    elif f"{market.target}_change_mw" in summary.merit_order:
        targets = _credited_mw(summary, credit, f"{market.target}_change_mw").to_numpy()
    elif market.target == "reliability" and "reliability_extra_mw" in summary.zones:
        targets = np.zeros(len(zones))
    else:
        raise InputError(
            f"a capacity market has `target: {market.target}`, but the year was settled without "
            + ("its national plan." if market.target == "national" else "`reliability_mw`.")
        )
    if market.target == "reliability":
        targets = targets + np.asarray(summary.zones.get("reliability_extra_mw", 0.0))
    is_held = [market.is_held_in(zone) for zone in zones]
    return pd.Series(np.where(is_held, targets, 0.0), plan_mw.index)


def _credited_mw(summary: YearSummary, credit: Array, change: str) -> pd.Series:
    accounts = summary.merit_order
    mw = credit * (accounts["initial_mw"].to_numpy() + accounts[change].to_numpy())
    # Where every unit retires, subtraction may leave a speck, which would count as a target.
    return _by_zone(summary, np.where(mw > 1e-8 * accounts["unit_size_mw"].to_numpy(), mw, 0.0))


def _by_zone(summary: YearSummary, by_agent: Array) -> pd.Series:
    zones = pd.Index(summary.zones["zone"])
    place = positions(summary.merit_order["zone"], zones.tolist())
    return pd.Series([math.fsum(by_agent[place == at]) for at in range(len(zones))], zones)
