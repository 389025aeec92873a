"""The fast dispatch: as much demand as can be served, found as a maximum flow over the year.

Each step is first served from spare generation, then from the storages that would last longest,
and what generation is left charges storage. Where demand is still unserved, augmenting paths reach
back through earlier steps for any way in which storage could have held more. Paths that lose
scarce stored energy in charging wait for a second pass, when it is known to be spare.

Two shortcuts can leave more unserved than must be, never less. Paths are taken shortest first, not
least lossy first. And the search of other steps has a budget, which a year that is short of
energy for months can use up.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lumpwise.adequacy.network import Network
from lumpwise.solve.compiling import kernel, subroutine
from lumpwise.solve.optimum import Array

_SPECK_MWH = 1e-7
_LOSSLESS = 1 + 1e-9
_NEVER = np.iinfo(np.int64).max
# Sources, from first choice to last. Only the last two look beyond their own step.
_GENERATION, _STORED_FOR_WEEKS, _STORED_FOR_DAYS, _STORED, _EARLIER_STEPS, _ANY_STEP = range(6)
_LASTS_HOURS = (np.inf, 336.0, 12.0, 0.0, 336.0, 0.0)
_SEARCHES, _ROUNDS, _BUDGET, _FULL_BUDGET = range(4)
_VISITS_PER_NODE, _LEAST_VISITS = 10, 1_000_000


class Flows(NamedTuple):
    """A dispatch, and the scratch space of its searches. One serves sample after sample."""

    flow_mwh: Array
    spare_mwh: Array
    """By step and node: generation not used, or stored energy not yet carried on."""
    short_mwh: Array
    """By step and node: what it still wants."""
    seen: NDArray[np.int64]
    """By step and node: the last search that reached it, or `_NEVER` if no energy ever can."""
    dry: NDArray[np.int64]
    """By node: the last round of searches in which no source could reach it."""
    counts: NDArray[np.int64]
    """The searches and the rounds so far, and the visits to other steps that are left, of all."""
    queue: NDArray[np.intp]
    """A search's nodes, each with its step, its parent's place and the parent's inlet."""
    draw: Array
    """For each of those, the MWh taken there for each MWh that arrives."""

    @classmethod
    def of(cls, network: Network, effort: float = 1) -> Self:
        shape = steps, nodes = len(network.limit_mwh), len(network.first_inlet) - 1
        budget = np.ceil(effort * max(_VISITS_PER_NODE * steps * nodes, _LEAST_VISITS))
        return cls(
            flow_mwh=np.empty_like(network.limit_mwh),
            spare_mwh=np.empty(shape),
            short_mwh=np.empty(shape),
            seen=np.empty(shape, np.int64),
            dry=np.zeros(nodes, np.int64),
            counts=np.array([0, 0, 0, budget], np.int64),
            queue=np.empty((steps * nodes, 4), np.intp),
            draw=np.empty(steps * nodes),
        )


@kernel
def serve_year(network: Network, flows: Flows, margin_mwh: Array) -> bool:
    """Fill `flows`, given each zone's generation less its demand, by step and zone.

    Returns whether the search stayed within its budget.
    """
    steps, zones = margin_mwh.shape
    stores = len(network.final_mwh)
    limit, flow, spare, short = network.limit_mwh, flows.flow_mwh, flows.spare_mwh, flows.short_mwh
    seen, inflow, home = flows.seen, network.inflow_mwh, network.storage_zone
    levels, charges = limit.shape[1] - stores, limit.shape[1] - 2 * stores
    flows.counts[_BUDGET] = flows.counts[_FULL_BUDGET]
    for step in range(steps):
        for arc in range(flow.shape[1]):
            flow[step, arc] = 0
        wanting = False
        for zone in range(zones):
            spare[step, zone] = max(margin_mwh[step, zone], 0.0)
            short[step, zone] = max(-margin_mwh[step, zone], 0.0)
            seen[step, zone] = 0
            wanting |= short[step, zone] > _SPECK_MWH
        for store in range(stores):
            node, carried = zones + store, 0.0
            if step:
                carried = min(spare[step - 1, node], limit[step - 1, levels + store])
                spare[step - 1, node] -= carried
                flow[step - 1, levels + store] = carried
            spare[step, node] = carried + inflow[step, store]
            short[step, node], seen[step, node] = 0, 0
        for source in range(_EARLIER_STEPS + 1):
            if wanting:
                wanting = _serve(network, flows, step, 0, zones, source)

        has_room = False
        for store in range(stores):
            room = limit[step, levels + store] - spare[step, zones + store]
            can_charge = limit[step, charges + store] > 0 and seen[step, home[store]] != _NEVER
            if room > _SPECK_MWH and can_charge:
                # Count it as full, and below take off what it did not get.
                spare[step, zones + store] += room
                short[step, zones + store], has_room = room, True
        if has_room:
            _serve(network, flows, step, zones, zones + stores, _GENERATION)
            for node in range(zones, zones + stores):
                spare[step, node] -= short[step, node]

    # As in the model, a storage's final level comes before demand.
    for store in range(stores):
        left = spare[-1, zones + store] - network.final_mwh[store]
        spare[-1, zones + store], short[-1, zones + store] = max(left, 0.0), max(-left, 0.0)
    for step in range(steps):
        for node in range(zones + stores):
            seen[step, node] = 0
    _serve(network, flows, steps - 1, zones, zones + stores, _ANY_STEP)
    for step in range(steps if stores else 0):
        _serve(network, flows, step, 0, zones, _ANY_STEP)
    for store in range(stores):
        _hold_back(network, flows, store)
    return flows.counts[_BUDGET] > 0


