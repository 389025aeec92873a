"""Settle a solved year under every scheme of a study, and check the result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.data.names import BORDER_AGENTS
from lumpwise.errors import InputError
from lumpwise.markets.accounts import incentives
from lumpwise.markets.capacity_market import (
    ClearedAuctions,
    MarketOutcome,
    clear_auctions,
    prepare_auctions,
    run_market,
)
from lumpwise.markets.checks import run_checks
from lumpwise.markets.columns import Columns, columns_of, is_among
from lumpwise.markets.congestion import congestion_tables
from lumpwise.markets.ranges import range_tables, with_near_optimal, with_price_ties
from lumpwise.markets.settings import CapacityMarket, MarketSettings
from lumpwise.markets.slivers import shortage_slivers
from lumpwise.markets.summary import Tables, YearSummary, summarise
from lumpwise.markets.target_sweep import sweep_target
from lumpwise.markets.viability import plant_profits
from lumpwise.model.solution import SolvedYear


def settle(
    year: SolvedYear,
    settings: MarketSettings,
    *,
    reliability_mw: Mapping[str, float] | None = None,
    reliability_change_mw: ArrayLike | None = None,
    marginal_credit: ArrayLike | None = None,
) -> Tables:
    """The year's tables. A failed check is a row of `checks`: see `checks.require_passed`.

    The keywords come from the outage simulation: see `YearSummary.with_reliability`.

    Args:
        year: The system and its solutions.
        settings: The study's `capacity_markets`.
        reliability_mw: Each zone's target, for `target: reliability`.
        reliability_change_mw: The plan that meets those targets.
        marginal_credit: Each asset's factor, for `derating: marginal`.

    Examples:
        >>> year = SolvedYear(system, solve(system, "continuous"), hull, plan)
        >>> tables = settle(year, MarketSettings(capacity_markets={"inelastic": {}}))
        >>> tables["capacity_prices"].price_eur_per_mw.round(2).tolist()
        [3.29]
    """
    if problems := list(settings.problems(year.system)):
        raise InputError(problems)
    tables = settle_summary(
        with_near_optimal(summarise(year, settings), year, settings),
        settings,
        reliability_mw=reliability_mw,
        reliability_change_mw=reliability_change_mw,
        marginal_credit=marginal_credit,
    )
    tables["loc_range"] = with_price_ties(tables["loc_range"], year)
    tables |= congestion_tables(year.system, year.discrete, year.convex_hull)
    return tables | {"shortage_slivers": shortage_slivers(year.system, year.discrete)}


def settle_summary(
    summary: YearSummary,
    settings: MarketSettings,
    *,
    reliability_mw: Mapping[str, float] | None = None,
    reliability_change_mw: ArrayLike | None = None,
    marginal_credit: ArrayLike | None = None,
) -> Tables:
    summary = summary.with_reliability(reliability_mw, reliability_change_mw, marginal_credit)
    outcomes = {
        name: run_market(summary, market) for name, market in settings.capacity_markets.items()
    }
    tables = tabulate(summary, settings, outcomes) | sweep_targets(summary, settings)
    return tables | range_tables(summary, settings, tables["incentives"])


def sweep_targets(summary: YearSummary, settings: MarketSettings) -> Tables:
    """The tables of the markets that have a `target_sweep`; none if no market has."""
    markets = settings.capacity_markets.items()
    swept = {name: sweep_target(summary, market) for name, market in markets if market.target_sweep}
    return {
        table: by_scheme({name: tables[table] for name, tables in swept.items()})
        for table in next(iter(swept.values()), {})
    }


def tabulate(
    summary: YearSummary, settings: MarketSettings, outcomes: Mapping[str, MarketOutcome]
) -> Tables:
    """The tables of the two energy-only schemes and of each market's outcome, with the checks."""
    return scheme_tables(summary, outcomes) | {
        "plant_profits": plant_profits(summary.merit_order, summary.year_share),
        "checks": run_checks(summary, settings, outcomes),
    }


