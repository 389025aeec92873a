"""Settle a path under every scheme of a study. Money in the tables is present value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.markets.columns import Columns, columns_of, positions, totals
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import auction_tables, by_scheme, consumers_by_scheme, cost_columns
from lumpwise.markets.summary import Tables
from lumpwise.model.system import MODELS, Array
from lumpwise.path.auctions import PathAuctions, run_auctions
from lumpwise.path.checks import path_checks, year_checks
from lumpwise.path.cohorts import COUNT_TOL
from lumpwise.path.incentives import PathAccounts, Payments
from lumpwise.path.summary import PathSummary, expect_path
from lumpwise.path.tables import by_target_year
from lumpwise.solve.optimum import relative_gap

_TRANSITIONS = ("built_mw", "retired_mw", "mothballed_mw", "reactivated_mw", "extended_mw")


def settle_path(summary: PathSummary, settings: MarketSettings) -> Tables:
    """The tables of `markets.settlement.settle`, each with a first column `target_year`.

    Args:
        summary: From `summarise_path`.
        settings: The capacity markets.

    Examples:
        >>> tables = settle_path(summarise_path(problem.fleet, solved_years), MarketSettings())
    """
    return _tables(summary, _auctions(summary, settings), is_expectation=True)


def settle_joint_path(
    summaries: Sequence[PathSummary], settings: MarketSettings, probabilities: Array
) -> tuple[Tables, list[Tables]]:
    """One path's tables in expectation, and in each climate year at the same capacity prices."""
    expected = expect_path(summaries, probabilities)
    auctions = _auctions(expected, settings)
    yearly = [_tables(summary, auctions, is_expectation=False) for summary in summaries]
    return _tables(expected, auctions, is_expectation=True), yearly


def _auctions(summary: PathSummary, settings: MarketSettings) -> dict[str, PathAuctions]:
    path = summary.at_prices("merit_order")
    markets = settings.capacity_markets.items()
    return {name: run_auctions(summary.periods, path, market) for name, market in markets}


def _tables(
    summary: PathSummary, auctions: Mapping[str, PathAuctions], is_expectation: bool
) -> Tables:
    horizon, merit_order = summary.fleet.horizon, summary.at_prices("merit_order")
    agents = {name: summary.at_prices(name).incentives() for name in ("merit_order", "convex_hull")}
    bills = {}
    for name, own in auctions.items():
        bills[name], payments = _bills(summary, merit_order, own)
        agents[name] = merit_order.incentives(payments)
    costs, plans, checks = cost_tables(summary), plan_tables(summary), year_checks(summary)
    whole = pd.concat(costs).groupby("model", sort=False)[["cost_eur", "gross_cost_eur"]].sum()
    if is_expectation:
        checks[0] = pd.concat([path_checks(summary, whole), checks[0]])

    periods = []
    for at, (period, weight) in enumerate(zip(summary.periods, horizon.weights, strict=True)):
        paying = consumers_by_scheme(period, {name: own[at] for name, own in bills.items()})
        money = {name: weight * paying[name].to_numpy() for name in paying if name.endswith("_eur")}
        held = auction_tables(period, {name: each.cleared[at] for name, each in auctions.items()})
        tables = {
            "costs": costs[at],
            "plan": plans[at],
            "energy_prices": period.energy_prices,
            "capacity_prices": held["capacity_prices"],
            "incentives": by_scheme({name: each[at] for name, each in agents.items()}),
            "bids": held["bids"],
            "demand_curves": held["demand_curves"],
            "consumers": pd.DataFrame(columns_of(paying) | money),
            "checks": checks[at],
        }
        periods.append(tables)
    tables = by_target_year(dict(zip(horizon.years, periods, strict=True)))
    return tables | ({"certificates": _certificates(summary, whole)} if is_expectation else {})


def _bills(
    summary: PathSummary, path: PathAccounts, auctions: PathAuctions
) -> tuple[list[pd.DataFrame], Payments]:
    """By period, each zone's yearly bill: the price on what clears, and the plan's contracts."""
    payments, weights = auctions.payments, np.array(path.horizon.weights)[:, None]
    contracts = path.contract_eur(payments) / weights
    on_plan = payments.eur_per_mw * (path.column("initial_mw") + path.column("change_mw"))
    bills, lump_sum = [], np.zeros_like(on_plan)
    for at, (period, cleared) in enumerate(zip(summary.periods, auctions.cleared, strict=True)):
        zones, accounts = period.zones["zone"].tolist(), path.accounts[at]
        prices, place = cleared.capacity_prices, positions(accounts["zone"], zones)
        locked, planned = (totals(paid[at], place, len(zones)) for paid in (contracts, on_plan))
        yearly = period.year_share * prices["price_eur_per_mw"].to_numpy()
        due = yearly * prices["cleared_mw"].to_numpy() + locked
        bill = {"capacity_eur": due, "payback_eur": 0.0, "capacity_on_plan_eur": locked + planned}
        bills.append(pd.DataFrame(bill))
        lump_sum[at, accounts["kind"].to_numpy() == "demand"] = -due
    return bills, replace(payments, lump_sum_eur=lump_sum)


