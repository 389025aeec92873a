"""Turns an interior point into a dispatch that is feasible, so that its cost bounds the optimum.

An interior point stays slightly inside every limit, and misses the balances by as little.

The nearest spare output meets any shortfall, and failing that, demand goes unserved or storage
charges less.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from lumpwise.errors import SolveError
from lumpwise.model.arrays import raw
from lumpwise.model.assets import as_plan, plan_of
from lumpwise.model.network import Network, network_of
from lumpwise.model.system import Array, Index, System
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.structured.exchange import split_exchange
from lumpwise.solve.structured.programme import UNREACHABLE, flatten, open_arcs, sum_by
from lumpwise.solve.structured.rerouting import close_store, reroute_shortfall

ZERO_TOL_MW = 1e-7
# Less charge means less discharge later, which may leave another storage's charge uncovered.
_MOST_ROUNDS = 10


def to_optimum(system: System, change_mw: Array, amounts: Array, duals: Array) -> Optimum:
    """Name the programme's columns, and put those that nearly are at their limits."""
    network, plan = network_of(split_exchange(system)[0]), as_plan(system, change_mw)
    zones, stores = network.zones, len(network.node_zone) - network.zones
    # The programme's own columns come before the levels: the budgets' disposal, then borrowing.
    flows = sum(len(kept) for _, kept in open_arcs(network)) - stores
    first_level = amounts.shape[1] - stores
    borrowed = amounts[:, flows + stores - system.sizes["storage"] : first_level]
    if (borrowed > 1e4 * ZERO_TOL_MW * raw(system).hours[:, None]).any():
        raise SolveError(UNREACHABLE)
    values = _values(network, plan, np.hstack([amounts[:, :flows], amounts[:, first_level:]]), 1)
    duals = np.maximum(duals[:, : zones + system.sizes["storage"]], 0)
    return Optimum(values | {"price": duals[:, :zones].copy()}, duals[:, zones:].copy())


def close_balances(system: System, optimum: Optimum) -> Optimum:
    """The nearest dispatch that meets every balance, at whatever that costs.

    Flow-based trade stays as it is.
    """
    system, exchange = split_exchange(system)
    network, plan = network_of(system), plan_of(optimum.values)
    if exchange:
        need = network.need.copy()
        need[:, : network.zones] += exchange.exported_mwh(optimum.values)
        network = replace(network, need=need)
    dispatch = _Dispatch(network, plan, optimum.values)
    for _ in range(_MOST_ROUNDS):
        dispatch.close_stores()
        dispatch.cancel_round_trips()
        missing = dispatch.close_zones()
        if (missing < dispatch.tolerance).all():
            break
        dispatch.charge_less(missing)
    values = _values(network, plan, dispatch.amounts, 0)
    if exchange:
        links = exchange.domains.links
        values["flow_mw"][:, links] = optimum.values["flow_mw"][:, links]
    return Optimum(optimum.values | values, optimum.water_value)


def _values(network: Network, plan: Array, amounts: Array, snap: float) -> dict[str, Array]:
    """A solution's variables from the flat columns. Amounts within `snap` tolerances of a limit
    are put at it."""
    flows, at = {}, 0
    for arcs, kept in open_arcs(network):
        flow, upper = np.zeros(arcs.lower.shape), arcs.upper_at(plan)
        flow[:, kept] = amounts[:, at : at + len(kept)]
        at += len(kept)
        near = snap * ZERO_TOL_MW * (1 if arcs.carries else raw(network.system).hours[:, None])
        flow[flow < near] = 0
        flow += arcs.lower
        np.copyto(flow, upper, where=flow > np.maximum(upper - near, upper / 2))
        flows[arcs.name] = flow
    return network.values(flows, plan)


