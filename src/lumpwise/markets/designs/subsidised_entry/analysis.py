"""What a subsidy does to a zone's capacity price, to its fleet, to energy prices and to welfare."""

import logging
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.errors import InputError
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.columns import Columns, columns_of, is_among, positions, table_of, totals
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.subsidised_entry.cases import Case, Comparison, compare
from lumpwise.markets.designs.subsidised_entry.settings import SubsidisedEntrySettings
from lumpwise.markets.designs.years import dispatched
from lumpwise.markets.settlement import by_scheme
from lumpwise.markets.summary import Tables, summarise_discrete
from lumpwise.model.arrays import raw
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import System
from lumpwise.solve.certificate import max_violation_mw

logger = logging.getLogger(__name__)


def analyse(year: SolvedYear, settings: SubsidisedEntrySettings, context: Context) -> Tables:
    system = year.system
    if problems := settings.zonal_problems(system, context.markets):
        raise InputError(problems)
    scheme, summary = (
        settings.market_name(context.markets),
        summarise_discrete(year, context.markets),
    )
    market = context.markets.capacity_markets[scheme]
    comparison = compare(
        system, summary, market, settings, partial(dispatched, year, context=context)
    )
    if (units := comparison.auction.units) < settings.units:
        logger.warning(
            "subsidised_entry: climate year %d subsidises %d units of %s, since its others clear "
            "on their own. Raise its max_build_mw, or name another plant.",
            system.climate_year,
            units,
            settings.plant,
        )

    effects = {
        name: _Effects(system, comparison, case, settings.cost_of_public_funds, name)
        for name, case in comparison.cases.items()
    }
    subject = {"scheme": scheme, "zone": comparison.auction.zone, "plant": settings.plant}
    table = pd.DataFrame(
        [{"case": name, **subject, **each.row()} for name, each in effects.items()]
    )
    imbalance = (
        table["welfare_change_eur"] + table["system_cost_change_eur"] + table["excess_burden_eur"]
    )
    solutions = {id(case.solution): case.solution for case in comparison.cases.values()}
    checks = [
        Check(
            "feasible:subsidised_entry",
            "The dispatch of each auction's fleet breaks no constraint.",
            max(max_violation_mw(system, solution) for solution in solutions.values()),
            "MW",
        ),
        Check(
            "welfare_adds_up:subsidised_entry",
            "All agents' gains sum to the fall in system cost, less the cost of public funds.",
            np.abs(imbalance.to_numpy()).max(),
        ),
    ]

    def stacked(part: str) -> pd.DataFrame:
        parts = {name: getattr(each, part) for name, each in effects.items()}
        return by_scheme(parts).rename(columns={"scheme": "case"})

    return {
        "subsidised_entry": table,
        "subsidised_entry_bids": stacked("bids"),
        "subsidised_entry_zones": stacked("zones"),
        "checks": check_table(summary, checks),
    }


@dataclass(frozen=True)
class _Effects:
    """One case against `no_subsidy`. Money is for the modelled period, and prices are per year."""

    system: System
    comparison: Comparison
    case: Case
    cost_of_public_funds: float
    name: str

    @property
    def base(self) -> Case:
        return self.comparison.cases["no_subsidy"]

    @cached_property
    def bids(self) -> pd.DataFrame:
        bids, award = self.comparison.auction.bids, self.case.award
        labels = ("zone", "technology", "kind", "block", "unit_mw", "units")
        columns = {name: bids[name].values for name in labels} | {
            "subsidised": bids.index == bids.index[-1],
            "bid_eur_per_mw": award.bid_eur_per_mw,
            "accepted_units": award.accepted_units,
            "displaced_units": np.maximum(self.base.award.accepted_units - award.accepted_units, 0),
        }
        order = np.argsort(award.bid_eur_per_mw, kind="stable")
        return table_of(columns, order[columns["units"][order] > 0])

    @cached_property
    def zones(self) -> pd.DataFrame:
        given = raw(self.system)

        def figures(case: Case) -> Columns:
            agents, is_demand = (
                columns_of(case.accounts),
                is_among(case.accounts["kind"], ["demand"]),
            )
            margin, receipts = agents["energy_margin_eur"], agents["receipts_eur"][is_demand]
            profit = margin - agents["fixed_cost"] * (agents["initial_mw"] + agents["change_mw"])
            place = np.where(is_demand, -1, positions(case.accounts["zone"], given.zone.tolist()))
            return {
                "mean_price_change_eur_per_mwh": np.average(
                    raw(case.solution).price, 0, given.hours
                ),
                "energy_portfolio_effect_eur": receipts,
                "served_value_change_eur": margin[is_demand] - receipts,
                "energy_profit_change_eur": totals(profit, place, len(given.zone)),
            }

        levels, base = figures(self.case), figures(self.base)
        return pd.DataFrame(
            {"zone": given.zone, "mean_price_eur_per_mwh": levels["mean_price_change_eur_per_mwh"]}
            | {name: levels[name] - base[name] for name in levels}
        )

    def row(self) -> dict[str, Any]:
        case, base, comparison = self.case, self.base, self.comparison
        year_share, auction = self.system.year_share, comparison.auction
        subsidy = 0.0 if self.name == "no_subsidy" else comparison.subsidy_eur_per_mw
        paid = year_share * subsidy * case.subsidised_mw
        entrant = paid - year_share * case.break_even_subsidy_eur_per_mw * case.subsidised_mw

        def capacity_bill(of: Case) -> float:
            sold_mw = auction.bids["unit_mw"].to_numpy() * of.award.accepted_units
            return year_share * float(sold_mw @ of.award.paid_eur_per_mw)

        saving, zones, bids = capacity_bill(base) - capacity_bill(case), self.zones, self.bids
        industry = zones["energy_profit_change_eur"].sum() - saving + paid
        split = {
            "capacity_payment_effect_eur": saving,
            "energy_portfolio_effect_eur": zones["energy_portfolio_effect_eur"].sum(),
            "served_value_change_eur": zones["served_value_change_eur"].sum(),
            "other_profit_change_eur": industry - entrant,
            "entrant_profit_eur": entrant + 0.0,
            "subsidy_cost_eur": 0.0 - (1 + self.cost_of_public_funds) * paid,
        }
        displaced = bids[bids["displaced_units"] > 0]
        return {
            "subsidy_eur_per_mw": subsidy,
            "critical_subsidy_eur_per_mw": comparison.critical_subsidy_eur_per_mw,
            "offer_eur_per_mw": case.award.bid_eur_per_mw[-1],
            "price_eur_per_mw": case.award.price,
            "price_suppression_eur_per_mw": base.award.price - case.award.price,
            "cleared_mw": case.award.cleared_mw,
            "subsidised_mw": case.subsidised_mw,
            "displaced_mw": float(displaced["unit_mw"] @ displaced["displaced_units"]),
            "displaced": ", ".join(displaced["technology"]),
            **split,
            "welfare_change_eur": sum(split.values()),
            "system_cost_change_eur": case.solution.cost_eur - base.solution.cost_eur,
            "subsidy_paid_eur": paid,
            "excess_burden_eur": self.cost_of_public_funds * paid,
            "baseline_matches_plan": auction.matches_plan,
        }
