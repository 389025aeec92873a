"""One climate year's capacity, committed at home or traded across borders."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import incentives
from lumpwise.markets.capacity_market import Auctions, prepare_auctions
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.cross_border.auctions import (
    Procurement,
    clear_jointly,
    clear_nationally,
    clear_with_foreign_bids,
    foreign_awards,
)
from lumpwise.markets.designs.cross_border.commitment import commitment_tables
from lumpwise.markets.designs.cross_border.entry import entry_capacities
from lumpwise.markets.designs.cross_border.settings import FOREIGN, HOME, JOINT, CrossBorderSettings
from lumpwise.markets.designs.years import dispatched
from lumpwise.markets.settlement import by_scheme, consumers
from lumpwise.markets.summary import Tables, YearSummary, summarise_discrete
from lumpwise.model.assets import assets_of
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import Array


def analyse(year: SolvedYear, settings: CrossBorderSettings, context: Context) -> Tables:
    summary, market = summarise_discrete(year), settings.capacity_market
    costs, curves = commitment_tables(year.system, year.discrete, settings.national_cap)
    borders = entry_capacities(year.system, year.discrete, settings.scarcity_hours)
    auctions = prepare_auctions(summary, market)
    auctions = replace(auctions, bids=auctions.bids.reset_index(drop=True))
    by_plan = settings.joint_target == "plan"
    shares_mw = market.target_scale * auctions.plan_mw if by_plan else auctions.targets_mw
    designs = {
        HOME: clear_nationally(auctions, borders),
        FOREIGN: clear_with_foreign_bids(auctions, borders),
        JOINT: clear_jointly(auctions, borders, shares_mw.to_numpy()),
    }
    zones = {name: _zones(summary, auctions, borders, designs[name]) for name in designs}
    totals = {name: _totals(summary, auctions, designs[name], zones[name]) for name in designs}
    if settings.redispatch:
        for name, procured in designs.items():
            change_mw = _change_mw(summary, auctions, procured)[: len(assets_of(year.system))]
            totals[name] |= _redispatch(year, change_mw, context)

    foreign = designs[FOREIGN]
    awards = foreign_awards(auctions.bids, borders, foreign)
    settled = {name: _settle(summary, auctions, designs[name]) for name in (FOREIGN, JOINT)}
    return {
        "commitment_costs": costs,
        "commitment_curves": curves,
        "entry_capacity": borders.assign(
            sold_mw=foreign.sold_mw, entry_price_eur_per_mw=_entry_price(auctions, borders, foreign)
        ),
        "foreign_awards": awards,
        "cross_border_zones": by_scheme(zones),
        "cross_border_totals": by_scheme({name: pd.DataFrame([totals[name]]) for name in totals}),
        "incentives": by_scheme({name: owners for name, (owners, _) in settled.items()}),
        "consumers": by_scheme({name: bills for name, (_, bills) in settled.items()}),
        "checks": check_table(summary, award_checks(auctions.bids, borders, foreign, awards)),
    }


def award_checks(
    bids: pd.DataFrame, borders: pd.DataFrame, procured: Procurement, awards: pd.DataFrame
) -> list[Check]:
    def worst_excess(keys: list[str], limits: pd.Series) -> float:
        sold = awards.groupby(keys)["sold_mw"].sum()
        return float((sold - limits.reindex(sold.index, fill_value=0)).to_numpy().max(initial=0))

    plant = ["zone", "technology", "kind"]
    accepted = bids.assign(mw=bids["unit_mw"] * procured.accepted_units).groupby(plant)["mw"].sum()
    entry = borders.set_index(["from_zone", "zone"])["entry_capacity_mw"].to_dict()
    entry |= {(zone, zone): np.inf for zone in bids["zone"]}
    bought_mw = procured.bought_mw.sum()
    return [
        Check(
            f"no_mw_sold_twice:{FOREIGN}",
            "No plant sells more than its accepted MW, and the zones together buy no more.",
            max(worst_excess(plant, accepted), bought_mw - awards["sold_mw"].sum()),
            "MW",
        ),
        Check(
            f"within_entry_capacity:{FOREIGN}",
            "Foreign plants sell no more over a border than its entry capacity.",
            worst_excess(["zone", "auction_zone"], pd.Series(entry, dtype=float)),
            "MW",
        ),
    ]


def _entry_price(auctions: Auctions, borders: pd.DataFrame, procured: Procurement) -> Array:
    position = auctions.targets_mw.index.get_indexer
    buyers = procured.price[position(borders["zone"])]
    return np.maximum(buyers - procured.seller_price[position(borders["from_zone"])], 0)


def _zones(
    summary: YearSummary, auctions: Auctions, borders: pd.DataFrame, procured: Procurement
) -> pd.DataFrame:
    zones, bids = auctions.targets_mw.index, auctions.bids

    def by_zone(names: pd.Series, mw: Array) -> Array:
        return np.bincount(zones.get_indexer(names), mw, len(zones)).astype(float)

    accepted_mw = by_zone(bids["zone"], bids["unit_mw"].to_numpy() * procured.accepted_units)
    shortfall_mw = procured.target_mw - procured.bought_mw
    return pd.DataFrame(
        {
            "zone": zones,
            "target_mw": procured.target_mw,
            "bought_mw": procured.bought_mw,
            "shortfall_mw": np.where(shortfall_mw > 1e-9 * procured.target_mw, shortfall_mw, 0),
            "accepted_mw": accepted_mw,
            "plan_mw": auctions.plan_mw.to_numpy(),
            "bought_abroad_mw": by_zone(borders["zone"], procured.sold_mw),
            "sold_abroad_mw": by_zone(borders["from_zone"], procured.sold_mw),
            "price_eur_per_mw": procured.price,
            "seller_price_eur_per_mw": procured.seller_price,
            "bill_eur": summary.year_share * procured.price * procured.bought_mw,
            "paid_eur": summary.year_share * procured.seller_price * accepted_mw,
        }
    )


def _totals(
    summary: YearSummary, auctions: Auctions, procured: Procurement, zones: pd.DataFrame
) -> dict[str, float]:
    sums = ["target_mw", "bought_mw", "shortfall_mw", "bought_abroad_mw", "bill_eur", "paid_eur"]
    bids = auctions.bids
    asked = bids["unit_mw"] * bids["bid_eur_per_mw"].clip(lower=0)
    unplanned = (procured.accepted_units - bids["planned_units"]).clip(lower=0)
    return zones[sums].sum().to_dict() | {
        "free_beyond_plan_mw": (bids["unit_mw"] * (asked == 0)) @ unplanned,
        "entry_rent_eur": round((zones["bill_eur"] - zones["paid_eur"]).sum(), 2) + 0.0,
        "bid_cost_eur": summary.year_share * (asked @ procured.accepted_units),
        "auction_gap_eur": summary.year_share * procured.gap_eur,
    }


def _change_mw(summary: YearSummary, auctions: Auctions, procured: Procurement) -> Array:
    """By agent. Units that lose are retired or not built. Those that cannot bid keep the plan."""
    accounts, bids = summary.merit_order, auctions.bids
    more_units = np.where(
        bids["block"] == "units", procured.accepted_units - bids["planned_units"], 0
    )
    more_units = np.bincount(bids["agent"], more_units, len(accounts))
    return (accounts["change_mw"] + more_units * accounts["unit_size_mw"]).to_numpy()


def _redispatch(year: SolvedYear, plan: Array, context: Context) -> dict[str, float]:
    solution = dispatched(year, plan, context)
    return {
        "cost_eur": solution.cost_eur,
        "extra_cost_eur": solution.cost_eur - year.discrete.cost_eur,
        "unserved_mwh": (year.system.hours.values @ solution.unserved_mw.values).sum(),
    }


def _settle(
    summary: YearSummary, auctions: Auctions, procured: Procurement
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As under any capacity market: owners on the plan's MW, and consumers on the MW bought."""
    accounts = summary.merit_order
    zone = auctions.targets_mw.index.get_indexer(accounts["zone"])
    rate = summary.year_share * procured.seller_price
    bill = summary.year_share * procured.price * procured.bought_mw
    bills = pd.DataFrame(
        {
            "capacity_eur": bill,
            "payback_eur": 0.0,
            "capacity_on_plan_eur": rate * auctions.plan_mw.to_numpy(),
        }
    )
    lump_sum = np.where(accounts["kind"] == "demand", -bill[zone], 0)
    owners = incentives(accounts, auctions.credit * rate[zone], lump_sum)
    return owners, consumers(summary, accounts, bills)
