"""The model's network, arranged for the fast dispatch: no costs, and every lower limit at 0."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lumpwise.model.arrays import raw
from lumpwise.model.network import OUTSIDE, Arcs, Network
from lumpwise.model.system import Array, Index


class FlowNetwork(NamedTuple):
    """Energy is in MWh a step. A step's nodes are its zones, then its stores: the storages and the
    daily budgets. Its arcs are the links, then each store's discharge, charge and carried level.
    A level is counted from its lower limit.

    A node draws energy through its inlets, `first_inlet[node]` up to `first_inlet[node + 1]`: by
    more flow on an arc that enters it, or by less on one that leaves it.
    """

    limit_mwh: Array
    """By step and arc, where the arc starts."""
    demand_mwh: Array
    inflow_mwh: Array
    """By step and store. It is negative where the least level rises by more than comes in."""
    retention: Array
    """By step and store: the share of the level that reaches the next step, or from the last step
    the first."""
    reserve_mwh: Array
    """By step and store: the level from which inflow alone keeps every later least level."""
    discharge_mw: Array
    final_mwh: Array
    """By store: the least level of the last step, which alone is counted from 0."""
    cycled_mwh: Array
    """By store: the first guess of what the last step carries to the first, above that level."""
    store_zone: NDArray[np.intp]
    links: int
    arc_source: NDArray[np.intp]
    arc_sink: NDArray[np.intp]
    arc_gain: Array
    """1 for a level, whose gain is `retention`."""
    first_inlet: NDArray[np.intp]
    inlet_arc: NDArray[np.intp]
    inlet_node: NDArray[np.intp]
    """The node at the arc's other end."""
    inlet_shift: NDArray[np.intp]
    """That node's step, less this one's."""
    inlet_undoes: NDArray[np.bool_]
    """Whether the arc leaves this node."""

    @classmethod
    def of(cls, network: Network) -> Self:
        zones, (steps, nodes) = network.zones, network.need.shape
        home, store = network.node_zone[zones:], np.arange(zones, nodes)
        link_arcs = network.arcs["flow_mw"]
        links, stores = len(link_arcs), len(store)
        limit = np.zeros((steps, links + 3 * stores))
        gain, retention = np.ones(limit.shape[1]), np.zeros((steps, stores))
        least = np.zeros((steps, stores))
        for arcs in network.arcs.values():
            (inner,) = np.nonzero((arcs.source != OUTSIDE) & (arcs.sink != OUTSIDE))
            if not len(inner):
                continue
            source, sink = arcs.source[inner] - zones, arcs.sink[inner] - zones
            if arcs.carries:
                retention[:, source], least[:, source] = arcs.gain[:, inner], arcs.lower[:, inner]
                limit[:, links + 2 * stores + source] = (arcs.upper - arcs.lower)[:, inner]
                continue
            column = np.where(sink >= 0, links + stores + sink, inner)
            column = np.where(source >= 0, links + source, column)
            delivers = arcs.gain[inner] > 0
            limit[:, column] = usable_mwh(network, arcs)[:, inner] * delivers
            gain[column] = np.where(delivers, arcs.gain[inner], 1)

        inflow = supply_mwh(network)[:, zones:] + np.roll(retention * least, 1, axis=0)
        inflow[:-1] -= least[:-1]
        source = np.concatenate([link_arcs.source, store, home, store])
        sink = np.concatenate([link_arcs.sink, home, store, store])
        lag = (np.arange(len(source)) >= links + 2 * stores).astype(np.intp)
        # Undoing a flow comes before adding one, so that none runs both ways.
        node = np.concatenate([source, sink])
        order = np.argsort(node, kind="stable")
        discharge_mw = limit[:, links : links + stores] / raw(network.system).hours[:, None]
        return cls(
            limit_mwh=limit,
            demand_mwh=np.ascontiguousarray(network.need[:, :zones]),
            inflow_mwh=np.ascontiguousarray(inflow),
            retention=retention,
            reserve_mwh=_reserve_mwh(inflow, retention, least[-1]),
            discharge_mw=discharge_mw.max(axis=0),
            final_mwh=least[-1].copy(),
            cycled_mwh=np.zeros(stores),
            store_zone=home.astype(np.intp),
            links=links,
            arc_source=source.astype(np.intp),
            arc_sink=sink.astype(np.intp),
            arc_gain=gain,
            first_inlet=np.searchsorted(node[order], np.arange(nodes + 1)),
            inlet_arc=np.tile(np.arange(len(source)), 2)[order],
            inlet_node=np.concatenate([sink, source]).astype(np.intp)[order],
            inlet_shift=np.concatenate([lag, -lag])[order],
            inlet_undoes=order < len(source),
        )

    @property
    def is_cyclic(self) -> NDArray[np.bool_]:
        return self.retention[-1] > 0

    @property
    def needs_programme(self) -> bool:
        """Whether augmenting paths are not enough, so that a linear programme must finish.

        They ignore losses along links and in store, and cannot shed demand to fill a store.
        """
        return bool(
            (self.arc_gain[: self.links] < 1).any()
            or ((self.retention > 0) & (self.retention < 1)).any()
            or self.is_cyclic.any()
            or (self.inflow_mwh < 0).any()
            or (self.reserve_mwh[0] > self.inflow_mwh[0] * (1 + 1e-9)).any()
        )

    def cycling(self, level_mwh: Array) -> Self:
        """The same network, to be searched from these levels of the cyclic stores."""
        level = np.minimum(level_mwh, self.limit_mwh[-1, -len(level_mwh) :])
        cycled = np.where(self.is_cyclic, level, 0.0)
        reserve = _reserve_mwh(self.inflow_mwh, self.retention, self.final_mwh + cycled)
        return self._replace(cycled_mwh=cycled, reserve_mwh=reserve)


def usable_mwh(network: Network, arcs: Arcs, steps: Index | slice = slice(None)) -> Array:
    """The upper limits, by step and arc. An arc that costs more than lost load is not used."""
    voll = raw(network.system).voll[network.node_zone[arcs.sink]]
    return arcs.upper[steps] * (arcs.cost <= voll)


def supply_mwh(network: Network) -> Array:
    """By step and node: the most that comes in from outside, less the node's need."""
    supply = -network.need
    for name, arcs in network.arcs.items():
        if name != "unserved_mw" and (outside := arcs.source == OUTSIDE).any():
            at_node = arcs.sink[outside, None] == np.arange(supply.shape[1])
            supply += usable_mwh(network, arcs)[:, outside] @ at_node
    return supply


def _reserve_mwh(inflow_mwh: Array, retention: Array, final_mwh: Array) -> Array:
    reserve = np.zeros_like(retention)
    reserve[-1] = final_mwh
    if final_mwh.any() or (inflow_mwh < 0).any():
        kept = np.where(retention > 0, retention, np.inf)
        for step in range(len(reserve) - 2, -1, -1):
            # The cap keeps a year of standing losses from overflowing.
            reserve[step] = ((reserve[step + 1] - inflow_mwh[step + 1]) / kept[step]).clip(0, 1e18)
    return reserve
