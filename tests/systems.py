"""Small systems that tests of several areas share."""

import numpy as np
import pandas as pd

from lumpwise.model.system import make_system


def steps(hours):
    starts = np.concatenate([[0], np.cumsum(hours)[:-1]])
    return pd.Timestamp("2025-01-01") + pd.to_timedelta(starts, unit="h")


def scarf_system(load_mw=60.0):
    """Table 1 of Stevens, Smeers and Papavasiliou (2024), with room for twice the load."""
    return make_system(
        steps([1]),
        ["A"],
        demand_mw=load_mw,
        plant_zone=["A", "A"],
        plant_technology=["Smokestack", "High Tech"],
        plant_kind="new",
        unit_size_mw=[16, 7],
        marginal_cost=[3, 2],
        fixed_cost=[53 / 16, 30 / 7],
        max_build_mw=2 * load_mw + 16,
    )


def random_system(seed, zones=3, periods=8):
    """Every component, unequal steps, and few enough plans to enumerate (at most 6 a zone)."""
    rng = np.random.default_rng(seed)
    names = [f"Z{index}" for index in range(zones)]
    hours = rng.choice([1.0, 2.0, 5.0], periods)

    def per_plant(*ranges):
        return np.column_stack([rng.uniform(*bounds, zones) for bounds in ranges]).ravel()

    unit = per_plant((25, 40), (20, 45), (1, 1)).round()
    capacity = unit * per_plant((2.1, 2.9), (0, 0), (3, 8))
    must_run = rng.uniform(0, 0.2, (periods, 3 * zones)) * capacity
    borders = [(names[index], names[index + 1]) for index in range(zones - 1)]
    links = borders + [border[::-1] for border in borders]
    energy = rng.uniform(10, 120, zones)
    return make_system(
        steps(hours),
        names,
        climate_year=2000,
        hours=hours,
        country=[f"C{index // 2}" for index in range(zones)],
        voll=1000.0,
        demand_mw=rng.uniform(30, 125, (periods, zones)),
        plant_zone=np.repeat(names, 3),
        plant_technology=["coal", "gas", "DSR"] * zones,
        plant_kind=["existing", "new", "demand_response"] * zones,
        capacity_mw=capacity,
        unit_size_mw=unit,
        marginal_cost=per_plant((15, 70), (30, 80), (200, 400)),
        fixed_cost=per_plant((5, 45), (10, 50), (0, 0)) * hours.sum(),
        max_retire_mw=unit * per_plant((1.1, 1.9), (0, 0), (0, 0)),
        max_build_mw=unit * per_plant((0, 0), (2.1, 2.9), (0, 0)),
        forced_outage_rate=np.tile([0.08, 0.05, 0], zones),
        availability=rng.uniform(0.7, 0.92, (periods, 3 * zones)),
        must_run_mw=must_run * np.tile([1, 0, 0], zones),
        renewable_zone=names,
        renewable_technology=["wind"] * zones,
        renewable_capacity_mw=90.0,
        renewable_mw=90 * rng.uniform(0, 1, (periods, zones)) ** 3,
        storage_zone=names,
        storage_technology=["hydro"] * zones,
        max_discharge_mw=rng.uniform(5, 20, zones),
        max_charge_mw=rng.uniform(5, 20, zones) * rng.integers(0, 2, zones),
        energy_mwh=energy,
        efficiency=rng.uniform(0.7, 0.95, zones),
        initial_mwh=energy / 2,
        final_mwh=energy / 2 * rng.integers(0, 2),
        inflow_mw=rng.uniform(0, 6, (periods, zones)) * rng.integers(0, 2, zones),
        link_from=[link[0] for link in links],
        link_to=[link[1] for link in links],
        link_cost=rng.uniform(0, 1, len(links)),
        link_mw=rng.uniform(0, 30, (periods, len(links))),
    )
