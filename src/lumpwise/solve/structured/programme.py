"""One year's dispatch as a linear programme: the arcs of `model.network`, flattened into columns.

Every step has the same rows (zones, then stores: storages and daily budgets) and columns. A column
takes between 0 and `upper` MWh from its `source` row and delivers `gain` times that to its `sink`
row; either may be `OUTSIDE`. The last columns are the stores' levels, which deliver to the next
step. Lower limits are moved into `need`. A row's dual is in EUR/MWh.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lumpwise.compiling import kernel
from lumpwise.errors import SolveError
from lumpwise.model.arcs import with_outside
from lumpwise.model.assets import asset_figure
from lumpwise.model.network import OUTSIDE, Arcs, Network, network_of
from lumpwise.model.system import Array, Index, System
from lumpwise.solve.structured.exchange import Exchange, split_exchange

Mask = NDArray[np.bool_]

UNREACHABLE = "No dispatch exists: a storage cannot reach its final level or its min_level."
_ENTRIES_AT_ONCE = 65_536
# Limits on the scale of prices, in EUR/MWh. Above the highest, tolerances would become too loose.
_LEAST_PRICE_SHARE, _LEAST_PRICE, _HIGHEST_PRICE = 1e-3, (1, 100), 1000


class Cut(NamedTuple):
    """Operating cost >= constant - rent @ plan, for every plan."""

    constant: float
    rent: Array


@dataclass(frozen=True)
class Programme:
    need: Array
    """MWh that each row must receive, by step."""
    upper: Array
    """MWh by step and column, before any change of capacity."""
    cost: Array
    """EUR/MWh by column, in one row for all steps or a row for each."""
    source: Index
    sink: Index
    gain: Array
    is_slack: Mask
    """By column: it disposes of energy or borrows it, and `upper` is out of reach."""
    is_unserved: Mask
    scaled: Index
    """The columns whose limit depends on the plan."""
    asset: Index
    """By scaled column."""
    per_mw: Array
    """MWh by step and scaled column that one MW of its asset adds to `upper`."""
    assets: int
    store_zone: Index
    is_budget: Mask
    retention: Array
    """By step and store: the share of its level that reaches the next step, or from the last step
    the first."""
    constant: float = 0.0
    """EUR that the lower limits cost."""
    price: float = 1.0
    """The scale of prices, EUR/MWh."""
    exchange: Exchange | None = None
    """Trade under flow-based limits. It has no columns, and `cut` leaves out its profit."""

    @property
    def steps(self) -> int:
        return len(self.need)

    @property
    def stores(self) -> int:
        return len(self.store_zone)

    @property
    def zones(self) -> int:
        return self.need.shape[1] - self.stores

    @property
    def levels(self) -> slice:
        return slice(len(self.gain) - self.stores, None)

    def is_zone(self, row: Index) -> Mask:
        return (row != OUTSIDE) & (row < self.zones)

    @property
    def links(self) -> Index:
        return np.flatnonzero(self.is_zone(self.source) & self.is_zone(self.sink))

    @property
    def generators(self) -> Index:
        """The columns that make energy in a zone."""
        return np.flatnonzero(
            (self.source == OUTSIDE) & self.is_zone(self.sink) & ~self.is_unserved
        )

    @cached_property
    def usual_mwh(self) -> float:
        """What a zone needs in an average step or, if it has no load, what it could store."""
        discharge = np.flatnonzero((self.source >= self.zones) & self.is_zone(self.sink))
        level = self.levels.start + self.source[discharge] - self.zones
        stored = np.minimum(self.upper[:, discharge], self.upper[:, level]).sum()
        need = np.abs(self.need[:, : self.zones]).sum()
        return float(max(need, stored / 4) / (self.steps * self.zones)) + 1

    def upper_at(self, plan: Array) -> Array:
        """MWh by step and column, with the plan built."""
        upper, changed = self.upper.copy(), np.flatnonzero(plan[self.asset])
        upper[:, self.scaled[changed]] += self.per_mw[:, changed] * plan[self.asset[changed]]
        return upper

    def margin(self, duals: Array, start: int, stop: int) -> Array:
        """What each column earns per MWh at these duals, in steps `start` to `stop`."""
        here = with_outside(duals[start:stop])
        delivered = here[:, self.sink]
        following = duals[np.arange(start + 1, stop + 1) % self.steps, self.zones :]
        delivered[:, self.levels] = self.retention[start:stop] * following
        cost = self.cost if len(self.cost) == 1 else self.cost[start:stop]
        return self.gain * delivered - here[:, self.source] - cost

    def cut(self, duals: Array, start: int = 0, stop: int | None = None) -> Cut:
        """The Lagrangian bound on operating cost at any duals, or the part from some steps."""
        stop = self.steps if stop is None else stop
        constant = self.constant * (start == 0) + np.vdot(duals[start:stop], self.need[start:stop])
        rent, stride = np.zeros(len(self.scaled)), 1 + _ENTRIES_AT_ONCE // len(self.gain)
        for first in range(start, stop, stride):
            last = min(first + stride, stop)
            earned = np.maximum(self.margin(duals, first, last), 0)
            constant -= np.einsum("tj,tj->", earned, self.upper[first:last])
            rent += np.einsum("tj,tj->j", earned[:, self.scaled], self.per_mw[first:last])
        return Cut(float(constant), sum_by(self.asset, rent, self.assets))


def sum_by(group: Index, values: Array, groups: int) -> Array:
    """Add up the last axis of `values` by group, leaving out the group `OUTSIDE`."""
    is_inside = group != OUTSIDE
    inside = group[is_inside]
    if values.ndim == 1:
        return np.bincount(inside, values[is_inside], groups).astype(float)
    entries = np.ones(len(inside)), inside, np.append(0, np.cumsum(is_inside))
    return (sparse.csc_array(entries, shape=(groups, len(group))) @ values.T).T


def open_arcs(network: Network) -> list[tuple[Arcs, Index]]:
    """The families in the order of the columns, each with those of its arcs that are columns.

    Between the flows and the levels stand columns of the programme's own: see `make_programme`.
    """
    return [
        (arcs, np.flatnonzero(arcs.carries | (arcs.asset >= 0) | (arcs.upper > arcs.lower).any(0)))
        for arcs in sorted(network.arcs.values(), key=lambda arcs: arcs.carries)
    ]


def flatten(network: Network) -> Programme:
    """The network's open arcs as columns. Free disposal still has no limit."""
    families, need, constant = open_arcs(network), network.need.copy(), 0.0
    for arcs in network.arcs.values():
        if arcs.lower.any():
            delivered = arcs.gain * arcs.lower
            delivered = np.roll(delivered, 1, axis=0) if arcs.carries else delivered
            need -= sum_by(arcs.sink, delivered, need.shape[1])
            need += sum_by(arcs.source, arcs.lower, need.shape[1])
            constant += float(arcs.lower.sum(axis=0) @ arcs.cost)

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(arcs, field)[kept] for arcs, kept in families])

    upper = np.hstack([(arcs.upper - arcs.lower)[:, kept] for arcs, kept in families])
    stocks = [arcs for arcs, _ in families if arcs.carries]
    if any((arcs.lower > arcs.upper * (1 + 1e-12)).any() for arcs in stocks):
        raise SolveError(UNREACHABLE)
    gains = [np.ones(len(kept)) if arcs.carries else arcs.gain[kept] for arcs, kept in families]
    asset, store_zone = joined("asset"), network.node_zone[network.zones :]
    return Programme(
        need=need,
        upper=np.maximum(upper, 0, out=upper),
        cost=joined("cost")[None],
        source=joined("source"),
        sink=joined("sink"),
        gain=np.concatenate(gains),
        is_slack=np.isinf(upper[0]),
        is_unserved=np.concatenate(
            [[arcs.name == "unserved_mw"] * len(kept) for arcs, kept in families]
        )
        > 0,
        scaled=np.flatnonzero(asset >= 0),
        asset=asset[asset >= 0],
        per_mw=np.hstack([arcs.per_mw[:, arcs.asset >= 0] for arcs, _ in families]),
        assets=network.assets,
        store_zone=store_zone,
        is_budget=np.arange(len(store_zone)) >= network.system.sizes["storage"],
        retention=np.hstack([arcs.gain for arcs in stocks]),
        constant=constant,
    )


