"""Find plants whose negative marginal cost would be earned on output that nobody uses."""

import numpy as np

from lumpwise.data.names import BORDER_AGENTS, some
from lumpwise.model.arrays import raw
from lumpwise.model.system import System, sum_by_zone


def paid_dumping(system: System) -> list[str]:
    """A warning if a plant with a negative cost can exceed its zone's demand, or else nothing.

    Surplus is dumped for free, so such a plant always runs in full and prices never fall below 0.
    Up to the zone's demand that is also the optimum of a model without dumping.
    """
    given = raw(system)
    is_paid = (given.marginal_cost < 0) & ~np.isin(given.plant_technology, BORDER_AGENTS)
    if not is_paid.any():
        return []
    greatest_mw = system.availability * (system.capacity_mw + system.max_build_mw)
    output_mw = sum_by_zone(system, greatest_mw.where(is_paid, system.must_run_mw), "plant_zone")
    surplus_mw = (output_mw - system.demand_mw).clip(min=0)
    surplus_mwh = (surplus_mw * system.hours).sum("time").sel(zone=system.plant_zone)
    plants = np.flatnonzero(is_paid & (surplus_mwh > 0) & (greatest_mw > 0).any("time"))
    if not plants.size:
        return []
    peak_mw = float(surplus_mw.sel(zone=system.plant_zone[plants]).max())
    return [
        f"The negative marginal_cost of {some(system.plant.values[plants])} is earned on all "
        f"available output, which exceeds the zone's demand by up to {peak_mw:,.0f} MW. What is "
        "not exported or stored is dumped and still paid for, so the cost may be too low, and "
        "prices never fall below 0. A marginal_cost of 0 leaves that payment out of every result."
    ]
