"""A dispatchable plant or demand response.

One with a daily energy limit draws its output from a budget node. The budget is refilled in a day's
first step, and what is left carries on until the day ends.
"""

from collections.abc import Mapping

import numpy as np

from lumpwise.model.arcs import OUTSIDE, Arcs, Declaration, Layout, Nodes
from lumpwise.model.arrays import raw
from lumpwise.model.system import Array, Index, System, day_of_step, days_covered, zone_index


def declare(system: System, layout: Layout) -> Declaration:
    given = raw(system)
    hours, zone = given.hours[:, None], zone_index(system, "plant_zone")
    per_mw = hours * given.availability
    limited = np.flatnonzero(given.hours_per_day < 24)
    budgets: list[Arcs] = []
    if len(limited):
        day = day_of_step(system)
        starts = np.flatnonzero(np.diff(day, prepend=-1))
        allowance = np.outer(days_covered(system), given.hours_per_day[limited])
        per_mw[:, limited] = capped = np.minimum(per_mw[:, limited], allowance[day])
        # Where a step is a whole day, that limit on each step already says it all.
        can_bind = (np.add.reduceat(capped, starts) > allowance * (1 + 1e-12)).any(axis=0)
        if len(limited := limited[can_bind]):
            budgets = _budget_arcs(system, layout, limited, allowance[day][:, can_bind], starts)
    source = np.full(len(zone), OUTSIDE)
    source[limited] = layout.first_node + np.arange(len(limited))
    output = layout.arcs(
        "output_mw",
        source=source,
        sink=zone,
        cost=given.marginal_cost,
        lower=hours * given.must_run_mw,
        upper=per_mw * given.capacity_mw,
        per_mw=per_mw,
        scaled=True,
    )
    need = np.zeros((layout.steps, len(limited)))
    return Declaration([output, *budgets], Nodes(need, zone[limited]))


def _budget_arcs(
    system: System, layout: Layout, limited: Index, allowance: Array, starts: Index
) -> list[Arcs]:
    """`allowance` is the day's MWh per MW, by step and limited plant. Days begin at `starts`."""
    hours, capacity = raw(system).hours[:, None], raw(system).capacity_mw[limited]
    budget = layout.first_node + np.arange(len(limited))
    is_first = np.zeros((layout.steps, 1), bool)
    is_first[starts] = True
    is_continued = ~np.roll(is_first, -1)

    def still_to_use(values: Mapping[str, Array]) -> Array:
        """By step and limited plant: the output from this step to the end of its day."""
        used = hours * values["output_mw"][:, limited]
        return np.vstack([np.cumsum(part[::-1], 0)[::-1] for part in np.split(used, starts[1:])])

    return [
        layout.arcs(
            "budget_refill",
            agent=layout.agents[limited],
            sink=budget,
            upper=is_first * allowance * capacity,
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
            upper=is_continued * allowance * capacity,
            per_mw=is_continued * allowance,
            scaled=True,
            carries=True,
            derive=lambda values: is_continued * np.roll(still_to_use(values), -1, axis=0),
        ),
    ]
