"""A dispatchable plant or demand response.

One with a daily energy limit draws its output from a budget node. The budget is refilled in a day's
first step, and what is left carries on until the day ends.
"""

from collections.abc import Mapping

import numpy as np

from lumpwise.model.arcs import OUTSIDE, Declaration, Layout, Nodes
from lumpwise.model.arrays import raw
from lumpwise.model.system import Array, System, day_of_step, days_covered, zone_index


def declare(system: System, layout: Layout) -> Declaration:
    given = raw(system)
    hours, zone = given.hours[:, None], zone_index(system, "plant_zone")
    capacity, day = given.capacity_mw, day_of_step(system)
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    per_mw = hours * given.availability

    limited = np.flatnonzero(given.hours_per_day < 24)
    allowance = np.outer(days_covered(system), given.hours_per_day[limited])
    per_mw[:, limited] = np.minimum(per_mw[:, limited], allowance[day])
    # Where a step is a whole day, that limit on each step already says it all.
    can_bind = (np.add.reduceat(per_mw[:, limited], starts) > allowance * (1 + 1e-12)).any(axis=0)
    limited, allowance = limited[can_bind], allowance[day][:, can_bind]
    budget = layout.first_node + np.arange(len(limited))
    source = np.full(len(zone), OUTSIDE)
    source[limited] = budget

    is_first = np.isin(np.arange(len(day)), starts)[:, None]
    is_continued = ~np.roll(is_first, -1)

    def still_to_use(values: Mapping[str, Array]) -> Array:
        """By step and limited plant: the output from this step to the end of its day."""
        used = hours * values["output_mw"][:, limited]
        return np.vstack([np.cumsum(part[::-1], 0)[::-1] for part in np.split(used, starts[1:])])

    arcs = [
        layout.arcs(
            "output_mw",
            source=source,
            sink=zone,
            cost=given.marginal_cost,
            lower=hours * given.must_run_mw,
            upper=per_mw * capacity,
            per_mw=per_mw,
            scaled=True,
        )
    ]
    if len(limited):
        arcs += [
            layout.arcs(
                "budget_refill",
                agent=layout.agents[limited],
                sink=budget,
                upper=is_first * allowance * capacity[limited],
                per_mw=is_first * allowance,
                scaled=True,
                derive=lambda values: is_first * still_to_use(values),
            ),
            layout.arcs(
                "budget_left",
                agent=layout.agents[limited],
                source=budget,
                sink=budget,
                gain=is_continued,
                upper=is_continued * allowance * capacity[limited],
                per_mw=is_continued * allowance,
                scaled=True,
                carries=True,
                derive=lambda values: is_continued * np.roll(still_to_use(values), -1, axis=0),
            ),
        ]
    return Declaration(arcs, Nodes(np.zeros((len(day), len(limited))), zone[limited]))