def scheme_tables(summary: YearSummary, outcomes: Mapping[str, MarketOutcome]) -> Tables:
    energy_only = {"merit_order": summary.merit_order, "convex_hull": summary.convex_hull}
    auctions = auction_tables(summary, outcomes)
    return {
        "costs": pd.DataFrame(cost_columns(summary)),
        "plan": summary.plan,
        "energy_prices": summary.energy_prices,
        "capacity_prices": auctions["capacity_prices"],
        "incentives": by_scheme(
            {name: incentives(accounts) for name, accounts in energy_only.items()}
            | {name: outcome.incentives for name, outcome in outcomes.items()}
        ),
        "bids": auctions["bids"],
        "demand_curves": auctions["demand_curves"],
        "consumers": consumers_by_scheme(summary, {n: o.bills for n, o in outcomes.items()}),
    }


def auction_tables(
    summary: YearSummary, markets: Mapping[str, MarketOutcome | ClearedAuctions]
) -> Tables:
    """`capacity_prices`, `bids` and `demand_curves`. Without a market, they have no rows."""
    held = markets or {"": clear_auctions(prepare_auctions(summary, CapacityMarket()))}
    tables = {
        name: by_scheme({scheme: getattr(each, name) for scheme, each in held.items()})
        for name in ("capacity_prices", "bids", "demand_curves")
    }
    del tables["bids"]["agent"]
    if "contracted" in tables["capacity_prices"]:
        del tables["capacity_prices"]["contracted"]
    return tables if markets else {name: table.head(0) for name, table in tables.items()}


def by_scheme(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack one table for each scheme, under a first column `scheme`."""
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, "scheme", np.repeat(list(tables), [len(each) for each in tables.values()]))
    return stacked


def consumers(
    summary: YearSummary, accounts: pd.DataFrame, bills: pd.DataFrame | None = None
) -> pd.DataFrame:
    """What each zone's consumers pay: for energy as in `accounts`, and a market's `bills`."""
    table = pd.DataFrame(columns_of(summary.zones) | _paid(accounts, bills), summary.zones.index)
    is_made_up = _is_made_up(summary, accounts)
    return table[~is_made_up] if is_made_up.any() else table


def consumers_by_scheme(summary: YearSummary, bills: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """`consumers` under the two energy-only schemes, and then under each market's bills."""
    schemes = {name: _paid(getattr(summary, name)) for name in ("merit_order", "convex_hull")}
    schemes |= {name: _paid(summary.merit_order, own) for name, own in bills.items()}
    zones = np.flatnonzero(~_is_made_up(summary, summary.merit_order))
    rows = np.tile(zones, len(schemes))
    return pd.DataFrame(
        {"scheme": np.repeat(list(schemes), len(zones))}
        | {name: column[rows] for name, column in columns_of(summary.zones).items()}
        | {
            name: np.concatenate([paid[name][zones] for paid in schemes.values()])
            for name in schemes["merit_order"]
        }
    )


def _paid(accounts: pd.DataFrame, bills: pd.DataFrame | None = None) -> Columns:
    energy = 0.0 - accounts["receipts_eur"].to_numpy()[is_among(accounts["kind"], ["demand"])]
    paid = {"energy_eur": energy}
    for name in ("capacity_eur", "payback_eur", "capacity_on_plan_eur"):
        paid[name] = np.zeros(len(energy)) if bills is None else bills[name].to_numpy()
    paid["capacity_difference_eur"] = paid["capacity_eur"] - paid["capacity_on_plan_eur"]
    paid["total_eur"] = paid["energy_eur"] + paid["capacity_eur"]
    return paid


def _is_made_up(summary: YearSummary, accounts: pd.DataFrame) -> np.ndarray:
    """By zone: whether it only stands for a neighbour's prices."""
    is_border = is_among(accounts["technology"], BORDER_AGENTS)
    return is_among(summary.zones["zone"], accounts["zone"].to_numpy()[is_border].tolist())


def cost_columns(summary: YearSummary) -> Columns:
    """Of the table `costs`."""
    columns = columns_of(summary.models)
    del columns["recomputed_cost_eur"], columns["violation_mw"]
    first = {name: columns.pop(name) for name in ("model", "cost_eur", "bound_eur")}
    cost, bound = first["cost_eur"], first["bound_eur"]
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(cost > bound, (cost - bound) / np.abs(cost), 0.0)
    return first | {"gap": gap} | columns
