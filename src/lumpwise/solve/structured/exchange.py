"""Trade under flow-based limits, as the part of a programme that is no network.

In each step, variables x deliver `delivers @ x` to some zones, within rows @ x <= limit. They are
the net positions of all zones but the first of each pool, then the flows of the links with a PTDF.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from lumpwise.model.arrays import raw, with_values
from lumpwise.model.domain import Domains, domains_of
from lumpwise.model.system import Array, Index, System, zone_index

# A link that is shut in a step keeps this width, in MWh, so that it has an interior.
_LEAST_WIDTH_MWH = 1e-8


@dataclass(frozen=True)
class Exchange:
    domains: Domains
    hours: Array
    source: Index
    """By link with a PTDF, as are `sink`, `gain`, `link_cost` and the columns of `link_mw`."""
    sink: Index
    gain: Array
    link_cost: Array
    link_mw: Array
    reach_mwh: float = 0.0
    """More than any net position can be."""

    @cached_property
    def zones(self) -> Index:
        """All that it delivers to."""
        return np.unique(np.concatenate([self.domains.zones, self.source, self.sink]))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(self.zones.tolist(), 2))

    @cached_property
    def positions(self) -> Array:
        """The net positions that each of the first variables stands for, by zone and variable."""
        pool = self.domains.pool
        first, each = np.unique(pool, return_index=True)[1][pool], np.eye(len(pool))
        return (each - each[:, first])[:, first != np.arange(len(pool))]

    @cached_property
    def delivers(self) -> Array:
        """By zone of `zones` and variable."""
        region, source, sink = (
            (self.zones[:, None] == own).astype(float)
            for own in (self.domains.zones, self.source, self.sink)
        )
        return np.hstack([-region @ self.positions, self.gain * sink - source])

    @property
    def cost(self) -> Array:
        return np.append(np.zeros(self.positions.shape[1]), self.link_cost)

    def rows(self) -> Array:
        """By domain, row and variable: lower limits, upper limits, then the constraints."""
        domains, each = self.domains, np.eye(len(self.cost))
        bounds = np.tile(np.vstack([-each, each]), (len(domains.ptdf), 1, 1))
        loading = np.concatenate([domains.ptdf @ self.positions, domains.link_ptdf], axis=2)
        return np.ascontiguousarray(np.concatenate([bounds, loading], axis=1))

    def limits_mwh(self) -> Array:
        """By step and row. A constraint that only fills the array is out of reach."""
        hours, domains = self.hours[:, None], self.domains
        reach = np.full((len(hours), self.positions.shape[1]), self.reach_mwh)
        width = np.maximum(hours * self.link_mw, _LEAST_WIDTH_MWH)
        ram = hours * domains.ram_mw[domains.of_step]
        ram[~domains.exists[domains.of_step]] = self.reach_mwh
        return np.hstack([reach, 0 * width, reach, width, ram])

    def in_steps(self, steps: Index) -> Self:
        domains = replace(self.domains, of_step=self.domains.of_step[steps])
        return replace(self, domains=domains, hours=self.hours[steps], link_mw=self.link_mw[steps])

    def best_profit_eur(self, duals: Array, shadow_price: Array) -> Array:
        """By step: the most that it could earn at `Domains.consistent_prices`.

        That much comes off the cut of the network.
        """
        domains = self.domains
        toll = domains.toll(shadow_price, domains.links.max(initial=-1) + 1)[:, domains.links]
        spread = self.gain * duals[:, self.sink] - duals[:, self.source] - self.link_cost - toll
        per_hour = domains.income_eur_per_hour(shadow_price).sum(axis=1)
        return self.hours * (per_hour + (np.maximum(spread, 0) * self.link_mw).sum(axis=1))

    def with_values(self, values: dict[str, Array], x: Array) -> dict[str, Array]:
        """A solution's variables, with the trade that x stands for brought within its limits."""
        domains, count = self.domains, self.positions.shape[1]
        mw, position = x / self.hours[:, None], np.zeros_like(values["price"])
        position[:, domains.zones] = mw[:, :count] @ self.positions.T
        own, flow = np.clip(mw[:, count:], 0, self.link_mw), values["flow_mw"].copy()
        for pair in self._opposite_links():
            own[:, pair] -= own[:, pair].min(axis=1, keepdims=True)
        flow[:, domains.links] = own
        ram = domains.ram_mw[domains.of_step]
        used = 1 - domains.margin_mw(position, flow) / np.where(ram > 1e-3, ram, np.inf)
        excess = used.max(axis=1, initial=1, keepdims=True)
        flow[:, domains.links] /= excess
        return values | {"net_position_mw": position / excess, "flow_mw": flow}

    def exported_mwh(self, values: dict[str, Array]) -> Array:
        """By step and zone of the system."""
        each, flow = np.eye(values["price"].shape[1]), values["flow_mw"][:, self.domains.links]
        by_links = flow @ (each[self.source] - self.gain[:, None] * each[self.sink])
        return self.hours[:, None] * (values["net_position_mw"] + by_links)

    def _opposite_links(self) -> list[list[int]]:
        """The pairs on which a flow each way cancels, in the balances and in every constraint."""
        effect = np.vstack([self.delivers[:, self.positions.shape[1] :], *self.domains.link_ptdf])
        pairs = map(list, combinations(range(len(self.gain)), 2))
        return [pair for pair in pairs if not effect[:, pair].sum(axis=1).any()]


def split_exchange(system: System) -> tuple[System, Exchange | None]:
    """The system with its links that have a PTDF shut, and its trade under flow-based limits."""
    if (domains := domains_of(system)) is None:
        return system, None
    given = raw(system)
    links, link_mw = domains.links, given.link_mw.copy()
    exchange = Exchange(
        domains,
        given.hours,
        zone_index(system, "link_from")[links],
        zone_index(system, "link_to")[links],
        given.link_efficiency[links],
        given.link_cost[links],
        link_mw[:, links],
    )
    link_mw[:, links] = 0
    return with_values(system, {"link_mw": link_mw}), exchange
