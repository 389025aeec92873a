"""A climate year as a flow network in MWh: a node for each zone and storage in each step."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lumpwise.model.system import System, zone_index
from lumpwise.solve.optimum import Array


class Network(NamedTuple):
    """A step's nodes are its zones, then its storages. Its arcs are links, discharge, charge, and
    the levels carried into the next step.

    A node draws energy through its inlets, `first_inlet[node]` up to `first_inlet[node + 1]`: by
    more flow on an arc that enters it, or by less on one that leaves it.
    """

    limit_mwh: Array
    """By step and arc, where the arc starts."""
    demand_mwh: Array
    inflow_mwh: Array
    """By step and storage. The first step's includes the initial level."""
    reserve_mwh: Array
    """By step and storage: the level from which inflow alone still reaches the final level."""
    discharge_mw: Array
    final_mwh: Array
    storage_zone: NDArray[np.intp]
    link_from: NDArray[np.intp]
    link_to: NDArray[np.intp]
    first_inlet: NDArray[np.intp]
    inlet_arc: NDArray[np.intp]
    inlet_node: NDArray[np.intp]
    """The node at the arc's other end."""
    inlet_shift: NDArray[np.intp]
    """That node's step, less this one's."""
    inlet_flow: Array
    """The change in the arc's flow for each MWh drawn."""
    inlet_draw: Array
    """The MWh taken from the other node for each MWh drawn."""

    @classmethod
    def of(cls, system: System) -> Self:
        # Scarce generation goes to storages in this order, and is best kept by the least lossy.
        # Ties go by name, so that the order of a table's rows changes no result.
        system = system.isel(
            storage=np.lexsort((system.storage.values.astype(str), -system.efficiency.values)),
            link=np.argsort(system.link.values.astype(str)),
        )
        hours, zones = system.hours.values[:, None], system.sizes["zone"]
        link_from, link_to = zone_index(system, "link_from"), zone_index(system, "link_to")
        home, store = zone_index(system, "storage_zone"), zones + np.arange(system.sizes["storage"])
        efficiency, lossless = system.efficiency.values, np.ones(len(store))
        tail = np.concatenate([link_from, store, home, store])
        head = np.concatenate([link_to, home, store, store])
        gain = np.concatenate(
            [np.ones(len(link_to)), lossless, np.where(efficiency > 0, efficiency, 1), lossless]
        )
        lag = (np.arange(len(tail)) >= len(tail) - len(store)).astype(np.intp)
        limit = np.hstack(
            [
                hours * system.link_mw.values,
                hours * system.max_discharge_mw.values,
                hours * system.max_charge_mw.values * (efficiency > 0),
                np.tile(system.energy_mwh.values, (len(hours), 1)),
            ]
        )
        inflow = hours * system.inflow_mw.values
        reserve = np.maximum(
            system.final_mwh.values - inflow.sum(axis=0) + inflow.cumsum(axis=0), 0
        )
        inflow[0] += system.initial_mwh.values

        # Undoing a flow comes before adding one, so that none runs both ways.
        node = np.concatenate([tail, head])
        order = np.argsort(node, kind="stable")
        return cls(
            limit_mwh=np.ascontiguousarray(limit),
            demand_mwh=np.ascontiguousarray(hours * system.demand_mw.values),
            inflow_mwh=np.ascontiguousarray(inflow),
            reserve_mwh=np.ascontiguousarray(reserve),
            discharge_mw=system.max_discharge_mw.values.copy(),
            final_mwh=system.final_mwh.values.copy(),
            storage_zone=home,
            link_from=link_from,
            link_to=link_to,
            first_inlet=np.searchsorted(node[order], np.arange(zones + len(store) + 1)),
            inlet_arc=np.tile(np.arange(len(tail)), 2)[order],
            inlet_node=np.concatenate([head, tail])[order],
            inlet_shift=np.concatenate([lag, -lag])[order],
            inlet_flow=np.concatenate([-np.ones(len(tail)), 1 / gain])[order],
            inlet_draw=np.concatenate([gain, 1 / gain])[order],
        )
