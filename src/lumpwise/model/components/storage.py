"""A battery, reservoir or pumped hydro plant: a node whose level carries to the next step."""

import numpy as np

from lumpwise.model.arcs import Declaration, Layout, Nodes
from lumpwise.model.arrays import raw
from lumpwise.model.system import System, least_level_mwh, retention, zone_index


def declare(system: System, layout: Layout) -> Declaration:
    given = raw(system)
    hours, zone = given.hours[:, None], zone_index(system, "storage_zone")
    node = layout.first_node + np.arange(len(zone))
    is_candidate = given.storage_max_build_mw > 0
    need = -hours * given.inflow_mw
    need[0] -= given.initial_mwh
    arcs = [
        layout.arcs(
            "discharge_mw",
            source=node,
            sink=zone,
            cost=given.storage_marginal_cost,
            upper=hours * given.max_discharge_mw,
            per_mw=hours,
            scaled=is_candidate,
        ),
        layout.arcs(
            "charge_mw",
            source=zone,
            sink=node,
            gain=given.efficiency,
            upper=hours * given.max_charge_mw,
            per_mw=hours,
            scaled=is_candidate,
        ),
        layout.arcs("spill_mw", source=node, upper=np.inf),
        layout.arcs(
            "level_mwh",
            source=node,
            sink=node,
            gain=np.roll(retention(system), -1, axis=0),
            lower=least_level_mwh(system),
            upper=given.max_level * given.energy_mwh,
            per_mw=given.max_level * given.duration_hours,
            scaled=is_candidate,
            carries=True,
        ),
    ]
    return Declaration(arcs, Nodes(need, zone))
