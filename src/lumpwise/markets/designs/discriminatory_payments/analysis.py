"""Merit-order prices, and for each plant the capacity price that leaves its owner indifferent.

After O'Neill, Sotkiewicz, Hobbs, Rothkopf and Stewart (2005), as section 5 of Stevens, Smeers and
Papavasiliou (2024) describes it. The price is the dual of fixing the plant's units at the plan's:
its fixed cost less its margin. It is negative for a plant that makes a profit.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import incentives
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.discriminatory_payments.settings import SCHEME, DiscriminatorySettings
from lumpwise.markets.designs.years import joint_tables
from lumpwise.markets.expectation import expect, within_limits
from lumpwise.markets.settlement import by_scheme, consumers
from lumpwise.markets.summary import Tables, YearSummary, summarise_discrete
from lumpwise.model.solution import SolvedYear


def analyse(year: SolvedYear, settings: DiscriminatorySettings, context: Context) -> Tables:
    summary = summarise_discrete(year)
    return _with_check(summary, settle_scheme(summary, summary))


def analyse_joint(
    years: Sequence[SolvedYear],
    weights: Sequence[float],
    settings: DiscriminatorySettings,
    context: Context,
) -> Tables:
    """The prices are set before the weather is known, on expected margins."""
    summaries = [summarise_discrete(year) for year in years]
    expected = expect(summaries, weights)
    yearly = {
        s.climate_year: settle_scheme(within_limits(s, expected), expected) for s in summaries
    }
    return joint_tables(yearly, _with_check(expected, settle_scheme(expected, expected)))


def settle_scheme(summary: YearSummary, expected: YearSummary) -> Tables:
    """Only the MW that an owner could do without are paid for, by their zone's consumers."""
    basis, accounts, zones = expected.merit_order, summary.merit_order, summary.zones["zone"]
    has_choice = basis["most_change_mw"] > basis["least_change_mw"]
    rate = (basis["fixed_cost"] - basis["margin_eur_per_mw"]).where(has_choice, 0.0)
    paid_mw = basis["change_mw"] - basis["least_change_mw"]
    payment = rate * paid_mw + 0.0
    bill = payment.groupby(basis["zone"]).sum().reindex(zones).to_numpy()
    lump_sum = (payment - rate * (basis["initial_mw"] + basis["change_mw"])).to_numpy(copy=True)
    lump_sum[basis["kind"] == "demand"] -= bill
    bills = pd.DataFrame({"capacity_eur": bill, "payback_eur": 0.0, "capacity_on_plan_eur": bill})
    payments = basis[["zone", "technology", "name", "kind"]].assign(
        paid_mw=paid_mw, price_eur_per_mw=rate / summary.year_share, payment_eur=payment
    )
    return {
        "discriminatory_payments": payments[has_choice].reset_index(drop=True),
        "incentives": by_scheme({SCHEME: incentives(accounts, rate, lump_sum)}),
        "consumers": by_scheme({SCHEME: consumers(summary, accounts, bills)}),
    }


def _with_check(summary: YearSummary, tables: Tables) -> Tables:
    check = Check(
        f"no_loc:{SCHEME}",
        "No agent has LOC at merit-order prices with discriminatory payments.",
        float(np.sum(tables["incentives"]["loc_eur"].to_numpy())),
    )
    return tables | {"checks": check_table(summary, [check])}
