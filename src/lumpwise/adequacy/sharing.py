"""Shares a step's shortage between zones.

A zone's deficit is its demand less its own generation and the net output of its own storage. A zone
with no deficit is never short. The others each lose the same share of their deficit, as far as the
links allow: where they do not, the greatest share is made least, then the next. The total is kept.
"""

import numpy as np
from numpy.typing import NDArray

from lumpwise.adequacy.flows import Flows
from lumpwise.adequacy.network import Network
from lumpwise.solve.compiling import allocating_kernel
from lumpwise.solve.optimum import Array

_SPECK_MWH = 1e-7


@allocating_kernel
def share_shortage(network: Network, flows: Flows, margin_mwh: Array) -> None:
    """Change the link flows and the shortage of a maximal dispatch to follow the rule."""
    steps, zones = margin_mwh.shape
    links, stores = len(network.link_to), len(network.storage_zone)
    flow, short = flows.flow_mwh, flows.short_mwh
    deficit, excess = np.empty(zones), np.empty(zones)
    group = np.empty(zones, np.intp)
    for step in range(steps if links else 0):
        total = 0.0
        for zone in range(zones):
            total += short[step, zone]
        if total <= zones * _SPECK_MWH:
            continue
        for zone in range(zones):
            deficit[zone], group[zone] = -margin_mwh[step, zone], 0
        for store in range(stores):
            stored = flow[step, links + stores + store] - flow[step, links + store]
            deficit[network.storage_zone[store]] += stored
        for zone in range(zones):
            deficit[zone] = min(max(deficit[zone], 0.0), network.demand_mwh[step, zone])

        # Aim at one share in a group. Those that the links leave above it form a group apart.
        current, groups = 0, 1
        while current < groups:
            shortage = weight = 0.0
            for zone in range(zones):
                if group[zone] == current:
                    shortage += short[step, zone]
                    weight += deficit[zone]
            splits = False
            if shortage > _SPECK_MWH and weight > 0:
                share = min(shortage / weight, 1.0)
                for zone in range(zones):
                    excess[zone] = short[step, zone] - share * deficit[zone]
                splits = _even_out(network, flows, step, excess, group, current, groups)
            if splits:
                groups += 1
            else:
                current += 1


@allocating_kernel
def _even_out(
    network: Network,
    flows: Flows,
    step: int,
    excess: Array,
    group: NDArray[np.intp],
    current: int,
    apart: int,
) -> bool:
    """Move a group's shortage from zones above their share to zones below it.

    If the links cannot move it all, the zones behind the full links go to the group `apart`.
    """
    zones, links = len(group), len(network.link_to)
    limit, flow, short = network.limit_mwh[step], flows.flow_mwh[step], flows.short_mwh[step]
    queue, parent, via = (
        np.empty(zones, np.intp),
        np.empty(zones, np.intp),
        np.empty(zones, np.intp),
    )

    def room_mwh(inlet: int) -> float:
        arc = network.inlet_arc[inlet]
        return flow[arc] if network.inlet_flow[inlet] < 0 else limit[arc] - flow[arc]

    while True:
        length = members = 0
        for zone in range(zones):
            parent[zone] = -1
            members += group[zone] == current
            if group[zone] == current and excess[zone] > _SPECK_MWH:
                queue[length], parent[zone] = zone, zone
                length += 1
        place, donor = 0, -1
        while place < length and donor < 0:
            zone = queue[place]
            place += 1
            for inlet in range(network.first_inlet[zone], network.first_inlet[zone + 1]):
                other = network.inlet_node[inlet]
                if network.inlet_arc[inlet] >= links or group[other] != current:
                    continue
                if parent[other] < 0 and room_mwh(inlet) > _SPECK_MWH:
                    queue[length], parent[other], via[other] = other, zone, inlet
                    length += 1
                    if excess[other] < -_SPECK_MWH:
                        donor = other
                        break
        if donor < 0:
            splits = 0 < length < members
            for place in range(length if splits else 0):
                group[queue[place]] = apart
            return splits

        amount, zone = -excess[donor], donor
        while parent[zone] != zone:
            amount, zone = min(amount, room_mwh(via[zone])), parent[zone]
        amount = min(amount, excess[zone])
        excess[zone] -= amount
        short[zone] -= amount
        excess[donor] += amount
        short[donor] += amount
        while parent[donor] != donor:
            flow[network.inlet_arc[via[donor]]] += amount * network.inlet_flow[via[donor]]
            donor = parent[donor]
