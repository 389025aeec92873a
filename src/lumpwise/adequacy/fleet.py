"""One plan's fleet in one climate year, and the dispatch of a sample of its outages."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.adequacy import programme
from lumpwise.adequacy.coupling import Coupling, split_coupling
from lumpwise.adequacy.flows import FLOW_TOL_MWH, Flows, keep_least_levels, serve_year
from lumpwise.adequacy.network import FlowNetwork, supply_mwh, usable_mwh
from lumpwise.adequacy.outages import Outages
from lumpwise.adequacy.sharing import share_shortage
from lumpwise.model.arrays import raw, with_values
from lumpwise.model.assets import fix_plan
from lumpwise.model.network import OUTSIDE, Network, network_of
from lumpwise.model.system import Array, Index, System


class Dispatch(NamedTuple):
    unserved_mwh: Array
    """By step and zone, in the system's order."""
    complete: bool
    """False if a search was cut short, so that less might go unserved."""


@dataclass(frozen=True)
class Fleet:
    """Rows are sorted by name, so that the order of a table changes no result."""

    network: Network
    """The model's, with the plan built and no unit out."""
    flow_network: FlowNetwork
    outages: Outages
    zone_order: NDArray[np.intp]
    """The system's position of each of the network's zones."""
    margin_mwh: Array
    """By step and zone: supply with no unit out, less demand."""
    running_mw: Array
    """By plant: its capacity, or 0 if it is dearer than lost load."""
    needs_programme: bool
    search_effort: float
    coupling: Coupling | None = None
    """Under flow-based limits. The network then has transfer capacities that fit inside them."""

    @classmethod
    def of(cls, system: System, change_mw: ArrayLike, search_effort: float = 1) -> Self:
        given = raw(system)
        fixed, outages = fix_plan(system, change_mw), Outages.of(system)
        zone_order = np.argsort(given.zone.astype(str))
        orders = {
            "zone": zone_order,
            "plant": np.argsort(given.plant.astype(str)),
            # Scarce generation goes to storages in this order, and is best kept by the least lossy.
            "storage": np.lexsort((given.storage.astype(str), -given.efficiency)),
            "link": np.argsort(given.link.astype(str)),
        }
        capacity = raw(fixed).capacity_mw.clip(min=0)
        running = with_values(
            fixed, {"capacity_mw": capacity, "availability": outages.running_share.T}
        )
        if moved := {dim: order for dim, order in orders.items() if (np.diff(order) < 0).any()}:
            running = running.isel(moved)
        running, coupling = split_coupling(running)
        network, outages = network_of(running), outages.sorted()
        flow_network, output = FlowNetwork.of(network), network.arcs["output_mw"]
        running_mw = raw(running).capacity_mw * usable_mwh(network, output).any(axis=0)
        outages.check_size(running_mw)
        fleet = cls(
            network=network,
            flow_network=flow_network,
            outages=outages,
            zone_order=zone_order,
            margin_mwh=np.ascontiguousarray(supply_mwh(network)[:, : network.zones]),
            running_mw=running_mw,
            needs_programme=flow_network.needs_programme,
            search_effort=search_effort,
            coupling=coupling,
        )
        return fleet._with_cycles() if flow_network.is_cyclic.any() else fleet

    def with_firm(self, firm_mw: ArrayLike) -> Self:
        """With that many MW more in each zone, which never fail."""
        firm = np.broadcast_to(firm_mw, len(self.zone_order))[self.zone_order]
        margin = self.margin_mwh + np.outer(raw(self.network.system).hours, firm)
        return replace(self, margin_mwh=np.maximum(margin, -self.flow_network.demand_mwh))

    def workspace(self) -> Flows:
        """Scratch space for one thread."""
        return Flows.of(self.flow_network, self.search_effort)

    def dispatch(self, flows: Flows, seed: int, sample: int) -> Dispatch:
        network, margin = self._sampled(seed, sample)
        complete, duals = self._serve(network, flows, margin)
        if self.coupling:
            unserved, also = self._coupled_shortage(self.coupling, network, flows, margin)
            return Dispatch(unserved[:, np.argsort(self.zone_order)], complete and also)
        share_shortage(network, flows, margin, np.ones_like(margin) if duals is None else duals)
        return Dispatch(flows.short_mwh[:, np.argsort(self.zone_order)], complete)

    def _serve(
        self, network: FlowNetwork, flows: Flows, margin: Array
    ) -> tuple[bool, Array | None]:
        complete, duals = serve_year(network, flows, margin), None
        if self.needs_programme:
            scarce = programme.scarce_nodes(network, flows)
            if complete := self._is_small(scarce):
                duals = programme.optimise(network, flows, scarce)
        if duals is None:
            keep_least_levels(network, flows)
        return complete, duals

    def _coupled_shortage(
        self, coupling: Coupling, network: FlowNetwork, flows: Flows, margin: Array
    ) -> tuple[Array, bool]:
        """Finish the dispatch under the domains, with storage as `flows` has it.

        If more stored energy could then help, the year is served again with the trade that would
        carry it, and the better of the two counts.
        """
        zones, links, stores = margin.shape[1], network.links, len(network.store_zone)
        home = np.eye(zones)[network.store_zone]

        def short_steps() -> Index:
            return np.flatnonzero(flows.short_mwh[:, :zones].sum(axis=1) > zones * FLOW_TOL_MWH)

        def finished(steps: Index) -> Array:
            unserved = np.zeros_like(margin)
            if len(steps):
                discharge, charge, _ = np.split(flows.flow_mwh[steps, links:], 3, axis=1)
                unserved[steps] = coupling.shortage(
                    steps, margin[steps] + (discharge - charge) @ home
                )
            return np.minimum(unserved, network.demand_mwh)

        first = finished(steps := short_steps())
        if not stores or first.sum() <= len(steps) * zones * FLOW_TOL_MWH:
            return first, True
        discharge, charge, level = np.split(flows.flow_mwh[steps, links:], 3, axis=1)
        held = discharge - charge + level + flows.spare_mwh[steps, zones:]
        stored = np.clip(held, 0, network.limit_mwh[steps, links : links + stores]) @ home
        traded, limit = margin.copy(), network.limit_mwh.copy()
        traded[steps] += coupling.wanted_imports(steps, margin[steps], stored)
        limit[steps, :links] = 0
        complete, _ = self._serve(network._replace(limit_mwh=limit), flows, traded)
        second = finished(short_steps())
        return second if second.sum() < first.sum() else first, complete

    def duals(self, flows: Flows, seed: int, sample: int) -> tuple[Array, bool]:
        """The unserved MWh that one more MWh would save, by step and node of `network`.

        The flag is False if the scarce nodes were too many to solve for, and so all count as 1.
        """
        network, margin = self._sampled(seed, sample)
        serve_year(network, flows, margin)
        scarce = programme.scarce_nodes(network, flows)
        if self._is_small(scarce):
            return programme.optimise(network, flows, scarce), True
        return scarce.astype(float), False

    def _is_small(self, scarce: NDArray[np.bool_]) -> bool:
        return int(np.count_nonzero(scarce)) <= self.search_effort * programme.MOST_NODES

    def _with_cycles(self) -> Self:
        """Start cyclic stores where a year without outages leaves them, to shorten the searches."""
        flows, stores = self.workspace(), len(self.flow_network.store_zone)
        serve_year(self.flow_network, flows, self.margin_mwh)
        level = flows.spare_mwh[-1, -stores:] + flows.flow_mwh[-1, -stores:]
        return replace(self, flow_network=self.flow_network.cycling(level))

    def _sampled(self, seed: int, sample: int) -> tuple[FlowNetwork, Array]:
        """The network and the zones' margins with one sample's units out."""
        system, zones, network = self.network.system, self.network.zones, self.flow_network
        hours, output = raw(system).hours, self.network.arcs["output_mw"]
        # A plant with a daily limit loses energy only once its outages go below that limit.
        (limited,) = np.nonzero((raw(system).hours_per_day < 24) & (self.outages.rate > 0))
        rows = output.sink.astype(np.intp)
        rows[limited] = zones + np.arange(len(limited))
        lost_mw = np.zeros((zones + len(limited), len(hours)))
        self.outages.subtract(lost_mw, rows, self.running_mw, seed, sample)
        margin = self.margin_mwh + np.multiply(lost_mw[:zones].T, hours[:, None], order="C")
        if len(limited):
            network = network._replace(limit_mwh=network.limit_mwh.copy())
        for plant, lost in zip(limited, lost_mw[zones:], strict=True):
            available = self.running_mw[plant] * self.outages.running_share[plant] + lost
            upper = output.upper[:, plant] * (self.running_mw[plant] > 0)
            left = np.clip(hours * available, 0, upper)
            if output.source[plant] == OUTSIDE:
                margin[:, output.sink[plant]] -= upper - left
            else:
                network.limit_mwh[:, network.links + output.source[plant] - zones] = left
        return network, np.maximum(margin, -network.demand_mwh, out=margin)
