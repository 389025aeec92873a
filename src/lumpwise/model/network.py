"""The dispatch of one year as a generalised network flow, assembled from `components`.

Every step has the same nodes: the zones, then the storages, then the budgets of plants with a daily
energy limit. At each node, what arcs deliver less what they take equals `need`. The structured
engine, the dual bound, least prices, accounts and adequacy are all derived from this. Flow-based
limits are no arcs: see `domain`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.model.arcs import OUTSIDE, Arcs, Layout
from lumpwise.model.arrays import raw
from lumpwise.model.assets import asset_slices, plan_values
from lumpwise.model.components import demand, link, plant, renewable, storage
from lumpwise.model.system import Array, Index, System

__all__ = ["COMPONENTS", "OUTSIDE", "Arcs", "Network", "network_of"]

COMPONENTS = {
    "zone": demand,
    "storage": storage,
    "plant": plant,
    "renewable": renewable,
    "link": link,
}
"""By dimension, in the order of their nodes."""


@dataclass(frozen=True)
class Network:
    system: System
    arcs: dict[str, Arcs]
    need: Array
    """MWh by step and node."""
    node_zone: Index
    """The zone that each node is, or exchanges energy with."""
    zones: int
    assets: int

    @property
    def agents(self) -> int:
        """The assets, then each zone's demand."""
        return self.assets + self.zones

    def flows(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """MWh by step and arc for each family, from a solution's variables."""
        return {name: self.flow(name, values) for name in self.arcs}

    def flow(self, name: str, values: Mapping[str, Array]) -> Array:
        arcs = self.arcs[name]
        return arcs.derive(values) if arcs.derive else values[name] * self._hours(arcs)

    def values(self, flows: Mapping[str, Array], plan: ArrayLike) -> dict[str, Array]:
        """A solution's variables, all but `price`, from the flows under a plan."""
        values = plan_values(self.system, plan) | {
            name: flows[name] / self._hours(arcs)
            for name, arcs in self.arcs.items()
            if not arcs.derive
        }
        return values | renewable.curtailment(self.system, values, flows["renewable_output"])

    def _hours(self, arcs: Arcs) -> Array:
        """MWh of flow for each unit of the solution's variable: a stock is in MWh already."""
        return np.ones(1) if arcs.carries else raw(self.system).hours[:, None]


def network_of(system: System, toll: Array | None = None) -> Network:
    """`toll` is what links pay under flow-based limits, in EUR/MWh by step and link."""
    rows = asset_slices(system)
    assets, zones = rows["link"].stop, system.sizes["zone"]
    rows["zone"] = slice(assets, assets + zones)
    arcs: dict[str, Arcs] = {}
    need: list[Array] = []
    node_zone: list[int] = []
    for dim, component in COMPONENTS.items():
        agents = np.arange(rows[dim].start, rows[dim].stop)
        declared = component.declare(system, Layout(system.sizes["time"], len(node_zone), agents))
        arcs |= {family.name: family for family in declared.arcs}
        if declared.nodes:
            need.append(declared.nodes.need)
            node_zone += declared.nodes.zone.tolist()
    if toll is not None:
        arcs["flow_mw"] = replace(arcs["flow_mw"], toll=toll)
    return Network(system, arcs, np.hstack(need), np.array(node_zone), zones, assets)
