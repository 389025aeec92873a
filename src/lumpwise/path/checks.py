"""What must hold of any right path, beyond what holds of each of its years."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.markets.checks import HOLD_IN_EXPECTATION, Check, check_table, energy_checks
from lumpwise.path.summary import PathSummary


def year_checks(summary: PathSummary) -> list[pd.DataFrame]:
    """By period: the checks that do not need a year's plan to be the best for that year alone."""
    tables = []
    for period in summary.periods:
        checks = [x for x in energy_checks(period) if not x.check.startswith(HOLD_IN_EXPECTATION)]
        tables.append(check_table(period, checks))
    return tables


def path_checks(summary: PathSummary, costs: pd.DataFrame) -> pd.DataFrame:
    """`costs` has each model's recomputed `cost_eur` and `gross_cost_eur` over the whole path."""
    first = summary.periods[0]
    gross = first.models.assign(gross_cost_eur=costs.loc["discrete", "gross_cost_eur"])
    checks = [*_solution_checks(summary, costs), *_price_checks(summary, costs)]
    return check_table(replace(first, models=gross), checks)


def _solution_checks(summary: PathSummary, costs: pd.DataFrame) -> Iterator[Check]:
    claims = summary.claims
    for model in claims.index:
        yield Check(
            f"path_feasible:{model}",
            f"On the {model} path, units change state only as they may, and add up to the plan.",
            misplaced_mw(summary, model),
            "MW",
        )
        yield Check(
            f"path_cost_as_reported:{model}",
            f"The {model} path costs what is reported, in present value.",
            abs(costs.loc[model, "cost_eur"] - claims.loc[model, "cost_eur"]),
        )
        yield Check(
            f"path_bound_below_cost:{model}",
            f"The {model} path's bound is at most its cost.",
            claims.loc[model, "bound_eur"] - claims.loc[model, "cost_eur"],
        )
    for looser, tighter in (("continuous", "convex_hull"), ("convex_hull", "discrete")):
        yield Check(
            f"path_relaxation_costs_less:{looser}",
            f"The {looser} path's bound is at most the {tighter} path's cost.",
            claims.loc[looser, "bound_eur"] - claims.loc[tighter, "cost_eur"],
        )


def _price_checks(summary: PathSummary, costs: pd.DataFrame) -> Iterator[Check]:
    yield Check(
        "path_no_loc:continuous",
        "No agent has LOC on the continuous path, at its own prices.",
        summary.at_prices("continuous").total_loc_eur(),
        applies=summary.periods[0].by_model()["continuous"]["status"] == "optimal",
    )
    gap = costs.loc["discrete", "cost_eur"] - summary.lagrangian_bound_eur("convex_hull")
    yield Check(
        "path_loc_is_duality_gap:convex_hull",
        "Total LOC at convex-hull prices is the discrete path's cost less the Lagrangian bound.",
        abs(summary.at_prices("convex_hull").total_loc_eur() - gap),
    )


def misplaced_mw(summary: PathSummary, model: str) -> float:
    """The most capacity that is in a state it cannot reach, or that the dispatch does not match."""
    fleet, worst = summary.fleet, 0.0
    change = np.zeros_like(fleet.in_place)
    for cohort, active in zip(summary.cohorts(model), summary.active[model], strict=True):
        change[:, cohort.asset] += cohort.unit_mw * (active - cohort.units * cohort.reference)
        breaches = [-active.min(), active.max() - cohort.units]
        breaches += [
            units for units, path in cohort.unit_paths(active) if not cohort.is_feasible(path)
        ]
        if model in ("discrete", "national"):
            breaches.append(np.abs(active - active.round()).max())
        worst = max(worst, cohort.unit_mw * max(breaches))
    for own, period in zip(change, summary.periods, strict=True):
        costs = period.by_model()[model]
        built, retired = np.maximum(own, 0).sum(), np.maximum(-own, 0).sum()
        worst = max(worst, abs(built - costs["built_mw"]), abs(retired - costs["retired_mw"]))
    return worst
