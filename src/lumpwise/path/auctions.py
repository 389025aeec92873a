"""A capacity auction in each target year, with bids that look ahead.

A unit bids the least price at which being active in that year is on its best path, given its state
on the plan in the year before. Owners foresee later prices, so the auctions clear from the last to
the first. New capacity keeps the price of its first auction for `contract_years`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lumpwise.markets.bids import labelled_bids
from lumpwise.markets.capacity_market import (
    Auctions,
    ClearedAuctions,
    clear_auctions,
    prepare_auctions,
    scale_targets,
)
from lumpwise.markets.columns import positions
from lumpwise.markets.rules import price_cap
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.summary import YearSummary
from lumpwise.model.system import Array
from lumpwise.path.cohorts import State
from lumpwise.path.incentives import PathAccounts, Payments

_OFFER = [
    ("agent", np.intp),
    ("block", "U5"),
    ("unit_mw", float),
    ("bid_eur_per_mw", float),
    ("units", float),
    ("planned_units", float),
]


class PathAuctions(NamedTuple):
    cleared: list[ClearedAuctions]
    """By period."""
    payments: Payments
    """Without the bills of demand."""


def run_auctions(
    summaries: Sequence[YearSummary], path: PathAccounts, market: CapacityMarket
) -> PathAuctions:
    """`path` holds the merit-order accounts of `summaries`, which are by period."""
    unscaled = market.model_copy(update={"target_scale": 1.0})
    called = [prepare_auctions(summary, unscaled) for summary in summaries]
    credit = np.array(
        [each.credit * s.year_share for each, s in zip(called, summaries, strict=True)]
    )
    price, cleared = np.zeros_like(credit), []
    locked = contract_weights(path, market)
    for period in reversed(range(len(summaries))):
        auctions = called[period]
        # This and earlier prices are still 0, so the options leave out what is bid for.
        later = payments_at(price, credit, locked)
        years_paid = path.horizon.weights[period] * credit[period]
        bids = _bids(path, period, auctions, later, years_paid, locked[period] @ credit)
        cap = price_cap(market, bids, auctions.entry_cost)
        auctions = replace(auctions, market=market, bids=bids, price_cap=cap)
        cleared.append(clear_auctions(scale_targets(auctions, market.target_scale)))
        prices = cleared[-1].capacity_prices
        place = positions(path.accounts[period]["zone"], prices["zone"].tolist())
        price[period] = np.where(place >= 0, prices["price_eur_per_mw"].to_numpy()[place], 0.0)
    return PathAuctions(cleared[::-1], payments_at(price, credit, locked))


def contract_weights(path: PathAccounts, market: CapacityMarket) -> Array:
    """By period of building and later period: the discounted years that are under contract."""
    horizon = path.horizon
    spans = [horizon.weights_between(year, year + market.contract_years) for year in horizon.years]
    return np.triu(spans, 1)


def payments_at(price: Array, credit: Array, locked: Array) -> Payments:
    """From yearly prices, and the share of one that a MW is paid, both by period and agent."""
    price = np.nan_to_num(price)  # The operator of a flow-based region is in no zone.
    premium = locked[:, :, None] * credit * (price[:, None] - price)
    return Payments(price * credit, premium, np.zeros_like(price))


def _bids(
    path: PathAccounts,
    period: int,
    auctions: Auctions,
    later: Payments,
    years_paid: Array,
    years_locked: Array,
) -> pd.DataFrame:
    """As `markets.bids.make_bids`. The last two arguments turn a price into present value."""
    accounts, credit = path.accounts[period], auctions.credit
    firm_mw = accounts["initial_mw"].to_numpy() + accounts["change_mw"].to_numpy()
    offers = []
    for cohort, active, best in zip(path.cohorts, path.active, path.best_paths(later), strict=True):
        agent = cohort.asset
        if not credit[agent] or period not in cohort.periods:
            continue
        for units, planned in cohort.unit_paths(active):
            options = best.options(period, cohort.states(planned)[period])
            if State.ACTIVE in options and len(options) > 1:
                on_entry = options.pop(State.ACTIVE)
                paid = years_paid[agent] + cohort.is_new * years_locked[agent]
                bid = (max(options.values()) - on_entry) / paid
                is_noise = abs(bid) * credit[agent] <= auctions.noise_eur_per_mw
                on_plan = round(units) * planned[period]
                firm_mw[agent] -= on_plan * cohort.unit_mw
                size = credit[agent] * cohort.unit_mw
                offers.append(
                    (agent, "units", size, 0.0 if is_noise else bid, round(units), on_plan)
                )
    (firm,) = np.nonzero((credit > 0) & (firm_mw > 1e-8 * accounts["unit_size_mw"].to_numpy()))
    offers[:0] = [(int(at), "firm", credit[at] * firm_mw[at], 0.0, 1, 1) for at in firm]
    merged: dict[tuple, Array] = {}
    for offer in offers:
        merged[offer[:4]] = merged.get(offer[:4], np.zeros(2)) + offer[4:]
    bids = np.array([(*terms, *units) for terms, units in merged.items()], _OFFER)
    columns = ("block", "unit_mw", "units", "bid_eur_per_mw", "planned_units", "agent")
    return labelled_bids(accounts, {name: bids[name] for name in columns})