def cost_tables(summary: PathSummary) -> list[pd.DataFrame]:
    """By period. Each has its part of the path's proven gap, so that the bounds add up too."""
    horizon, claims = summary.fleet.horizon, summary.claims
    tables = [
        {name: column.copy() for name, column in cost_columns(period).items()}
        for period in summary.periods
    ]
    for model in claims.index:
        path = summary.at_prices("merit_order", model)
        row = tables[0]["model"].tolist().index(model)
        operating = np.array(horizon.weights) * [t["operating_cost_eur"][row] for t in tables]
        cost = operating + path.change_cost_eur().sum(axis=1)
        gap_eur, size = claims.cost_eur[model] - claims.bound_eur[model], np.maximum(abs(cost), 1)
        moved = transitions_mw(path)
        figures = {
            "cost_eur": cost,
            "bound_eur": cost - gap_eur * size / size.sum(),
            "gap": np.full(
                len(cost), relative_gap(claims.cost_eur[model], claims.bound_eur[model])
            ),
            "built_mw": moved["built_mw"].sum(axis=1),
            "retired_mw": moved["retired_mw"].sum(axis=1),
            "operating_cost_eur": operating,
            "gross_cost_eur": operating + path.fixed_cost_eur().sum(axis=1),
        }
        for name, values in figures.items():
            for table, value in zip(tables, values, strict=True):
                table[name][row] = value
    return [pd.DataFrame(table) for table in tables]


def transitions_mw(path: PathAccounts) -> dict[str, Array]:
    """By period and agent: the MW built, retired or reactivated then, and idle or extended then."""
    moved = {name: np.zeros((len(path.accounts), len(path.accounts[0]))) for name in _TRANSITIONS}
    for cohort, active in zip(path.cohorts, path.active, strict=True):
        alive = cohort.alive(active)
        units = {"built_mw" if cohort.is_new else "reactivated_mw": cohort.started(active)}
        if not cohort.is_new:
            # Units that reach their last year leave by no choice of the plan.
            units["retired_mw"] = (cohort.before(alive) - alive) * cohort.reference
            units["mothballed_mw"] = alive - active
            units["extended_mw"] = alive * (1 - cohort.reference)
        for name, count in units.items():
            moved[name][:, cohort.asset] += cohort.unit_mw * np.where(count > COUNT_TOL, count, 0)
    return moved


def plan_tables(summary: PathSummary) -> list[pd.DataFrame]:
    """By period: each model's rows of `plan`, for every asset that has a row in any period."""
    assets, first = summary.fleet.assets, summary.periods[0]

    def keys(table: pd.DataFrame, *more: str) -> list[tuple]:
        return list(zip(*(table[x].tolist() for x in ("zone", "name", "kind", *more)), strict=True))

    listed = {key for period in summary.periods for key in keys(period.plan, "model")}
    labels, agents = columns_of(first.merit_order), keys(first.merit_order)[: len(assets)]
    models, rows, parts = summary.claims.index.tolist(), [], []
    for model in models:
        path = summary.at_prices("merit_order", model)
        rows.append(np.flatnonzero([(*key, model) in listed for key in agents]))
        moved, initial = transitions_mw(path), path.column("initial_mw")
        change = np.zeros_like(initial)
        for cohort, active in zip(path.cohorts, path.active, strict=True):
            change[:, cohort.asset] += cohort.unit_mw * (active - cohort.units * cohort.reference)
        unit_mw = np.pad(
            summary.fleet.unit_mw, (0, initial.shape[1] - len(assets)), constant_values=1
        )
        figures = {
            "change_mw": change,
            "capacity_mw": initial + change,
            "initial_mw": initial,
            "unit_size_mw": np.broadcast_to(unit_mw, change.shape),
            "change_units": np.round(change / unit_mw, 9),
            **moved,
        }
        parts.append({name: values[:, rows[-1]] + 0.0 for name, values in figures.items()})
    shared: Columns = {name: column.take(np.concatenate(rows)) for name, column in labels.items()}
    shared["model"] = np.repeat(models, [len(own) for own in rows])
    stacked = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    return [
        pd.DataFrame(
            {
                name: stacked[name][at] if name in stacked else shared[name]
                for name in (*first.plan.columns, *_TRANSITIONS)
            }
        )
        for at in range(len(summary.periods))
    ]


def _certificates(summary: PathSummary, whole: pd.DataFrame) -> pd.DataFrame:
    """As `solve.summary.certificates`, for the whole path."""
    years = [period.by_model() for period in summary.periods]
    rows = []
    for model in MODELS:
        cost, bound = summary.claims.loc[model]
        proven = summary.lagrangian_bound_eur(
            "continuous" if model == "continuous" else "convex_hull"
        )
        rows.append(
            {"model": model}
            | {name: years[0][model][name] for name in ("engine", "status", "bound_kind")}
            | {
                "cost_eur": cost,
                "bound_eur": bound,
                "gap": relative_gap(cost, bound),
                "max_violation_mw": np.fmax.reduce([year[model]["violation_mw"] for year in years]),
                "recomputed_cost_eur": whole.loc[model, "cost_eur"],
                "lagrangian_bound_eur": proven,
                "lagrangian_gap": relative_gap(whole.loc[model, "cost_eur"], proven),
            }
        )
    return pd.DataFrame(rows)
