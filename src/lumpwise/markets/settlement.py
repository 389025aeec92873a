"""Settle a solved year under every scheme of a study, and check the result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.data.names import BORDER_AGENTS
from lumpwise.errors import InputError
from lumpwise.markets.accounts import incentives
from lumpwise.markets.capacity_market import MarketOutcome, run_market
from lumpwise.markets.checks import run_checks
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

    # A study without a capacity market still has these tables, with no rows.
    markets = outcomes or {"": run_market(summary, CapacityMarket())}

    def market_table(name: str) -> pd.DataFrame:
        table = by_scheme({scheme: getattr(markets[scheme], name) for scheme in markets})
        return table if outcomes else table.head(0)

    return {
        "costs": _costs(summary),
        "plan": summary.plan,
        "energy_prices": summary.energy_prices,
        "capacity_prices": market_table("capacity_prices"),
        "incentives": by_scheme(
            {name: incentives(accounts) for name, accounts in energy_only.items()}
            | {name: outcome.incentives for name, outcome in outcomes.items()}
        ),
        "bids": market_table("bids").drop(columns="agent"),
        "demand_curves": market_table("demand_curves"),
        "consumers": by_scheme(
            {name: consumers(summary, accounts) for name, accounts in energy_only.items()}
            | {n: consumers(summary, summary.merit_order, o.bills) for n, o in outcomes.items()}
        ),
    }


def by_scheme(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack one table for each scheme, under a first column `scheme`."""
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, "scheme", np.repeat(list(tables), [len(each) for each in tables.values()]))
    return stacked


def consumers(
    summary: YearSummary, accounts: pd.DataFrame, bills: pd.DataFrame | None = None
) -> pd.DataFrame:
    """What each zone's consumers pay: for energy as in `accounts`, and a market's `bills`."""
    is_demand = accounts["kind"].to_numpy() == "demand"
    paid = {"energy_eur": 0.0 - accounts["receipts_eur"].to_numpy()[is_demand]}
    for name in ("capacity_eur", "payback_eur", "capacity_on_plan_eur"):
        paid[name] = np.zeros(len(summary.zones)) if bills is None else bills[name].to_numpy()
    paid["capacity_difference_eur"] = paid["capacity_eur"] - paid["capacity_on_plan_eur"]
    paid["total_eur"] = paid["energy_eur"] + paid["capacity_eur"]
    table = pd.concat([summary.zones, pd.DataFrame(paid, summary.zones.index)], axis=1)
    made_up = accounts["zone"].to_numpy()[accounts["technology"].isin(BORDER_AGENTS)]
    return table[~table["zone"].isin(made_up)] if len(made_up) else table


def _costs(summary: YearSummary) -> pd.DataFrame:
    costs = summary.models.drop(columns=["recomputed_cost_eur", "violation_mw"])
    gap = (costs["cost_eur"] - costs["bound_eur"]).clip(lower=0) / costs["cost_eur"].abs()
    costs.insert(3, "gap", gap.where(costs["cost_eur"] > costs["bound_eur"], 0.0))
    return costs
