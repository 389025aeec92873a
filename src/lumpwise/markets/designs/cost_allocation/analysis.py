"""Capacity, price, bills and welfare under each way of paying for capacity, in one zone.

The bill is wholesale energy, capacity and retailers' profit. `lump_sum_eur` is all capacity under
`lump_sum`, what the charge does not recover under `per_unit`, and less the refunded penalties under
`decentralised` and `price_taking`. The first best has no cap, no rationing and competitive
retailers.
"""

import logging
import math

import numpy as np
import pandas as pd

from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.cost_allocation.calibration import calibrate
from lumpwise.markets.designs.cost_allocation.settings import CostAllocationSettings
from lumpwise.markets.summary import Tables, summarise_discrete
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import System
from lumpwise.theory.monjoie_roques.equilibrium import (
    Outcome,
    equilibria,
    first_best,
    retailer_equilibria,
)
from lumpwise.theory.monjoie_roques.market import PENALISED, Market, outcomes

logger = logging.getLogger(__name__)

_CURVE_POINTS = 121


def analyse(year: SolvedYear, settings: CostAllocationSettings, context: Context) -> Tables:
    tables = compare_regimes(year.system, settings)
    regimes = tables["cost_allocation"]
    checks = [
        Check(
            "investors_break_even:cost_allocation",
            "Under every regime, energy and capacity revenues equal the costs of supply.",
            np.abs(regimes["producer_profit_eur"].to_numpy()).max(),
        ),
        Check(
            "first_best_is_best:cost_allocation",
            "No regime has more welfare than the first best.",
            0.0 - regimes["welfare_loss_eur"].to_numpy().min(),
        ),
    ]
    return tables | {"checks": check_table(summarise_discrete(year), checks)}


def compare_regimes(system: System, settings: CostAllocationSettings) -> Tables:
    """The tables of the analysis. It needs the year's data, but no solution."""
    calibration = calibrate(system, settings)
    market, hours = calibration.market, float(system.hours.sum())
    per_year = hours / system.year_share
    ideal, found = first_best(market), equilibria(market)
    if "market_share" not in found and settings.retailers is not None:
        logger.warning(
            "cost_allocation: market_share is left out. In the step of lowest load, retailers "
            "would rather sell nothing than share the cost of capacity (Lemma 8)."
        )

    rows = [_row("first_best", ideal, ideal, hours, per_year)]
    for regime, outcome in found.items():
        others = retailer_equilibria(market, regime) if regime in PENALISED else [outcome]
        rows.append(
            _row(regime, outcome, ideal, hours, per_year)
            | {
                "lowest_equilibrium_mw": others[0].capacity,
                "highest_equilibrium_mw": others[-1].capacity,
            }
        )
    grid = _capacities(market, [row["capacity_mw"] for row in rows])
    curves = [
        pd.DataFrame(
            {
                "regime": regime,
                "capacity_mw": grid,
                "price_eur_per_mw": per_year * curve["capacity_price"],
                "welfare_loss_eur": hours * (ideal.welfare - curve["welfare"]),
            }
        )
        for regime in found
        if regime != "energy_only"
        for curve in [outcomes(market, regime, grid)]
    ]
    inputs = {
        "technology": calibration.technology,
        "marginal_cost_eur_per_mwh": market.marginal_cost,
        "fixed_cost_eur_per_mw": per_year * market.fixed_cost,
        "mean_load_mw": calibration.mean_load_mw,
        "peak_load_mw": calibration.peak_load_mw,
        "reference_price_eur_per_mwh": calibration.reference_price,
        "slope": market.demand.slope,
        "markup_eur_per_mwh": market.demand.slope * calibration.mean_load_mw / market.retailers,
        "cap_binds": found["energy_only"].unserved > 0,
    }
    tables = {
        "cost_allocation": pd.DataFrame(rows),
        "cost_allocation_curves": pd.concat(curves, ignore_index=True),
        "cost_allocation_calibration": pd.DataFrame([inputs]),
    }
    for table in tables.values():
        table.insert(0, "zone", settings.zone)
    return tables


def _capacities(market: Market, marked_mw: list[float]) -> np.ndarray:
    """A range that reaches a little beyond the equilibria, and passes through each."""
    low, high = min(marked_mw), max(marked_mw)
    high += 0.15 * max(high - low, market.largest_useful_capacity - high)
    return np.union1d(np.linspace(low, high, _CURVE_POINTS), marked_mw)


def _row(regime: str, outcome: Outcome, ideal: Outcome, hours: float, per_year: float) -> dict:
    return {
        "regime": regime,
        "capacity_mw": outcome.capacity,
        "price_eur_per_mw": per_year * outcome.capacity_price,
        "served_mwh": hours * outcome.sales,
        "unserved_mwh": hours * outcome.unserved,
        "rationing_hours": hours * outcome.rationing_chance,
        "energy_eur": hours * outcome.wholesale_cost,
        "capacity_eur": hours * outcome.capacity_cost,
        "retailer_profit_eur": hours * outcome.retailer_profit,
        "bill_eur": hours * outcome.bill,
        "lump_sum_eur": hours * outcome.lump_sum + 0.0,
        "bill_eur_per_mwh": outcome.bill / outcome.sales,
        "consumer_surplus_eur": hours * outcome.consumer_surplus,
        "producer_profit_eur": hours * outcome.producer_profit,
        "rationing_cost_eur": hours * outcome.rationing_cost,
        "welfare_eur": hours * outcome.welfare,
        "welfare_loss_eur": hours * (ideal.welfare - outcome.welfare),
        "lowest_equilibrium_mw": math.nan,
        "highest_equilibrium_mw": math.nan,
    }