class _Dispatch:
    """MWh by step in the columns of the flattened network, under repair."""

    def __init__(self, network: Network, plan: Array, values: dict[str, Array]) -> None:
        self.flat = flat = flatten(network)
        self.upper, families = np.maximum(flat.upper_at(plan), 0), open_arcs(network)
        self.amounts = np.empty_like(self.upper)
        above = [(network.flow(arcs.name, values) - arcs.lower)[:, kept] for arcs, kept in families]
        np.clip(np.hstack(above), 0, self.upper, out=self.amounts)
        self.tolerance = ZERO_TOL_MW * raw(network.system).hours[:, None]
        self.is_flow = np.arange(len(flat.gain)) < flat.levels.start
        self.unserved = np.flatnonzero(flat.is_unserved)
        self.disposal = {int(flat.source[at]): at for at in np.flatnonzero(flat.is_slack)}

    def close_stores(self) -> None:
        flat, moves = self.flat, self.is_flow & ~self.flat.is_slack
        for store, row in enumerate(range(flat.zones, flat.zones + flat.stores)):
            series = flat.need[:, row].copy(), flat.retention[:, store].copy()
            ends = (np.flatnonzero(moves & (end == row)) for end in (flat.sink, flat.source))
            level = flat.levels.start + store
            spill = np.flatnonzero(flat.is_slack & (flat.source == row))  # A budget has none.
            spilled = self.amounts[:, spill].sum(axis=1)
            close_store(self.amounts, self.upper, flat.gain, *series, *ends, level, spilled)
            self.amounts[:, spill] = spilled[:, None]

    def cancel_round_trips(self) -> None:
        """Where waste is free an interior point takes some of every kind, which would mislead."""
        flat, amounts = self.flat, self.amounts
        between = defaultdict(list)
        for column in np.flatnonzero(self.is_flow & (np.minimum(flat.source, flat.sink) >= 0)):
            if flat.cost[0, column] >= 0:
                between[flat.source[column], flat.sink[column]].append(column)
        for (start, end), forth in between.items():
            for pair in product(forth, between.get((end, start), []) if start < end else []):
                both = np.minimum(amounts[:, pair[0]], amounts[:, pair[1]])
                for column in pair:
                    amounts[:, column] -= both
                    amounts[:, self.disposal[flat.sink[column]]] += both * (1 - flat.gain[column])
        for (start, end), releases in between.items():
            for column in releases if start >= flat.zones else []:
                dumped = np.minimum(amounts[:, column], amounts[:, self.disposal[end]])
                amounts[:, [column, self.disposal[end]]] -= dumped[:, None]
                if start in self.disposal:
                    amounts[:, self.disposal[start]] += dumped

    def close_zones(self) -> Array:
        """Meet a shortfall from the nearest spare output, and only then by leaving demand unserved.

        Returns the MWh that neither could meet.
        """
        flat, amounts, zones = self.flat, self.amounts, self.flat.zones
        surplus = [self.disposal[zone] for zone in range(zones)]
        amounts[:, surplus] = 0
        balance = np.zeros((len(flat.gain), flat.need.shape[1] + 1))
        balance[np.arange(len(balance)), flat.sink] = flat.gain
        balance[np.arange(len(balance)), flat.source] -= 1
        short = np.ascontiguousarray(flat.need[:, :zones] - amounts @ balance[:, :zones])
        short[np.abs(short) < self.tolerance] = 0

        makes = flat.generators
        makes = makes[np.argsort(flat.cost[0, makes], kind="stable")]
        steps = np.flatnonzero((short > 0).any(axis=1))
        cells = np.ix_(steps, makes)
        spare = self.upper[cells] - amounts[cells]
        short[steps], added = self._cover(steps, short[steps], flat.sink[makes], spare)
        amounts[cells] += added

        short[np.abs(short) < self.tolerance] = 0
        home, demand = flat.sink[self.unserved], self.upper[:, self.unserved]
        short[:, home] += amounts[:, self.unserved]
        steps = np.flatnonzero((short > 0).any(axis=1))
        amounts[:, self.unserved] = 0
        short[steps], added = self._cover(steps, short[steps], home, demand[steps])
        amounts[np.ix_(steps, self.unserved)] = added
        amounts[:, surplus] = np.maximum(-short, 0)
        return np.maximum(short, 0)

    def charge_less(self, missing: Array) -> None:
        """What even unserved demand cannot cover was charged from nothing, here or over a link."""
        flat, steps = self.flat, np.flatnonzero(missing.any(axis=1))
        charges = np.flatnonzero(flat.is_zone(flat.source) & (flat.sink >= flat.zones))
        cells = np.ix_(steps, charges)
        _, less = self._cover(steps, missing[steps], flat.source[charges], self.amounts[cells])
        self.amounts[cells] -= less
        self.upper[cells] = np.where(less > 0, self.amounts[cells], self.upper[cells])

    def _cover(self, steps: Index, short: Array, zone: Index, spare: Array) -> tuple[Array, Array]:
        """Meet `short` in these steps from columns with `spare`, taken in turn within each zone.

        Changes the flows on links. Returns what is still short, and what each column gives.
        """
        flat, links = self.flat, self.flat.links
        cells = np.ix_(steps, links)
        short, flow, limit, by_zone = map(
            np.ascontiguousarray,
            (short, self.amounts[cells], self.upper[cells], sum_by(zone, spare, flat.zones)),
        )
        ends = flat.source[links], flat.sink[links]
        reroute_shortfall(short, by_zone, flow, limit, *ends, flat.gain[links])
        self.amounts[cells] = flow
        given = np.empty_like(spare)
        for column, home in enumerate(zone):
            given[:, column] = np.clip(short[:, home], 0, spare[:, column])
            short[:, home] -= given[:, column]
        return short, given