@subroutine
def _hold_back(network: Network, flows: Flows, store: int) -> None:
    """Undo a storage's latest spill and discharge, until it ends at its final level."""
    steps, zones = network.demand_mwh.shape
    flow, spare, short = flows.flow_mwh, flows.spare_mwh, flows.short_mwh
    node, discharge = zones + store, len(network.link_to) + store
    missing, step = short[-1, node], steps - 1
    while missing > _SPECK_MWH and step >= 0:
        unspilled = min(missing, spare[step, node])
        withheld = min(missing - unspilled, flow[step, discharge])
        spare[step, node] -= unspilled
        flow[step, discharge] -= withheld
        short[step, network.storage_zone[store]] += withheld
        missing, step = missing - unspilled - withheld, step - 1


@kernel
def _serve(network: Network, flows: Flows, step: int, first: int, end: int, source: int) -> bool:
    """Bring nodes `first` to `end` what they want from one kind of source. Is any left wanting?"""
    limit, reserve, discharge_mw = network.limit_mwh, network.reserve_mwh, network.discharge_mw
    first_inlet, inlet_arc, inlet_node = network.first_inlet, network.inlet_arc, network.inlet_node
    inlet_shift, inlet_flow = network.inlet_shift, network.inlet_flow
    inlet_draw = network.inlet_draw
    flow, spare, short, seen, dry, counts, queue, draw = flows
    zones = network.demand_mwh.shape[1]
    latest = len(limit) - 1 if source == _ANY_STEP else step
    in_step, lasts_hours = source < _EARLIER_STEPS, _LASTS_HOURS[source]

    def room_mwh(at: int, inlet: int) -> float:
        """The most that a node in step `at` can draw through an inlet."""
        arc, arc_step = inlet_arc[inlet], at + min(inlet_shift[inlet], 0)
        if inlet_flow[inlet] < 0:
            return flow[arc_step, arc]
        return (limit[arc_step, arc] - flow[arc_step, arc]) / inlet_flow[inlet]

    def offer_mwh(at: int, node: int, is_lossy: bool) -> float:
        # Until the year is known, scarce stored energy is not lost in charging another storage.
        is_guarded = source < _STORED or (source == _EARLIER_STEPS and is_lossy and at == step)
        if node < zones or not is_guarded:
            return spare[at, node]
        usable = spare[at, node] - reserve[at, node - zones]
        return usable if usable >= lasts_hours * discharge_mw[node - zones] else 0.0

    counts[_ROUNDS] += 1
    wanting = False
    for target in range(first, end):
        while short[step, target] > _SPECK_MWH:
            spent = not in_step and counts[_BUDGET] <= 0
            if spent or dry[target] == counts[_ROUNDS] or seen[step, target] == _NEVER:
                wanting = True
                break
            counts[_SEARCHES] += 1
            search = seen[step, target] = counts[_SEARCHES]
            queue[0, 0], queue[0, 1], draw[0] = target, step, 1.0
            place, length, found = 0, 1, False
            while place < length and not found:
                node, at = queue[place, 0], queue[place, 1]
                for inlet in range(first_inlet[node], first_inlet[node + 1]):
                    other, then = inlet_node[inlet], at + inlet_shift[inlet]
                    if in_step:
                        unwanted = other >= zones and source == _GENERATION
                        if then != at or unwanted or dry[other] == counts[_ROUNDS]:
                            continue
                    elif not 0 <= then <= latest:
                        continue
                    if seen[then, other] >= search or room_mwh(at, inlet) <= _SPECK_MWH:
                        continue
                    seen[then, other] = search
                    queue[length, 0], queue[length, 1] = other, then
                    queue[length, 2], queue[length, 3] = place, inlet
                    draw[length] = draw[place] * inlet_draw[inlet]
                    length += 1
                    if offer_mwh(then, other, draw[length - 1] > _LOSSLESS) > _SPECK_MWH:
                        found = True
                        break
                place += 1
            if not in_step:
                counts[_BUDGET] -= length

            if not found:
                for place in range(length):
                    if in_step:
                        dry[queue[place, 0]] = counts[_ROUNDS]
                    else:
                        # Augmenting elsewhere never opens a way into what was out of reach.
                        seen[queue[place, 1], queue[place, 0]] = _NEVER
                continue

            place = length - 1
            node, at = queue[place, 0], queue[place, 1]
            offer = offer_mwh(at, node, draw[place] > _LOSSLESS)
            amount = min(short[step, target], offer / draw[place])
            while place:
                place, inlet = queue[place, 2], queue[place, 3]
                amount = min(amount, room_mwh(queue[place, 1], inlet) / draw[place])
            place = length - 1
            short[step, target] -= amount
            spare[at, node] -= amount * draw[place]
            while place:
                place, inlet = queue[place, 2], queue[place, 3]
                arc_step = queue[place, 1] + min(inlet_shift[inlet], 0)
                flow[arc_step, inlet_arc[inlet]] += amount * draw[place] * inlet_flow[inlet]
    return wanting
