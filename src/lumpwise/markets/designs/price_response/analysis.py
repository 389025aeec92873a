"""Foregone opportunity takes prices as given. This adds the unit, and lets them fall."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import best_move, incentives, make_accounts
from lumpwise.markets.bids import bid_noise_eur_per_mw
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.price_response.settings import PriceResponseSettings
from lumpwise.markets.designs.years import dispatched, joint_tables
from lumpwise.markets.expectation import expect, weighted_mean
from lumpwise.markets.summary import Tables, YearSummary, summarise_discrete
from lumpwise.model.assets import plan_of
from lumpwise.model.solution import SolvedYear


def analyse(year: SolvedYear, settings: PriceResponseSettings, context: Context) -> Tables:
    summary = summarise_discrete(year)
    cases = _largest_cases(summary.merit_order, settings.cases)
    return _tables(summary, _responses(year, summary, cases, context))


def analyse_joint(
    years: Sequence[SolvedYear],
    weights: Sequence[float],
    settings: PriceResponseSettings,
    context: Context,
) -> Tables:
    summaries = [summarise_discrete(year) for year in years]
    expected = expect(summaries, weights)
    cases = _largest_cases(expected.merit_order, settings.cases)
    yearly = {
        summary.climate_year: _responses(year, summary, cases, context)
        for year, summary in zip(years, summaries, strict=True)
    }
    mean = weighted_mean(list(yearly.values()), np.divide(weights, sum(weights)))
    tables = {year: {"price_response": table} for year, table in yearly.items()}
    return joint_tables(tables, _tables(expected, mean))


def _largest_cases(accounts: pd.DataFrame, count: int) -> pd.DataFrame:
    """The owners who would build or keep more, by their row in the accounts."""
    gain, move = best_move(accounts)
    wants_more = (gain > bid_noise_eur_per_mw(accounts)) & (move > accounts["unit_size_mw"] / 2)
    columns = ["zone", "technology", "name", "kind", "unit_size_mw", "foregone_opportunity_eur"]
    return incentives(accounts).loc[wants_more, columns].nlargest(count, columns[-1])


def _responses(
    year: SolvedYear, summary: YearSummary, cases: pd.DataFrame, context: Context
) -> pd.DataFrame:
    def unit_profit_eur(accounts: pd.DataFrame, agent: int) -> float:
        return best_move(accounts)[0][agent] * accounts["unit_size_mw"][agent]

    figures = np.zeros((len(cases), 3))
    for row, (agent, unit_mw) in enumerate(cases["unit_size_mw"].items()):
        plan = plan_of(year.discrete)
        plan[agent] += unit_mw
        solution = dispatched(year, plan, context)
        figures[row] = (
            unit_profit_eur(summary.merit_order, agent),
            unit_profit_eur(make_accounts(year.system, solution), agent),
            solution.cost_eur - year.discrete.cost_eur,
        )
    names = ["profit_before_eur", "profit_after_eur", "system_cost_change_eur"]
    return cases.reset_index(drop=True).join(pd.DataFrame(figures, columns=names))


def _tables(summary: YearSummary, responses: pd.DataFrame) -> Tables:
    """Operating cost is convex in capacity, so the saving lies between the two profits."""
    saving = -responses["system_cost_change_eur"]
    excess = [responses["profit_after_eur"] - saving, saving - responses["profit_before_eur"]]
    check = Check(
        "saving_between_profits:price_response",
        "One more unit saves the system no more than it earns at the plan's prices, and no less "
        "than it earns once they respond.",
        float(np.max(excess, initial=0)),
    )
    return {"price_response": responses, "checks": check_table(summary, [check])}
