"""A scarcity adder from an operating reserve demand curve, computed after the dispatch.

It is paid alike on energy and on reserve, so that no plant gains by holding back its output.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow
from scipy.special import ndtr

from lumpwise.markets.best_response import Array, price_at
from lumpwise.markets.designs.price_cap.settings import ScarcityAdder
from lumpwise.model.solution import Solution
from lumpwise.model.system import System, zone_index

# Beyond this many standard deviations the chance of running out, 1e-9, is taken to be 0.
_AMPLE_DEVIATIONS = 6
# Maximum flows are in integers. One is this share of the reserve that counts as ample.
_FLOW_RESOLUTION = 1e-6
_STEPS_PER_FLOW = 1000


@dataclass(frozen=True)
class Scarcity:
    """Arrays by step and zone."""

    own_reserve_mw: Array
    """Spare capacity of the zone's plants, demand response and storage, on which it is paid."""
    reserve_mw: Array
    """The further load that the zone could serve, with imports, up to what counts as ample."""
    loss_of_load_probability: Array
    adder: Array
    """EUR/MWh"""


def scarcity(system: System, solution: Solution, settings: ScarcityAdder) -> Scarcity:
    peak_mw = system.demand_mw.values.max(axis=0)
    error_mw, minimum_mw = settings.error_share * peak_mw, settings.minimum_reserve_share * peak_mw
    ample_mw = minimum_mw + _AMPLE_DEVIATIONS * error_mw
    capacity_mw = system.capacity_mw.values + solution.change_mw.values
    spare_mw = np.maximum(system.availability.values * capacity_mw - solution.output_mw.values, 0)
    own_mw = _in_zones(system, spare_mw, "plant_zone")
    own_mw += _in_zones(system, _storage_reserve_mw(system, solution), "storage_zone")
    reserve_mw = reachable_mw(system, solution, own_mw + solution.surplus_mw.values, ample_mw)

    margin = np.divide(
        reserve_mw - minimum_mw, error_mw, out=np.full_like(own_mw, np.inf), where=error_mw > 0
    )
    chance = np.where(reserve_mw < ample_mw, ndtr(-margin), 0)
    exhausted = margin <= _AMPLE_DEVIATIONS * _FLOW_RESOLUTION
    chance[exhausted | (solution.unserved_mw.values > 1e-6 * peak_mw.sum())] = 1
    adder = chance * np.maximum(system.voll.values - solution.price.values, 0)
    return Scarcity(own_mw, reserve_mw, chance, adder)


def reachable_mw(system: System, solution: Solution, spare_mw: Array, ample_mw: Array) -> Array:
    """By step and zone, up to `ample_mw`: the most spare power that the links could bring there.

    A link can carry its unused capacity forwards, and undo its flow. Each zone's maximum flow is
    found for many steps at once, in one graph with a copy of the network for each.
    """
    zones, flow = system.sizes["zone"], solution.flow_mw.values
    start, end = zone_index(system, "link_from"), zone_index(system, "link_to")
    source, sink = zones, zones + 1
    tails = np.concatenate([start, end, np.full(zones, source)])
    heads = np.concatenate([end, start, np.arange(zones)])
    room_mw = np.hstack([system.link_mw.values - flow, flow, spare_mw])
    reached = np.minimum(spare_mw, ample_mw)
    for zone in np.unique(np.append(start, end)):
        tight = np.flatnonzero(spare_mw[:, zone] < ample_mw[zone])
        for first in range(0, len(tight), _STEPS_PER_FLOW):
            steps = tight[first : first + _STEPS_PER_FLOW]
            room = np.column_stack([room_mw[steps] / ample_mw[zone], np.ones(len(steps))])
            size = (room.clip(0, 1) / _FLOW_RESOLUTION).round().astype(np.int32)
            offset = 2 + zones * np.arange(len(steps))[:, None]
            nodes = np.hstack([offset + np.arange(zones), np.tile([0, 1], (len(steps), 1))])
            arcs = (
                nodes[:, np.append(tails, zone)].ravel(),
                nodes[:, np.append(heads, sink)].ravel(),
            )
            graph = csr_array((size.ravel(), arcs), shape=(nodes.max() + 1,) * 2)
            delivered = -maximum_flow(graph, 0, 1).flow[[1]].toarray()[0, nodes[:, zone]]
            reached[steps, zone] = delivered / round(1 / _FLOW_RESOLUTION) * ample_mw[zone]
    return reached


def with_adder(
    system: System, solution: Solution, accounts: pd.DataFrame, priced: Scarcity
) -> pd.DataFrame:
    """The accounts once the adder is paid. Demand pays for its energy and its zone's reserve."""
    hours = system.hours.values

    def at(variable: str) -> Array:
        return price_at(system, priced.adder, variable)

    per_mw = hours @ (at("plant_zone") * system.availability.values)
    stored_mw = solution.discharge_mw.values - solution.charge_mw.values
    bought_mw = system.demand_mw.values - solution.unserved_mw.values + solution.surplus_mw.values
    paid_eur = np.concatenate(
        [
            per_mw * (system.capacity_mw.values + solution.change_mw.values),
            hours @ (at("renewable_zone") * system.renewable_mw.values),
            hours @ (at("storage_zone") * (stored_mw + _storage_reserve_mw(system, solution))),
            hours @ ((at("link_to") - at("link_from")) * solution.flow_mw.values),
            -hours @ (priced.adder * (bought_mw + priced.own_reserve_mw)),
        ]
    )
    amounts = ("receipts_eur", "energy_margin_eur", "best_energy_margin_eur")
    return accounts.assign(
        margin_eur_per_mw=accounts["margin_eur_per_mw"]
        + np.pad(per_mw, (0, len(accounts) - len(per_mw))),
        **{name: accounts[name] + paid_eur for name in amounts},
    )


def _storage_reserve_mw(system: System, solution: Solution) -> Array:
    """It could stop charging, and discharge more for the whole step from what it holds."""
    hours, charge = system.hours.values[:, None], solution.charge_mw.values
    held_mw = solution.level_mwh.values / hours + solution.spill_mw.values
    held_mw -= system.efficiency.values * charge
    more_mw = np.minimum(system.max_discharge_mw.values - solution.discharge_mw.values, held_mw)
    return np.maximum(more_mw + charge, 0)


def _in_zones(system: System, values: Array, variable: str) -> Array:
    return values @ np.eye(system.sizes["zone"])[zone_index(system, variable)]
