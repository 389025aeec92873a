"""A zone's demand: its balance, the shortage that it may suffer, and free disposal."""

import numpy as np

from lumpwise.model.arcs import Declaration, Layout, Nodes
from lumpwise.model.arrays import raw
from lumpwise.model.system import System


def declare(system: System, layout: Layout) -> Declaration:
    given = raw(system)
    zones = np.arange(system.sizes["zone"])
    demand = given.hours[:, None] * given.demand_mw
    arcs = [
        layout.arcs("unserved_mw", sink=zones, cost=given.voll, upper=demand),
        layout.arcs("surplus_mw", source=zones, upper=np.inf),
    ]
    return Declaration(arcs, Nodes(demand, zones))
