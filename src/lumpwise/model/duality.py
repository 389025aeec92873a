"""What prices say of the network: margins, rents, the dual bound and agents' best responses.

`duals` is EUR/MWh by step and node: prices, water values, then the values of daily budgets.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.model.arbitrage import storage_earnings
from lumpwise.model.arcs import with_outside
from lumpwise.model.arrays import raw
from lumpwise.model.assets import asset_slices, assets_of
from lumpwise.model.domain import relaxed_domains
from lumpwise.model.network import Arcs, Network, network_of
from lumpwise.model.system import Array, Model, System, day_of_step


class Earnings(NamedTuple):
    """The best energy margin of each agent is unchanged_eur + eur_per_mw x its change."""

    unchanged_eur: Array
    eur_per_mw: Array


def node_duals(network: Network, price: ArrayLike, water_value: ArrayLike = 0.0) -> Array:
    """All nodes' duals. A budget's is the margin of the best hour that its day leaves unused."""
    duals = np.zeros_like(network.need)
    first_budget = network.zones + network.system.sizes["storage"]
    duals[:, : network.zones], duals[:, network.zones : first_budget] = price, water_value
    if refill := network.arcs.get("budget_refill"):
        output, plants = network.arcs["output_mw"], refill.agent
        gain = np.maximum(duals[:, output.sink[plants]] - output.cost[plants], 0)
        day = day_of_step(network.system)
        for steps in np.split(np.arange(len(day)), np.flatnonzero(np.diff(day)) + 1):
            order = steps[np.argsort(-gain[steps], axis=0)]
            is_beyond = output.per_mw[order, plants].cumsum(axis=0) > refill.per_mw[steps[0]]
            ranked = np.take_along_axis(gain, order, axis=0)
            duals[steps, first_budget:] = (ranked * is_beyond).max(axis=0)
    return duals


def receipt(arcs: Arcs, duals: Array, buying: Array | None = None) -> Array:
    """gain x dual[sink] - dual[source] - toll, in EUR/MWh by step and arc.

    `buying` replaces the duals at the source.
    """
    padded = with_outside(duals)
    delivered = padded[:, arcs.sink]
    if buying is not None:
        padded[:, :-1] = buying
    if arcs.carries:
        delivered = np.roll(delivered, -1, axis=0)
    received = arcs.gain * delivered - padded[:, arcs.source]
    return received if arcs.toll is None else received - arcs.toll


def margin(arcs: Arcs, duals: Array) -> Array:
    """The receipt less the arc's cost: its reduced cost, with the sign reversed."""
    return receipt(arcs, duals) - arcs.cost


def rents(network: Network, duals: Array) -> Earnings:
    """What each agent's arcs earn if every flow takes its best limit. No dual may be negative."""
    unchanged, per_mw = np.zeros(network.agents), np.zeros(network.agents)
    for arcs in network.arcs.values():
        if not len(arcs) or np.isinf(arcs.upper[0]).any():
            continue  # Free disposal earns nothing.
        earned = margin(arcs, duals)
        gain = np.maximum(earned, 0)
        np.add.at(unchanged, arcs.agent, _dot(gain, arcs.upper) + _dot(earned - gain, arcs.lower))
        if (scaled := arcs.asset >= 0).any():
            np.add.at(per_mw, arcs.agent, scaled * _dot(gain, arcs.per_mw))
    return Earnings(unchanged, per_mw)


def operating_bound(
    system: System, price: ArrayLike, water_value: ArrayLike, shadow_price: ArrayLike | None = None
) -> tuple[float, Array]:
    """The Benders cut of any duals: operating cost >= constant - rent @ plan, for every plan."""
    price, toll, congestion_income = relaxed_domains(system, price, shadow_price)
    network = network_of(system, toll)
    duals = node_duals(network, price, water_value)
    unchanged, per_mw = rents(network, duals)
    constant = np.vdot(duals, network.need) - unchanged.sum() - congestion_income
    return float(constant), per_mw[: network.assets]


def dual_bound_eur(
    system: System,
    model: Model,
    price: ArrayLike,
    water_value: ArrayLike,
    shadow_price: ArrayLike | None = None,
) -> float:
    """A lower bound on the optimum, from any duals that are not negative."""
    constant, rent = operating_bound(system, price, water_value, shadow_price)
    assets = assets_of(system)
    gain, (least, most) = rent - assets.fixed_cost, assets.limits(model)
    return constant - float(np.maximum(gain * least, gain * most).sum())


def best_responses(network: Network, price: ArrayLike) -> Earnings:
    """The most that each price-taking agent can earn at these prices, before fixed costs.

    Demand's is its consumer surplus.
    """
    duals = node_duals(network, price)
    best = rents(network, duals)
    stores = asset_slices(network.system)["storage"]
    best.unchanged_eur[stores], best.eur_per_mw[stores] = storage_earnings(network.system, price)
    best.unchanged_eur[network.assets :] += demand_value(network) - _demand_bill(network, duals)
    return best


def asset_margins(network: Network, price: ArrayLike, buying: ArrayLike | None = None) -> Array:
    """What one more MW of each plant and candidate would earn, in EUR, before its fixed cost.

    With `buying`, it sells at `price` and buys at that.
    """
    system, duals = network.system, node_duals(network, price)
    bought = duals.copy()
    bought[:, : network.zones] = price if buying is None else buying
    per_mw = np.zeros(network.assets)
    for arcs in network.arcs.values():
        if (scaled := arcs.asset >= 0).any():
            gain = np.maximum(receipt(arcs, duals, bought) - arcs.cost, 0)
            np.add.at(per_mw, arcs.agent, scaled * _dot(gain, arcs.per_mw))
    if len(candidates := np.flatnonzero(raw(system).storage_max_build_mw)):
        _, earned = storage_earnings(system.isel(storage=candidates), price, buying)
        per_mw[asset_slices(system)["storage"]][candidates] = earned
    return per_mw


def receipts_and_costs(
    network: Network, values: Mapping[str, Array], price: ArrayLike
) -> tuple[Array, Array]:
    """By agent, in EUR: energy sold less energy bought, and running costs, of a dispatch.

    The running cost of demand is the value of what goes unserved.
    """
    duals = np.zeros_like(network.need)
    duals[:, : network.zones] = price
    receipts, costs = np.zeros(network.agents), np.zeros(network.agents)
    for name, arcs in network.arcs.items():
        flow = network.flow(name, values)
        np.add.at(receipts, arcs.agent, _dot(receipt(arcs, duals), flow))
        np.add.at(costs, arcs.agent, arcs.cost * flow.sum(axis=0))
    receipts[network.assets :] -= _demand_bill(network, duals)
    return receipts, costs


def demand_value(network: Network) -> Array:
    """VOLL x all demand, in EUR by zone."""
    return raw(network.system).voll * network.need[:, : network.zones].sum(axis=0)


def _demand_bill(network: Network, duals: Array) -> Array:
    return _dot(duals, network.need)[: network.zones]


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("tj,tj->j", left, right)
