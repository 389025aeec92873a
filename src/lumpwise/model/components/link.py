"""A directed transfer capacity, which may lose a share of its flow."""

from lumpwise.model.arcs import Declaration, Layout
from lumpwise.model.arrays import raw
from lumpwise.model.system import System, leading_link, zone_index


def declare(system: System, layout: Layout) -> Declaration:
    """Both directions of a two-way candidate belong to the agent of the first."""
    given = raw(system)
    hours, leader = given.hours[:, None], leading_link(system)
    is_candidate = given.link_max_build_mw[leader] > 0
    flow = layout.arcs(
        "flow_mw",
        agent=layout.agents[leader],
        source=zone_index(system, "link_from"),
        sink=zone_index(system, "link_to"),
        gain=given.link_efficiency,
        cost=given.link_cost,
        upper=hours * given.link_mw,
        per_mw=hours * given.link_availability if is_candidate.any() else 0.0,
        scaled=is_candidate,
    )
    return Declaration([flow])
