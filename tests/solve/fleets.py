"""Seeded systems with many like units or like zones, on which a search meets ties."""

import numpy as np

from lumpwise.model.arrays import raw
from lumpwise.model.system import VARIABLES, make_system


def _rebuild(system, zones, values):
    shared = {"climate_year": system.climate_year, "year_share": system.year_share}
    return make_system(system.time.values, zones, **shared, **values)


def as_units(system, count, seed=0, sizes=0.4, fixed_costs=0.0, marginal_costs=0.0):
    """Each plant that may retire as `count` named units, each of which may retire.

    Sizes and costs differ between the units by up to these shares.
    """
    rng = np.random.default_rng(seed)
    counts = np.where(system.max_retire_mw > 0, count, 1)
    row = np.repeat(np.arange(len(counts)), counts)
    repeated = raw(system.isel(plant=row))
    values = {name: repeated[name] for name in VARIABLES}
    is_unit = counts[row] > 1

    def varied(share):
        return 1 + share * is_unit * rng.uniform(-1, 1, len(row))

    part = varied(sizes)
    part /= np.bincount(row, part)[row]
    capacity = part * values["capacity_mw"]
    return _rebuild(
        system,
        system.zone.values,
        values
        | {
            "plant_name": [f"{name} {at}" for at, name in enumerate(values["plant_technology"])],
            "capacity_mw": capacity,
            "must_run_mw": part * values["must_run_mw"],
            "unit_size_mw": np.where(is_unit, capacity, values["unit_size_mw"]),
            "max_retire_mw": np.where(is_unit, capacity, values["max_retire_mw"]),
            "fixed_cost": varied(fixed_costs) * values["fixed_cost"],
            "marginal_cost": varied(marginal_costs) * values["marginal_cost"],
        },
    )


def as_twins(system, count, link_share=0.2):
    """The first zone `count` times, in a ring of free links of this share of its peak demand."""
    first, zones = system.zone.values[0], [f"T{index}" for index in range(count)]
    dims = ("plant", "renewable", "storage")
    own = {dim: np.flatnonzero(system[f"{dim}_zone"] == first) for dim in dims}
    repeated = {dim: np.tile(rows, count) for dim, rows in own.items()}
    copies = system.isel(repeated | {"zone": [0] * count})
    values = {name: raw(copies)[name] for name in VARIABLES if "link" not in name}
    values |= {f"{dim}_zone": np.repeat(zones, len(rows)) for dim, rows in own.items()}
    ring = {(zones[index], zones[index - 1]) for index in range(count)}
    start, end = zip(*sorted(ring | {ends[::-1] for ends in ring}), strict=True)
    limit = link_share * values["demand_mw"].max()
    links = {"country": zones, "link_from": start, "link_to": end, "link_mw": limit}
    return _rebuild(system, zones, values | links)
