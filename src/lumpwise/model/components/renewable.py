"""Wind, solar and other output that follows a profile."""

from collections.abc import Mapping

import numpy as np

from lumpwise.model.arcs import Declaration, Layout
from lumpwise.model.arrays import raw
from lumpwise.model.system import Array, System, zone_index, zone_matrix


def declare(system: System, layout: Layout) -> Declaration:
    """Output that costs nothing and cannot grow is given: its limits are equal."""
    given = raw(system)
    hours, cost = given.hours[:, None], given.renewable_marginal_cost
    is_candidate = given.renewable_max_build_mw > 0
    profile = hours * given.renewable_mw

    def output(values: Mapping[str, Array]) -> Array:
        return hours * (_available_mw(system, values) - values["curtailed_mw"])

    arcs = layout.arcs(
        "renewable_output",
        sink=zone_index(system, "renewable_zone"),
        cost=cost,
        lower=profile * ((cost == 0) & ~is_candidate),
        upper=profile,
        per_mw=hours * given.renewable_availability if is_candidate.any() else 0.0,
        scaled=is_candidate,
        derive=output,
    )
    return Declaration([arcs])


def curtailment(system: System, values: Mapping[str, Array], output_mwh: Array) -> dict[str, Array]:
    """`curtailed_mw` and `surplus_mw`. Unused output that costs nothing counts as surplus."""
    unused = np.maximum(_available_mw(system, values) - output_mwh / raw(system).hours[:, None], 0)
    free = unused * (raw(system).renewable_marginal_cost == 0)
    surplus = free @ zone_matrix(system, "renewable_zone")
    return {"curtailed_mw": unused - free, "surplus_mw": values["surplus_mw"] + surplus}


def _available_mw(system: System, values: Mapping[str, Array]) -> Array:
    built = raw(system).renewable_availability * values["renewable_change_mw"]
    return raw(system).renewable_mw + built
