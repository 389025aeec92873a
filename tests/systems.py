"""Small systems that tests of several areas share."""

import numpy as np
import pandas as pd

from lumpwise.model.arrays import raw
from lumpwise.model.assets import variable_of
from lumpwise.model.features import CANDIDATE_FEATURES, DISPATCH_FEATURES, Feature
from lumpwise.model.system import VARIABLES, make_system

RICH_FEATURES = tuple(each for each in Feature if each in DISPATCH_FEATURES | CANDIDATE_FEATURES)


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


def rich_system(seed, features=RICH_FEATURES, zones=3, periods=16):
    """`random_system` over a few days, with named rows and these features in use.

    Each kind of candidate adds one row of up to two units, which is often worth building.
    """
    base = random_system(seed, zones, periods)
    rng, features = np.random.default_rng([seed, 1]), set(features)
    values = {name: raw(base)[name].copy() for name in VARIABLES}
    first, last, total = "Z0", f"Z{zones - 1}", values["hours"].sum()

    def add_row(dim, **row):
        for name, variable in VARIABLES.items():
            if variable.dims[-1] == dim:
                new = np.broadcast_to(row.get(name, variable.default), values[name].shape[:-1])
                values[name] = np.concatenate([values[name], new[..., None]], axis=-1)

    def draw(feature, name, low, high):
        if feature in features:
            values[name] = rng.uniform(low, high, values[name].shape)

    def candidate(dim, unit, low, high):
        figures = {"unit_size_mw": unit, "max_build_mw": 2.4 * unit}
        figures["fixed_cost"] = rng.uniform(low, high) * total
        return {variable_of(dim, name): value for name, value in figures.items()}

    if Feature.DEMAND_RESPONSE_CANDIDATES in features:
        row = {"plant_zone": last, "plant_technology": "DSR", "plant_name": "new DSR"}
        row |= {"plant_kind": "demand_response", "marginal_cost": 90}
        add_row("plant", **row, **candidate("plant", 6, 0.2, 6))
    if Feature.RENEWABLE_CANDIDATES in features:
        row = {"renewable_zone": first, "renewable_technology": "wind", "renewable_name": "park"}
        row |= {"renewable_capacity_mw": 0, "renewable_mw": 0}
        row["renewable_availability"] = rng.uniform(0, 1, periods) ** 2
        add_row("renewable", **row, **candidate("renewable", 35, 8, 25))
    if Feature.STORAGE_CANDIDATES in features:
        row = {"storage_zone": last, "storage_technology": "battery", "efficiency": 0.88}
        row |= {"max_discharge_mw": 0, "energy_mwh": 0, "duration_hours": 4}
        add_row("storage", **row, **candidate("storage", 9, 1, 10))
    if zones > 1 and Feature.PARALLEL_LINKS in features:
        add_row("link", link_from=first, link_to="Z1", link_name="DC", link_mw=7, link_cost=0.3)
    if zones > 1 and Feature.LINK_CANDIDATES in features:
        row = {
            "link_name": "cable",
            "link_mw": 0,
            "link_availability": rng.uniform(0.8, 1, periods),
        }
        add_row("link", link_from=first, link_to=last, **row, **candidate("link", 14, 2, 20))
        add_row("link", link_from=last, link_to=first, link_follows=f"{first}>{last}:cable", **row)
    draw(Feature.LINK_LOSSES, "link_efficiency", 0.85, 0.99)
    draw(Feature.STORAGE_COST, "storage_marginal_cost", 0.5, 15)
    draw(Feature.RENEWABLE_COST, "renewable_marginal_cost", 0.01, 25)
    draw(Feature.STANDING_LOSS, "standing_loss", 0.001, 0.02)
    if Feature.CYCLIC_STORAGE in features:
        values["cyclic"] = 1.0 * (np.arange(len(values["cyclic"])) != 1)
    if Feature.TRAJECTORIES in features:
        draw(Feature.TRAJECTORIES, "max_level", 0.6, 1)
        draw(Feature.TRAJECTORIES, "min_level", 0, 0.3)
        values["min_level"] *= values["energy_mwh"] > 0
    if features & {Feature.STANDING_LOSS, Feature.TRAJECTORIES}:
        # Enough to make up for the losses, so that every least level is within reach.
        values["inflow_mw"] += values["standing_loss"] * values["energy_mwh"]
    if Feature.DAILY_LIMITS in features:
        is_response = values["plant_kind"] == "demand_response"
        values["hours_per_day"][is_response] = rng.choice([2, 3, 6], is_response.sum())
        values["marginal_cost"][is_response] /= 8
    values["plant_owner"] = rng.choice(["Alpha", "Beta"], len(values["plant_zone"]))
    return make_system(raw(base).time, raw(base).zone.tolist(), climate_year=2000, **values)
