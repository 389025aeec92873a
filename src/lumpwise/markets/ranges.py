"""How far each scheme's lost opportunity cost moves between plans of nearly equal cost."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import total_loc_eur
from lumpwise.markets.capacity_market import run_market
from lumpwise.markets.congestion import OPERATOR
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.summary import Tables, YearSummary, gain_from_changing_eur, option_paybacks
from lumpwise.model.assets import assets_of, plan_of
from lumpwise.model.domain import shadow_price_of
from lumpwise.model.duality import best_responses
from lumpwise.model.network import network_of
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import has_domain
from lumpwise.solve.certificate import lagrangian_bound_eur
from lumpwise.solve.optimum import relative_gap

_RANGE_COLUMNS = ["source", "scheme", "plans", "loc_eur", "least_eur", "most_eur"]


def with_near_optimal(
    summary: YearSummary, year: SolvedYear, settings: MarketSettings
) -> YearSummary:
    """The summary with the other plans that the search met, as far as their LOC needs them."""
    system, best = year.system, year.discrete
    if best.sizes.get("plan", 1) == 1:
        return summary
    network, plans, paybacks = network_of(system), [], []
    operator = [OPERATOR["name"]] * has_domain(system)
    labels = np.append(assets_of(system).label, [*system.zone.values, *operator])
    for index in range(1, best.sizes["plan"]):
        price = best.near_optimal_price.values[index]
        moves = best.near_optimal_change_mw.values[index] - plan_of(best)
        columns = {
            "plan": index + 1,
            "name": labels,
            "move_mw": np.pad(moves, (0, len(labels) - len(moves))),
            "margin_eur_per_mw": np.pad(
                best_responses(network, price).eur_per_mw, (0, len(operator))
            ),
            "extra_cost_eur": float(best.near_optimal_cost_eur[index] - best.cost_eur),
        }
        plans.append(pd.DataFrame(columns))
        own = option_paybacks(system, price, settings.strike_prices)
        paybacks.append(own.assign(plan=index + 1))
    return replace(
        summary,
        near_optimal=pd.concat(plans, ignore_index=True),
        near_optimal_paybacks=pd.concat(paybacks, ignore_index=True),
    )


def range_tables(summary: YearSummary, settings: MarketSettings, agents: pd.DataFrame) -> Tables:
    """`near_optimal_plans` and `loc_range`. `agents` is the summary's table `incentives`.

    Each plan is settled as the reported one is, with its own prices, bids and targets. A range
    over one plan is unknown, and left empty.
    """
    cost = summary.by_model()["discrete"]["cost_eur"]
    reported = agents.groupby("scheme", sort=False)["loc_eur"].sum().to_dict()
    costs, differences, totals = [cost], [""], [reported]
    for number, plan in summary.near_optimal.groupby("plan") if len(summary.near_optimal) else ():
        # At prices that support its dispatch, all that an owner regrets is its capacity.
        accounts = summary.merit_order.assign(
            change_mw=summary.merit_order["change_mw"] + plan["move_mw"].to_numpy(),
            margin_eur_per_mw=plan["margin_eur_per_mw"].to_numpy(),
            best_energy_margin_eur=summary.merit_order["energy_margin_eur"],
        )
        paybacks = summary.near_optimal_paybacks
        other = replace(
            summary, merit_order=accounts, paybacks=paybacks[paybacks["plan"] == number]
        )
        extra, moved = plan["extra_cost_eur"].iloc[0], plan[plan["move_mw"] != 0]
        loc = {
            "merit_order": total_loc_eur(accounts),
            "convex_hull": reported["convex_hull"] + extra,
        }
        for name, market in settings.capacity_markets.items():
            loc[name] = run_market(other, market).incentives["loc_eur"].sum()
        costs.append(cost + extra)
        differences.append("; ".join(f"{r.name} {r.move_mw:+g} MW" for r in moved.itertuples()))
        totals.append(loc)
    by_plan = {name: np.array([loc.get(name, np.nan) for loc in totals]) for name in reported}
    plans = pd.DataFrame(
        {
            "plan": np.arange(1, len(costs) + 1),
            "cost_eur": costs,
            "merit_order_loc_eur": by_plan["merit_order"],
            "convex_hull_loc_eur": by_plan["convex_hull"],
            "difference": differences,
        }
    )
    ranges = [
        ("near_optimal_plans", name, len(loc), loc[0], *_ends(loc)) for name, loc in by_plan.items()
    ]
    return {"near_optimal_plans": plans, "loc_range": pd.DataFrame(ranges, columns=_RANGE_COLUMNS)}


def _ends(values: np.ndarray) -> tuple[float, float]:
    if len(values) == 1:
        return np.nan, np.nan
    return np.fmin.reduce(values), np.fmax.reduce(values)


def with_price_ties(ranges: pd.DataFrame, year: SolvedYear) -> pd.DataFrame:
    """`loc_range` with the row for all the prices that clear one year's dispatch."""
    if not (ties := json.loads(year.discrete.attrs.get("price_ties", "{}"))):
        return ranges
    figures = (ties[f"{name}_eur"] for name in ("at_least_prices", "lower", "upper"))
    row = pd.DataFrame([("price_ties", "merit_order", 1, *figures)], columns=_RANGE_COLUMNS)
    return pd.concat([ranges, row], ignore_index=True)


def with_unknown_ranges(tables: Tables) -> Tables:
    """`loc_range` with an empty range for each scheme that is settled on the reported plan only."""
    if (ranges := tables.get("loc_range")) is None or "incentives" not in tables:
        return {}
    keys = [key for key in ("climate_year", "scheme") if key in ranges]
    agents = tables.get("expected_incentives", tables["incentives"])
    agents = agents[~agents["scheme"].isin(ranges["scheme"])]
    if agents.empty or not set(keys) <= set(agents):
        return {}
    others = agents.groupby(keys, sort=False)["loc_eur"].sum().reset_index()
    others = others.assign(source="near_optimal_plans", plans=1)
    return {"loc_range": pd.concat([ranges, others], ignore_index=True)}


def unchanged_continuous_bound_eur(year: SolvedYear, summary: YearSummary) -> float:
    """As `YearSummary.unchanged_bound_eur`, at the prices of the continuous model."""
    price, shadow_price = year.continuous.price.values, shadow_price_of(year.continuous)
    bound = lagrangian_bound_eur(year.system, price, "continuous", shadow_price)
    return bound + gain_from_changing_eur(summary.continuous)


def joint_certificates(expected: YearSummary, unchanged_continuous_eur: float) -> pd.DataFrame:
    """The table `certificates` of a joint plan: expected costs, and the worst year's violation.

    In the Lagrangian bounds, each owner makes one best change for all years.
    """
    table = expected.models[expected.models["model"] != "national"]
    hull = expected.unchanged_bound_eur - gain_from_changing_eur(expected.convex_hull)
    continuous = unchanged_continuous_eur - gain_from_changing_eur(expected.continuous)
    bounds = np.where(table["model"] == "continuous", continuous, hull)
    return table[["model", "engine", "status", "bound_kind", "cost_eur", "bound_eur"]].assign(
        gap=list(map(relative_gap, table["cost_eur"], table["bound_eur"])),
        max_violation_mw=table["violation_mw"],
        recomputed_cost_eur=table["recomputed_cost_eur"],
        lagrangian_bound_eur=bounds,
        lagrangian_gap=list(map(relative_gap, table["recomputed_cost_eur"], bounds)),
    )
