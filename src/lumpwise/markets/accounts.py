"""Each agent's year at given energy prices, and the incentives that follow at any capacity price.

An agent is a zone's technology, a link, or a zone's demand. Its account is one row, and is all that
settlement needs: no later step looks at hours. The money in accounts is linear in the year, so the
weighted mean of several years' accounts is the account of one plan in expectation.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.markets import best_response
from lumpwise.markets.best_response import Array, price_at
from lumpwise.model.solution import Solution
from lumpwise.model.system import Model, System, change_limits

PLANT_KINDS = ("new", "existing")

_LABELS = ("zone", "technology", "kind")
_FIGURES = {
    "initial_mw": "capacity before any change",
    "change_mw": "the plan's change",
    "least_change_mw": "the most that can be retired, as a negative number",
    "most_change_mw": "the most that can be built",
    "unit_size_mw": "0 for an agent that is not a plant",
    "fixed_cost": "EUR/MW for the modelled period",
    "margin_eur_per_mw": "what one more MW would earn",
    "receipts_eur": "energy sold less energy bought",
    "energy_margin_eur": "receipts less running costs; for demand, plus VOLL x energy served",
    "best_energy_margin_eur": "the same at the best output of the plan's capacity",
    "availability": "a plant's mean over the period",
    "forced_outage_rate": "of a plant",
    "duration_hours": "how long a full storage can discharge",
}


def make_accounts(
    system: System, solution: Solution, price: ArrayLike | None = None, model: Model = "discrete"
) -> pd.DataFrame:
    """Account for the plan and dispatch of `solution` at `price`, by default its own.

    The rows are plants, renewables, storage, links and demand, each in the system's order.
    `model` sets the limits within which an owner could change capacity.
    """
    price = np.asarray(solution.price if price is None else price, float)
    groups = [
        _plants(system, solution, price, model),
        _renewables(system, price),
        _storage(system, solution, price),
        _links(system, solution, price),
        _demand(system, solution, price),
    ]

    def column(name: str) -> Array:
        parts = [np.broadcast_to(group.get(name, 0.0), np.shape(group["zone"])) for group in groups]
        return np.concatenate(parts)

    return pd.DataFrame({name: column(name) for name in (*_LABELS, *_FIGURES)})


def incentives(
    accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0, lump_sum_eur: ArrayLike = 0.0
) -> pd.DataFrame:
    """Each agent's profit and lost opportunity cost, row for row.

    `payment_eur_per_mw` is paid for the modelled period on all capacity in place, whatever the
    owner chooses. `lump_sum_eur` is a payment, or if negative a bill, that no choice alters.
    """
    rate, lump_sum = np.asarray(payment_eur_per_mw, float), np.asarray(lump_sum_eur, float)
    initial, change = accounts["initial_mw"].to_numpy(), accounts["change_mw"].to_numpy()
    unit, margin = accounts["unit_size_mw"].to_numpy(), accounts["energy_margin_eur"].to_numpy()
    payment = rate * (initial + change) + lump_sum
    fixed_cost = accounts["fixed_cost"].to_numpy() * (initial + change)
    profit = margin + payment - fixed_cost

    gain, move = best_move(accounts, rate)
    dispatch_loc = accounts["best_energy_margin_eur"].to_numpy() - margin
    # A solver's rounding can put the dispatch a hair above the best response.
    loc = np.maximum(dispatch_loc + gain * move, 0)
    loss = np.maximum(-profit, 0)
    shortfall = np.minimum(loc, loss)
    figures = {
        "profit_eur": profit,
        "loc_eur": loc,
        "revenue_shortfall_eur": shortfall,
        "foregone_opportunity_eur": loc - shortfall,
        "one_unit_loc_eur": np.maximum(dispatch_loc + gain * np.clip(move, -unit, unit), 0),
        "inescapable_loss_eur": loss - shortfall,
        "best_profit_eur": profit + loc,
        "energy_margin_eur": margin,
        "capacity_payment_eur": payment,
        "fixed_cost_eur": fixed_cost,
        "initial_mw": initial,
        "change_mw": change,
        "unit_size_mw": unit,
        "best_change_mw": change + move,
    }
    # Adding zero turns -0.0, which spreadsheets show, into 0.0.
    return pd.DataFrame(
        {name: accounts[name] for name in _LABELS}
        | {name: values + 0.0 for name, values in figures.items()}
    )


def best_move(accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0) -> tuple[Array, Array]:
    """The profit of one more MW, and the MW by which each owner would depart from the plan."""
    margin, fixed_cost = accounts["margin_eur_per_mw"].to_numpy(), accounts["fixed_cost"].to_numpy()
    gain = margin - fixed_cost + np.asarray(payment_eur_per_mw, float)
    limit = np.where(gain > 0, accounts["most_change_mw"], accounts["least_change_mw"])
    # An owner whose bid sets the price is indifferent, whatever the last digit says.
    indifferent = np.abs(gain) <= 1e-12 * fixed_cost
    return gain, np.where(indifferent, 0.0, limit - accounts["change_mw"].to_numpy())


def _plants(system: System, solution: Solution, price: Array, model: Model) -> dict[str, ArrayLike]:
    hours, output = system.hours.values, solution.output_mw.values
    receipts = hours @ (price_at(system, price, "plant_zone") * output)
    margin = best_response.plant_margin_eur_per_mw(system, price)
    capacity = system.capacity_mw.values + solution.change_mw.values
    least, most = change_limits(system, model)
    return {
        "zone": system.plant_zone.values,
        "technology": system.plant_technology.values,
        "kind": system.plant_kind.values,
        "initial_mw": system.capacity_mw.values,
        "change_mw": solution.change_mw.values,
        "least_change_mw": least.values,
        "most_change_mw": most.values,
        "unit_size_mw": system.unit_size_mw.values,
        "fixed_cost": system.fixed_cost.values,
        "margin_eur_per_mw": margin,
        "availability": hours @ system.availability.values / hours.sum(),
        "forced_outage_rate": system.forced_outage_rate.values,
        "receipts_eur": receipts,
        "energy_margin_eur": receipts - system.marginal_cost.values * (hours @ output),
        "best_energy_margin_eur": margin * capacity
        - best_response.must_run_loss_eur(system, price),
    }


def _renewables(system: System, price: Array) -> dict[str, ArrayLike]:
    receipts = best_response.renewable_profit_eur(system, price)
    return {
        "zone": system.renewable_zone.values,
        "technology": system.renewable_technology.values,
        "kind": "renewable",
        "initial_mw": system.renewable_capacity_mw.values,
        "receipts_eur": receipts,
        "energy_margin_eur": receipts,
        "best_energy_margin_eur": receipts,
    }


def _storage(system: System, solution: Solution, price: Array) -> dict[str, ArrayLike]:
    sold_mw = solution.discharge_mw.values - solution.charge_mw.values
    receipts = system.hours.values @ (price_at(system, price, "storage_zone") * sold_mw)
    power, energy = system.max_discharge_mw.values, system.energy_mwh.values
    return {
        "zone": system.storage_zone.values,
        "technology": system.storage_technology.values,
        "kind": "storage",
        "initial_mw": power,
        "duration_hours": np.divide(energy, power, out=np.zeros_like(power), where=power > 0),
        "receipts_eur": receipts,
        "energy_margin_eur": receipts,
        "best_energy_margin_eur": best_response.storage_profit_eur(system, price),
    }


def _links(system: System, solution: Solution, price: Array) -> dict[str, ArrayLike]:
    hours, flow = system.hours.values, solution.flow_mw.values
    spread = price_at(system, price, "link_to") - price_at(system, price, "link_from")
    receipts = hours @ (spread * flow)
    return {
        "zone": system.link_from.values,
        "technology": system.link.values,
        "kind": "link",
        "initial_mw": system.link_mw.values.max(axis=0),
        "receipts_eur": receipts,
        "energy_margin_eur": receipts - system.link_cost.values * (hours @ flow),
        "best_energy_margin_eur": best_response.link_profit_eur(system, price),
    }


def _demand(system: System, solution: Solution, price: Array) -> dict[str, ArrayLike]:
    hours = system.hours.values
    served_mw = system.demand_mw.values - solution.unserved_mw.values
    payments = hours @ (price * (served_mw + solution.surplus_mw.values))
    return {
        "zone": system.zone.values,
        "technology": "demand",
        "kind": "demand",
        "initial_mw": system.demand_mw.values.max(axis=0),
        "receipts_eur": -payments,
        "energy_margin_eur": system.voll.values * (hours @ served_mw) - payments,
        "best_energy_margin_eur": best_response.demand_profit_eur(system, price),
    }
