"""Zones whose scarcity prices rest on far less unserved energy than one unit makes in one step."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lumpwise.data.names import BORDER_AGENTS
from lumpwise.model.arrays import raw
from lumpwise.model.domain import domains_of
from lumpwise.model.solution import Solution
from lumpwise.model.system import System, zone_index

SLIVER_SHARE = 0.1
"""Of one unit's output in one step."""
_COLUMNS = {
    "zone": str,
    "unserved_mwh": float,
    "unit_step_mwh": float,
    "scarcity_hours": float,
    "scarcity_payments_eur": float,
}
_ZERO_TOL_SHARE = 1e-9


def shortage_slivers(system: System, solution: Solution) -> pd.DataFrame:
    """A row for each zone whose scarcity prices all rest on a sliver of shortage.

    A scarcity price is above every plant's marginal cost and above half the lowest VOLL. The
    shortage behind it, `unserved_mwh`, is that of all zones linked to this one at such prices in
    the same steps. `scarcity_payments_eur` is what the zone's consumers pay in those steps above
    the highest marginal cost.
    """
    rows = _rows(system, solution)
    return pd.DataFrame(
        {
            name: np.array([row[at] for row in rows], kind)
            for at, (name, kind) in enumerate(_COLUMNS.items())
        }
    )


def _rows(system: System, solution: Solution) -> list[tuple]:
    given, solved = raw(system), raw(solution)
    hours, price, voll = given.hours, solved.price, given.voll
    cost, capacity = given.marginal_cost, given.capacity_mw
    real = ~np.isin(given.plant_technology, BORDER_AGENTS)
    running = (capacity + solved.change_mw > 0) & (cost < voll.min())
    dearest = cost[running].max(initial=0)
    scarce = price > max(dearest * (1 + 1e-6), voll.min() / 2)
    if not scarce.any():
        return []
    area = _scarcity_areas(system, scarce)
    demand = given.demand_mw
    unserved_mw = solved.unserved_mw
    unserved_mw = np.where(unserved_mw > _ZERO_TOL_SHARE * demand.max(), unserved_mw, 0.0)
    area_mwh = np.bincount(area.ravel(), (hours[:, None] * unserved_mw).ravel())
    lumpy = real & (given.max_build_mw + given.max_retire_mw > 0)
    plant_zone = zone_index(system, "plant_zone")

    rows = []
    for zone in np.flatnonzero(scarce.any(axis=0)):
        steps = np.flatnonzero(scarce[:, zone])
        unserved_mwh = area_mwh[area[steps, zone]].sum()
        nearby = np.isin(
            plant_zone, np.flatnonzero((area[steps] == area[steps, zone, None]).any(0))
        )
        choices = (lumpy & nearby, lumpy, real)
        units = next((each for each in choices if each.any()), None)
        if units is None:
            continue
        unit_step_mwh = np.median(given.unit_size_mw[units]) * hours[steps].mean()
        served_mw = demand[steps, zone] - unserved_mw[steps, zone]
        paid_eur = hours[steps] @ ((price[steps, zone] - dearest) * served_mw)
        if 0 < unserved_mwh < SLIVER_SHARE * unit_step_mwh and paid_eur > 0:
            name = given.zone[zone]
            rows.append((name, unserved_mwh, unit_step_mwh, hours[steps].sum(), paid_eur))
    return rows


def _scarcity_areas(system: System, scarce: NDArray[np.bool_]) -> NDArray[np.int32]:
    """By step and zone, a number shared by the zones that the grid joins at scarcity prices."""
    start, end = zone_index(system, "link_from"), zone_index(system, "link_to")
    is_open = raw(system).link_mw > 0
    if domains := domains_of(system):
        one, other = domains.zones[np.array(np.triu_indices(len(domains.zones), 1))]
        start, end = np.append(start, one), np.append(end, other)
        is_open = np.pad(is_open, ((0, 0), (0, len(one))), constant_values=True)
    step, link = np.nonzero(scarce[:, start] & scarce[:, end] & is_open)
    first = step * scarce.shape[1]
    joined = coo_array(
        (np.ones(len(step)), (first + start[link], first + end[link])), shape=(scarce.size,) * 2
    )
    return connected_components(joined, directed=False)[1].reshape(scarce.shape)