def make_programme(system: System) -> Programme:
    """The flattened network, with what an interior point needs: limits and a strict interior.

    Every store can dispose of energy. One that may never have any to spare would let its dual grow
    without limit, so it may borrow, at a cost that no optimum pays unless a level is out of reach.
    """
    system, exchange = split_exchange(system)
    flat = flatten(network_of(system))
    rows, stores = flat.need.shape[1], flat.zones + np.arange(flat.stores)
    widest = flat.upper_at(asset_figure(system, "max_build_mw"))
    arriving = sum_by(flat.sink, flat.gain * np.where(flat.is_slack, 0, widest.max(axis=0)), rows)
    beyond_reach = 2 * (np.abs(flat.need).max(axis=0) + arriving) + 1
    if exchange:
        # Any of these zones may take all that the others have, to relieve a constraint.
        beyond_reach[exchange.zones] = reach = beyond_reach[exchange.zones].sum()
        exchange = replace(exchange, reach_mwh=reach)

    starved, price = np.flatnonzero(_may_starve(flat, widest)), _price_scale(flat, widest)
    undisposed = np.setdiff1d(stores, flat.source[flat.is_slack])
    source = np.append(undisposed, np.full(len(starved), OUTSIDE))
    sink = np.append(np.full(len(undisposed), OUTSIDE), stores[starved])
    cost = np.append(np.zeros(len(undisposed)), _borrowing_cost(flat, price)[starved])
    at = flat.levels.start

    def extended(array: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        added = np.broadcast_to(values, (*array.shape[:-1], len(source)))
        return np.concatenate([array[..., :at], added, array[..., at:]], axis=-1)

    flat.upper[:, flat.is_slack] = beyond_reach[flat.source[flat.is_slack]]
    return replace(
        flat,
        upper=extended(flat.upper, beyond_reach[np.maximum(source, sink)]),
        cost=extended(flat.cost, cost),
        source=extended(flat.source, source),
        sink=extended(flat.sink, sink),
        gain=extended(flat.gain, 1.0),
        is_slack=extended(flat.is_slack, True),
        is_unserved=extended(flat.is_unserved, False),
        scaled=flat.scaled + len(source) * (flat.scaled >= at),
        price=price,
        exchange=exchange,
    )


def _may_starve(flat: Programme, widest: Array) -> Mask:
    """The stores that run dry even if they release nothing and take in all that they can."""
    zones, rows = flat.zones, flat.need.shape[1]
    makes = flat.generators
    supply = with_outside(sum_by(flat.sink[makes], flat.upper[:, makes], rows), 1)
    fills = np.flatnonzero((flat.sink >= zones) & (flat.source < zones))
    taken = flat.gain[fills] * widest[:, fills] * (supply[:, flat.source[fills]] > 0)
    received = sum_by(flat.sink[fills] - zones, taken, flat.stores) - flat.need[:, zones:]
    top = widest[:, flat.levels]
    spare, is_cyclic = 1e-6 * top.max(axis=0), flat.retention[-1] > 0
    filled = np.empty(received.shape)
    _fill(*map(np.ascontiguousarray, (flat.retention, received, top)), filled)
    runs_dry = (filled.min(axis=0) <= 0) | (filled[-1] <= spare)
    return ~flat.is_budget & (runs_dry | (is_cyclic & (received.sum(axis=0) <= spare)))


@kernel
def _fill(retention: Array, received: Array, top: Array, filled: Array) -> None:
    """Each store's level before it spills. The second round is that of a cyclic store."""
    steps, stores = filled.shape
    for store in range(stores):
        level = top[-1, store]
        for turn in range(2 * steps):
            step = turn % steps
            filled[step, store] = retention[step - 1, store] * level + received[step, store]
            level = min(filled[step, store], top[step, store])


def _borrowing_cost(flat: Programme, price: float) -> Array:
    """By store: twice the cost of the dearest MWh, bought at any distance and kept for the year.

    Where energy is free or there is none, the `price` scale stands in, or borrowing would be free.
    """
    links, charges = flat.links, (flat.sink >= flat.zones) & flat.is_zone(flat.source)
    cost = np.maximum(flat.cost[0], 0)
    dearest = max(np.sort(cost)[-2:].sum() + cost[links].sum(), price)
    efficiency = np.ones(flat.stores)
    np.minimum.at(efficiency, flat.sink[charges] - flat.zones, flat.gain[charges])
    arrives = np.sort(flat.gain[links])[: flat.zones - 1].prod() * flat.retention[:-1].prod(axis=0)
    return 2 * dearest / (efficiency * np.maximum(arrives, 0.01))


def _price_scale(flat: Programme, widest: Array) -> float:
    """The price that the interior point starts from, and that it weighs imbalances at.

    It is the mean merit-order price without grid limits, with the stores' inflow spread evenly. A
    start far too low costs many more iterations than one far too high, so it is never tiny beside
    VOLL, which some zone may reach.
    """
    offers = np.append(flat.generators, np.flatnonzero(flat.is_unserved))
    if not len(offers):
        return 1.0
    offers = offers[np.argsort(flat.cost[0, offers], kind="stable")]
    need = flat.need[:, : flat.zones].sum(axis=1) + flat.need[:, flat.zones :].sum() / flat.steps
    marginal = (widest[:, offers[:-1]].cumsum(axis=1) < need[:, None]).sum(axis=1)
    costs = np.abs(flat.cost[0, offers])
    least = np.clip(_LEAST_PRICE_SHARE * costs.max(), *_LEAST_PRICE)
    return float(np.clip(costs[marginal].mean(), least, _HIGHEST_PRICE))
