"""Flow-based limits: linear constraints on the net positions of a region's zones.

In each step the net positions add up to 0, and every constraint of that step's domain holds:
ptdf @ net_position_mw + link_ptdf @ flow_mw <= ram_mw. A net position is what a zone exports
through the region's grid, so it leaves out the zone's links.

The region's operator buys and sells the net positions, and charges each link that has a PTDF a toll
for the margin that it uses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw
from lumpwise.model.system import DOMAIN_VARIABLES, Array, Index, System, has_domain, label_arrays


def with_domains(
    system: System,
    region: Sequence[str],
    ptdf: ArrayLike,
    ram_mw: ArrayLike,
    *,
    step_domain: ArrayLike = 0,
    link_ptdf: ArrayLike = 0.0,
    domain_name: ArrayLike | None = None,
    constraint_name: ArrayLike | None = None,
) -> System:
    """The system with flow-based limits. Its links stay as they are.

    Args:
        system: A system without such limits.
        region: The zones that trade under them.
        ptdf: By domain, constraint and zone of `region`. One domain needs no axis of its own.
        ram_mw: By domain and constraint; infinite where a domain has fewer constraints.
        step_domain: The position of each step's domain.
        link_ptdf: By domain, constraint and link of the system.
        domain_name: By domain. Default: its number.
        constraint_name: By domain and constraint. Default: its number.

    Examples:
        >>> limited = with_domains(system, ["A", "B", "C"], [[1 / 3, -1 / 3, 0]], [400])
    """
    ram = np.atleast_2d(np.asarray(ram_mw, float))
    zones = system.indexes["zone"].get_indexer(list(region))
    if (zones < 0).any():
        raise InputError(f"The flow-based region has an unknown zone, {region[zones.argmin()]}.")
    by_zone = np.zeros((*ram.shape, system.sizes["zone"]))
    by_zone[:, :, zones] = ptdf
    domains, constraints = (np.arange(1, count + 1).astype(str) for count in ram.shape)
    values: dict[str, Any] = {
        "region": np.where(np.isin(system.zone.values, list(region)), "region", ""),
        "step_domain": step_domain,
        "domain_name": domains if domain_name is None else domain_name,
        "constraint_name": constraints if constraint_name is None else constraint_name,
        "ram_mw": ram,
        "ptdf": by_zone,
        "link_ptdf": link_ptdf,
    }
    sizes = dict(system.sizes) | {"domain": ram.shape[0], "constraint": ram.shape[1]}
    system = system.assign(label_arrays(DOMAIN_VARIABLES, values, sizes))
    is_candidate = (system.link_max_build_mw.values > 0) | (system.link_follows.values != "")
    if len(wrong := system.link.values[is_candidate & system.link_ptdf.values.any(axis=(0, 1))]):
        raise InputError(
            f"flow_based: the candidate {label} has a PTDF, which only links in place may have. "
            f"Give it a column {label} of zeros, or set its max_build_mw to 0."
            for label in wrong
        )
    return system


@dataclass(frozen=True)
class Domains:
    """A system's domains, over the zones and links that they involve."""

    of_step: Index
    zones: Index
    pool: Index
    """By zone of `zones`. Net positions add up to 0 in each pool: in a national plan, a country."""
    links: Index
    ptdf: Array
    link_ptdf: Array
    ram_mw: Array
    """By domain and constraint. It is 0 for one that only fills the array, as are its PTDFs."""
    exists: NDArray[np.bool_]

    @cached_property
    def in_pool(self) -> Array:
        """1 where a zone is in a pool, by zone and pool."""
        return np.eye(self.pool.max(initial=-1) + 1)[self.pool]

    def margin_mw(self, net_position_mw: Array, flow_mw: Array) -> Array:
        """What is left of each RAM, by step and constraint."""
        used = self._times(net_position_mw[:, self.zones], self.ptdf.swapaxes(1, 2))
        used += self._times(flow_mw[:, self.links], self.link_ptdf.swapaxes(1, 2))
        return self.ram_mw[self.of_step] - used

    def congestion_charge(self, shadow_price: Array) -> Array:
        """shadow_price @ ptdf: what exporting one MWh costs, by step and zone of `zones`."""
        return self._times(shadow_price, self.ptdf)

    def toll(self, shadow_price: Array, links: int) -> Array:
        """shadow_price @ link_ptdf, in EUR/MWh by step and link of the system."""
        toll = np.zeros((len(shadow_price), links))
        toll[:, self.links] = self._times(shadow_price, self.link_ptdf)
        return toll

    def income_eur_per_hour(self, shadow_price: Array) -> Array:
        """shadow_price x ram_mw by step and constraint. At `consistent_prices`, no net positions
        and flows within the domain earn the operator more than the sum.
        """
        return shadow_price * self.ram_mw[self.of_step]

    def consistent_prices(self, price: ArrayLike, shadow_price: Array) -> Array:
        """The nearest prices of the form hub price - `congestion_charge` that are not negative.

        An optimum's prices have that form, but for rounding.
        """
        price, charge = np.array(price, float), self.congestion_charge(shadow_price)
        for members in self.in_pool.T > 0:
            zones, own = self.zones[members], charge[:, members]
            hub = np.maximum((price[:, zones] + own).mean(axis=1), own.max(axis=1))
            price[:, zones] = hub[:, None] - own
        return price

    def _times(self, by_step: Array, by_domain: Array) -> Array:
        """Each step's row times its domain's matrix."""
        product = np.zeros((len(by_step), by_domain.shape[2]))
        for steps in self._steps_by_domain if by_domain.size else []:
            product[steps] = by_step[steps] @ by_domain[self.of_step[steps[0]]]
        return product

    @cached_property
    def _steps_by_domain(self) -> list[Index]:
        order = np.argsort(self.of_step, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.of_step[order])) + 1)


