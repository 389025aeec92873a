"""Seeded random systems, each bent in a way that troubles solvers."""

import numpy as np

from lumpwise.model.arrays import raw
from lumpwise.model.system import VARIABLES, make_system
from tests.systems import random_system


def remake(system, **changes):
    """New `link_from` replaces all links."""
    kept = [name for name in VARIABLES if "link_from" not in changes or "link" not in name]
    given = raw(system)
    values = {name: given[name] for name in kept} | changes
    return make_system(given.time, given.zone.tolist(), **values)


def _sometimes_zero(array, rng, share=0.4):
    return array.values * (rng.random(array.shape) > share)


def _storage(energy, initial, final):
    return {"energy_mwh": energy, "initial_mwh": initial, "final_mwh": final}


BENDS = {
    "plain": lambda s, rng: {},
    "islands": lambda s, rng: dict.fromkeys(("link_from", "link_to", "link_cost", "link_mw"), ()),
    "shut links": lambda s, rng: {"link_mw": _sometimes_zero(s.link_mw, rng, 0.7)},
    "zone without load": lambda s, rng: {"demand_mw": s.demand_mw.values * (s.zone != "Z1").values},
    "storage alone": lambda s, rng: (
        _storage(5000.0, 2500.0, 2500.0)
        | dict.fromkeys(("demand_mw", "renewable_mw", "availability", "inflow_mw"), 0.0)
        | {"max_discharge_mw": 1310.0, "max_charge_mw": 1026.0}
    ),
    "no load at all": lambda s, rng: {"demand_mw": 0.0},
    "empty storage": lambda s, rng: _storage(s.energy_mwh.values, 0.0, 0.0),
    "storage without room": lambda s, rng: _storage(0.0, 0.0, 0.0),
    "huge storage": lambda s, rng: _storage(1e8, 5e7, 5e7),
    "storage that must stay full": lambda s, rng: (
        _storage(50.0, 50.0, 50.0) | {"inflow_mw": 0.0, "max_charge_mw": 0.0}
    ),
    "dry reservoir": lambda s, rng: (
        _storage(5e4, 2e4, 2e4) | {"inflow_mw": 0.0, "max_charge_mw": 0.0}
    ),
    "lossless storage": lambda s, rng: {"efficiency": 1.0, "max_charge_mw": 15.0},
    "zero availability": lambda s, rng: {"availability": _sometimes_zero(s.availability, rng)},
    "tied costs": lambda s, rng: {
        "marginal_cost": np.where(s.plant_kind == "demand_response", 1000.0, 40.0),
        "link_cost": 0.0,
    },
    "round numbers": lambda s, rng: {
        "demand_mw": 10 * rng.integers(2, 9, s.demand_mw.shape),
        "renewable_mw": 0.0,
        "availability": 1.0,
        "must_run_mw": 0.0,
        "inflow_mw": 0.0,
        "max_discharge_mw": 10.0,
        "link_mw": 10.0,
        "capacity_mw": (s.capacity_mw.values / 10).round() * 10,
        "unit_size_mw": (s.unit_size_mw.values / 10).round().clip(1) * 10,
    },
    "long shortage": lambda s, rng: {
        "demand_mw": 4 * s.demand_mw.values,
        "voll": rng.choice([1000.0, 3000.0, 15000.0], s.sizes["zone"]),
    },
    "negative net load": lambda s, rng: {"renewable_mw": 6 * s.renewable_mw.values},
    "negative costs": lambda s, rng: {"marginal_cost": s.marginal_cost.values - 45},
}


def awkward_system(bend, seed, zones=3, periods=8):
    system = random_system(seed, zones, periods)
    return remake(system, **BENDS[bend](system, np.random.default_rng(seed)))
