"""Each agent's year at given energy prices, and the incentives that follow at any capacity price.

An agent is a row of the system's components, a zone's demand, or the operator of a flow-based
region. Its account is one row, and is all that settlement needs: no later step looks at hours. The
money in accounts is linear in the year, so the weighted mean of several years' accounts is the
account of one plan in expectation.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.markets.congestion import operator_account
from lumpwise.model import duality
from lumpwise.model.arrays import raw
from lumpwise.model.assets import CHANGE_OF, assets_of, plan_of
from lumpwise.model.domain import domains_of, given_shadow_price, shadow_price_of
from lumpwise.model.network import Network, network_of
from lumpwise.model.solution import Solution
from lumpwise.model.system import Array, Model, System

PLANT_KINDS = ("new", "existing")

_LABELS = ("zone", "technology", "kind")
_IDENTITY = ("name", "owner")
_FIGURES = {
    "initial_mw": "capacity before any change",
    "change_mw": "the plan's change",
    "least_change_mw": "the most that can be retired, as a negative number",
    "most_change_mw": "the most that can be built",
    "unit_size_mw": "0 for an agent that is neither a plant nor a candidate",
    "fixed_cost": "EUR/MW for the modelled period",
    "margin_eur_per_mw": "what one more MW would earn",
    "receipts_eur": "energy sold less energy bought",
    "energy_margin_eur": "receipts less running costs; for demand, plus VOLL x energy served",
    "best_energy_margin_eur": "the same at the best output of the plan's capacity",
    "availability": "mean over the period, of a plant, renewable or link",
    "forced_outage_rate": "of a plant",
    "duration_hours": "how long a full storage can discharge",
    "hours_per_day": "a plant's daily energy limit",
}


def make_accounts(
    system: System,
    solution: Solution,
    price: ArrayLike | None = None,
    model: Model = "discrete",
    shadow_price: ArrayLike | None = None,
) -> pd.DataFrame:
    """Account for a plan and its dispatch at any energy prices, in one row an agent.

    Args:
        system: The year, before any change.
        solution: The plan and dispatch.
        price: EUR/MWh by step and zone. Default: the solution's own.
        model: Sets the limits within which an owner could change capacity.
        shadow_price: Under flow-based limits, that which goes with `price`.

    Returns:
        Plants, renewables, storage, links and demand, each in the system's order, and then any
            operator of a flow-based region.

    Examples:
        >>> make_accounts(system, plan, price=[[3.0]]).kind.tolist()
        ['new', 'new', 'demand']
    """
    return Accountant(system).accounts(solution, price, model, shadow_price)


class Accountant:
    """Makes several accounts of one system, and works out only once what they share."""

    def __init__(self, system: System) -> None:
        self._system, self._assets, self._domains = system, assets_of(system), domains_of(system)
        given, assets, with_demand = raw(system), self._assets, self._with_demand
        has_units = (assets.component == "plant") | (assets.max_build_mw > 0)
        self._shared = {
            "zone": with_demand(assets.zone, given.zone),
            "technology": with_demand(assets.technology, "demand"),
            "kind": with_demand(assets.kind, "demand"),
            "initial_mw": with_demand(assets.capacity_mw, given.demand_mw.max(axis=0)),
            "unit_size_mw": with_demand(assets.unit_size_mw * has_units),
            "fixed_cost": with_demand(assets.fixed_cost * has_units),
            **{name: with_demand(figure) for name, figure in _credit_figures(system).items()},
            "name": with_demand(assets.name, "demand"),
            "owner": with_demand(assets.owner, ""),
        }

    def accounts(
        self,
        solution: Solution,
        price: ArrayLike | None = None,
        model: Model = "discrete",
        shadow_price: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """See `make_accounts`."""
        system, domains, with_demand = self._system, self._domains, self._with_demand
        if domains:
            shadow = given_shadow_price(
                shadow_price_of(solution) if price is None else shadow_price
            )
            network = network_of(system, domains.toll(shadow, system.sizes["link"]))
        else:
            network = self._network
        price = np.asarray(raw(solution).price if price is None else price, float)
        values = {str(name): raw(solution)[str(name)] for name in solution}
        receipts, costs = duality.receipts_and_costs(network, values, price)
        costs[network.assets :] -= duality.demand_value(network)
        best, change = duality.best_responses(network, price), with_demand(plan_of(solution))
        least, most = self._assets.limits(model)
        columns = self._shared | {
            "change_mw": change,
            "least_change_mw": with_demand(least),
            "most_change_mw": with_demand(most),
            "margin_eur_per_mw": best.eur_per_mw,
            "receipts_eur": receipts,
            "energy_margin_eur": receipts - costs,
            "best_energy_margin_eur": best.unchanged_eur + best.eur_per_mw * change,
        }
        if domains:
            operator = operator_account(system, domains, solution, price, shadow)
            columns = {name: np.append(columns[name], operator.get(name, 0.0)) for name in columns}
        return pd.DataFrame({name: columns[name] for name in (*_LABELS, *_FIGURES, *_IDENTITY)})

    @cached_property
    def _network(self) -> Network:
        """Without tolls."""
        return network_of(self._system)

    def _with_demand(self, by_asset: ArrayLike, by_zone: ArrayLike = 0.0) -> np.ndarray:
        return np.concatenate([by_asset, np.full(len(raw(self._system).zone), by_zone)])


def _credit_figures(system: System) -> dict[str, Array]:
    """By asset: the figures from which capacity markets de-rate it."""
    given = raw(system)
    share = given.hours / given.hours.sum()
    power, installed = given.max_discharge_mw, given.renewable_capacity_mw
    per_mw_built = share @ given.renewable_availability
    figures = {
        "availability": {
            "plant": share @ given.availability,
            "renewable": np.divide(
                share @ given.renewable_mw, installed, per_mw_built, where=installed > 0
            ),
            "link": share @ given.link_availability,
        },
        "forced_outage_rate": {"plant": given.forced_outage_rate},
        "duration_hours": {
            "storage": np.divide(
                given.energy_mwh,
                power,
                given.duration_hours.copy(),
                where=power > 0,
            )
        },
        "hours_per_day": {"plant": given.hours_per_day},
    }
    return {
        name: np.concatenate([by_dim.get(dim, np.zeros(system.sizes[dim])) for dim in CHANGE_OF])
        for name, by_dim in figures.items()
    }


def incentives(
    accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0, lump_sum_eur: ArrayLike = 0.0
) -> pd.DataFrame:
    """Each agent's profit and lost opportunity cost, row for row.

    Args:
        accounts: Rows of `make_accounts`.
        payment_eur_per_mw: Paid for the modelled period on all capacity in place, whatever the
            owner chooses.
        lump_sum_eur: A payment, or if negative a bill, that no choice alters.

    Examples:
        >>> plants = make_accounts(system, plan, price=[[3.0]]).query("kind == 'new'")
        >>> incentives(plants).loc_eur.round(3).tolist()
        [106.0, 92.0]
        >>> incentives(plants, payment_eur_per_mw=23 / 7).loc_eur.round(3).tolist()
        [0.857, 0.0]
    """
    return incentive_table(accounts, incentive_figures(accounts, payment_eur_per_mw, lump_sum_eur))


def incentive_table(accounts: pd.DataFrame, figures: dict[str, Array]) -> pd.DataFrame:
    """The figures, between the agents' labels and their names."""
    # Adding zero turns -0.0, which spreadsheets show, into 0.0.
    return pd.DataFrame(
        {name: accounts[name].array for name in _LABELS}
        | {name: values + 0.0 for name, values in figures.items()}
        | {name: accounts[name].array for name in _IDENTITY if name in accounts},
        accounts.index,
    )


def incentive_figures(
    accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0, lump_sum_eur: ArrayLike = 0.0
) -> dict[str, Array]:
    """The numeric columns of `incentives`."""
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
    return {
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


def total_loc_eur(accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0) -> float:
    # Unlike pandas, NumPy does not skip a NaN.
    return float(incentive_figures(accounts, payment_eur_per_mw)["loc_eur"].sum())


def best_move(accounts: pd.DataFrame, payment_eur_per_mw: ArrayLike = 0.0) -> tuple[Array, Array]:
    """The profit of one more MW, and the MW by which each owner would depart from the plan."""
    margin, fixed_cost = accounts["margin_eur_per_mw"].to_numpy(), accounts["fixed_cost"].to_numpy()
    gain = margin - fixed_cost + np.asarray(payment_eur_per_mw, float)
    least, most = accounts["least_change_mw"].to_numpy(), accounts["most_change_mw"].to_numpy()
    limit = np.where(gain > 0, most, least)
    # An owner whose bid sets the price is indifferent, whatever the last digit says.
    indifferent = np.abs(gain) <= 1e-12 * fixed_cost
    return gain, np.where(indifferent, 0.0, limit - accounts["change_mw"].to_numpy())