def domains_of(system: System) -> Domains | None:
    """None for a system without flow-based limits."""
    if not has_domain(system):
        return None
    given = raw(system)
    region, exists = given.region, np.isfinite(given.ram_mw)
    zones, links = np.flatnonzero(region != ""), given.link_ptdf.any(axis=(0, 1))
    return Domains(
        of_step=given.step_domain.astype(np.intp),
        zones=zones,
        pool=np.unique(region[zones], return_inverse=True)[1],
        links=np.flatnonzero(links),
        ptdf=given.ptdf[:, :, zones] * exists[:, :, None],
        link_ptdf=given.link_ptdf[:, :, links] * exists[:, :, None],
        ram_mw=np.where(exists, given.ram_mw, 0.0),
        exists=exists,
    )


def shadow_price_of(solution: Mapping[Any, Any]) -> Array | None:
    """That of a solution, or of its variables by name. None without flow-based limits."""
    return np.asarray(solution["shadow_price"]) if "shadow_price" in solution else None


def given_shadow_price(shadow_price: ArrayLike | None) -> Array:
    """Shadow prices as an array that is never negative, where a calculation cannot do without."""
    if shadow_price is None:
        raise InputError(
            "The system has flow-based limits, so prices need their `shadow_price` beside them."
        )
    return np.maximum(np.asarray(shadow_price, float), 0)


def relaxed_domains(
    system: System, price: ArrayLike, shadow_price: ArrayLike | None
) -> tuple[Array, Array | None, float]:
    """The Lagrangian relaxation of the limits, if any: the prices at which the operator's best
    profit is known, the links' tolls, and that profit in EUR.
    """
    if (domains := domains_of(system)) is None:
        return np.asarray(price, float), None, 0.0
    shadow = given_shadow_price(shadow_price)
    income = raw(system).hours @ domains.income_eur_per_hour(shadow).sum(axis=1)
    toll = domains.toll(shadow, system.sizes["link"])
    return domains.consistent_prices(price, shadow), toll, float(income)
