"""Single-zone fleets, and their exact loss of load from a capacity-outage table."""

import numpy as np

from lumpwise.model.system import make_system
from tests.systems import steps


def one_zone(demand_mw, capacity_mw, unit_size_mw, rate, hours=1.0, maintained=1.0, **more):
    """`availability` holds the expected outages, as a dataset's does."""
    demand_mw = np.asarray(demand_mw, float)
    hours = np.broadcast_to(hours, demand_mw.shape)
    return make_system(
        steps(hours),
        ["A"],
        hours=hours,
        demand_mw=demand_mw[:, None],
        plant_zone=["A"] * len(capacity_mw),
        plant_technology=[f"plant {index}" for index in range(len(capacity_mw))],
        capacity_mw=capacity_mw,
        unit_size_mw=unit_size_mw,
        forced_outage_rate=rate,
        availability=maintained * (1 - np.asarray(rate)),
        **{"plant_kind": "existing", "marginal_cost": 10.0} | more,
    )


def by_outage_table(units, demand_mw, hours=1.0):
    """LOLE and EENS of `units`, which are pairs of whole MW and outage rate."""
    chance = np.ones(1)
    for mw, rate in units:
        chance = rate * np.pad(chance, (0, mw)) + (1 - rate) * np.pad(chance, (mw, 0))
    available = np.arange(len(chance))
    below = np.searchsorted(available, np.asarray(demand_mw) - 1e-9)
    short = np.append(0, chance.cumsum())[below]
    unserved = short * demand_mw - np.append(0, (chance * available).cumsum())[below]
    return (hours * short).sum(), (hours * unserved).sum()
