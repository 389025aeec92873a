"""One year's dispatch as a flow in a network over zones, storages and time.

Every step has the same rows (zones, then storages) and columns. A column moves between 0 and
`upper` MWh out of its `source` row and delivers `gain` times that to its `sink` row; either may be
`OUTSIDE`. The first columns are the plants, above must-run. The last are the storage levels, whose
sink is their storage in the next step. A row's dual is a price or a water value, in EUR/MWh.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lumpwise.model.system import System, net_demand_mw, zone_index
from lumpwise.solve.optimum import Array

Index: TypeAlias = NDArray[np.integer]

OUTSIDE = -1
PARTS = (
    "output_mw",
    "unserved_mw",
    "surplus_mw",
    "flow_mw",
    "discharge_mw",
    "charge_mw",
    "spill_mw",
    "borrowed_mw",
    "level_mwh",
)
_ENTRIES_AT_ONCE = 65_536


class Cut(NamedTuple):
    """Operating cost >= constant - rent . change_mw, for every plan."""

    constant: float
    rent: Array


@dataclass(frozen=True)
class Programme:
    need: Array
    """MWh that each row must receive, by step."""
    upper: Array
    """MWh by step and column, before any change of capacity."""
    per_mw: Array
    """MWh by step that one more MW adds to a plant's `upper`."""
    cost: Array
    """EUR/MWh by column, in one row for all steps or a row for each."""
    source: Index
    sink: Index
    gain: Array
    storage_zone: Index
    constant: float = 0.0
    """EUR that must-run costs."""

    @property
    def steps(self) -> int:
        return len(self.need)

    @property
    def plants(self) -> int:
        return self.per_mw.shape[1]

    @property
    def storages(self) -> int:
        return len(self.storage_zone)

    @property
    def zones(self) -> int:
        return self.need.shape[1] - self.storages

    @property
    def levels(self) -> slice:
        return slice(len(self.gain) - self.storages, None)

    @cached_property
    def usual_mwh(self) -> float:
        """What a zone needs in an average step or, if it has no load, what it could store."""
        discharge = (self.source >= self.zones) & (self.sink >= 0) & (self.sink < self.zones)
        stored = np.minimum(self.upper[:, discharge], self.upper[:, self.levels]).sum()
        need = np.abs(self.need[:, : self.zones]).sum()
        return float(max(need, stored / 4) / (self.steps * self.zones)) + 1

    def margin(self, duals: Array, start: int, stop: int) -> Array:
        """What each column earns per MWh at these duals, in steps `start` to `stop`."""
        here = np.pad(duals[start:stop], ((0, 0), (0, 1)))
        delivered = here[:, self.sink]
        delivered[:, self.levels] = 0
        following = duals[start + 1 : stop + 1, self.zones :]
        delivered[: len(following), self.levels] = following
        cost = self.cost if len(self.cost) == 1 else self.cost[start:stop]
        return self.gain * delivered - here[:, self.source] - cost

    def cut(self, duals: Array, start: int = 0, stop: int | None = None) -> Cut:
        """The Lagrangian bound on operating cost at any duals, or the part from some steps."""
        stop = self.steps if stop is None else stop
        constant = self.constant * (start == 0) + np.vdot(duals[start:stop], self.need[start:stop])
        rent, stride = np.zeros(self.plants), 1 + _ENTRIES_AT_ONCE // len(self.gain)
        for first in range(start, stop, stride):
            last = min(first + stride, stop)
            earned = np.maximum(self.margin(duals, first, last), 0)
            constant -= np.einsum("tj,tj->", earned, self.upper[first:last])
            rent += np.einsum("tj,tj->j", earned[:, : self.plants], self.per_mw[first:last])
        return Cut(float(constant), rent)


def make_programme(system: System) -> Programme:
    """The columns are the `PARTS`, in that order: a solution's variables, and `borrowed_mw`."""
    hours, zones = system.hours.values[:, None], np.arange(system.sizes["zone"])
    stores = len(zones) + np.arange(system.sizes["storage"])
    plant_zone, storage_zone = zone_index(system, "plant_zone"), zone_index(system, "storage_zone")
    link_from, link_to = zone_index(system, "link_from"), zone_index(system, "link_to")
    availability, must_run = system.availability.values, system.must_run_mw.values
    in_zone = np.eye(len(zones))
    net_demand = net_demand_mw(system).values
    need = hours * np.hstack(
        [net_demand - must_run @ in_zone[plant_zone], -system.inflow_mw.values]
    )
    need[0, stores] -= system.initial_mwh.values
    need[-1, stores] += system.final_mwh.values

    # Surplus and spill have no limit. These are beyond what could ever reach them.
    most_supply = (
        np.abs(net_demand).max(axis=0)
        + system.demand_mw.values.max(axis=0)
        + (system.capacity_mw + system.max_build_mw).values @ in_zone[plant_zone]
        + system.link_mw.values.max(axis=0) @ in_zone[link_to]
        + system.max_discharge_mw.values @ in_zone[storage_zone]
    )
    most_stored = (
        system.inflow_mw + system.max_charge_mw + system.energy_mwh / system.hours
    ).values
    headroom = np.maximum(availability * system.capacity_mw.values - must_run, 0)
    starved = _may_starve(system, headroom @ in_zone[plant_zone])
    dearest = system.voll.values.max() + system.link_cost.values.sum()
    dearest += system.marginal_cost.values.max(initial=0)
    penalty = 2 * dearest / system.efficiency.values[starved]
    parts: list[tuple[Any, ...]] = [  # source, sink, gain, cost, upper in MW
        (OUTSIDE, plant_zone, 1, system.marginal_cost.values, headroom),
        (OUTSIDE, zones, 1, system.voll.values, system.demand_mw.values),
        (zones, OUTSIDE, 1, 0, 2 * most_supply + 1),
        (link_from, link_to, 1, system.link_cost.values, system.link_mw.values),
        (stores, storage_zone, 1, 0, system.max_discharge_mw.values),
        (storage_zone, stores, system.efficiency.values, 0, system.max_charge_mw.values),
        (stores, OUTSIDE, 1, 0, 2 * most_stored + 1),
        (OUTSIDE, stores[starved], 1, penalty, most_stored[:, starved] + 1),
        (stores, stores, 1, 0, system.energy_mwh.values / hours),
    ]
    described = [np.broadcast_arrays(*part[:4]) for part in parts]
    source, sink, gain, cost = (np.concatenate(field) for field in zip(*described, strict=True))
    upper = np.hstack([hours * part[4] for part in parts])
    upper[-1, len(gain) - len(stores) :] = (system.energy_mwh - system.final_mwh).values
    return Programme(
        need=need,
        upper=upper,
        per_mw=hours * availability,
        cost=cost[None].astype(float),
        source=source,
        sink=sink,
        gain=gain.astype(float),
        storage_zone=storage_zone,
        constant=float(system.hours.values @ must_run @ system.marginal_cost.values),
    )


def _may_starve(system: System, headroom_mw: Array) -> NDArray[np.bool_]:
    """Storages that may never have energy to spare.

    That leaves the programme no interior, and lets their water values grow without limit. So they
    may borrow energy, at a cost that no optimum pays unless the final level is out of reach.
    """
    inflow, initial = system.inflow_mw.values, system.initial_mwh.values
    spare = system.hours.values @ inflow + initial - system.final_mwh.values
    is_fed = (spare > 1e-6 * system.energy_mwh.values) & (initial + inflow[0] > 0)
    is_supplied = headroom_mw[0, zone_index(system, "storage_zone")] > 0
    return ~is_fed & ~(is_supplied & (system.max_charge_mw.values > 0))
