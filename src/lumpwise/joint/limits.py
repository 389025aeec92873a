"""What climate years must have in common to share a plan."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lumpwise.errors import InputError
from lumpwise.model.system import System
from lumpwise.solve.optimum import Array

PLANT_FIGURES = ["capacity_mw", "unit_size_mw", "max_retire_mw", "max_build_mw", "fixed_cost"]
_LABELS = ["plant_zone", "plant_technology", "plant_kind"]


def plants_of(system: System) -> xr.Dataset:
    """The part of a system that a plan is about, without its hours."""
    return system[PLANT_FIGURES + _LABELS]


def shared_plants(years: Sequence[xr.Dataset], weights: Array) -> xr.Dataset:
    """The plants with the tightest limits of any year, since must-run differs between years, and
    with their expected fixed cost.
    """
    first = years[0]
    for year in years[1:]:
        same = all(
            np.array_equal(first[name], year[name]) for name in ["plant", *PLANT_FIGURES[:2]]
        )
        if not same:
            raise InputError(
                f"Climate years {first.climate_year} and {year.climate_year} cannot share a plan: "
                "their plants differ in name, capacity or unit size."
            )

    def stacked(name: str) -> Array:
        return np.array([year[name].values for year in years])

    return first.assign(
        max_retire_mw=("plant", stacked("max_retire_mw").min(axis=0)),
        max_build_mw=("plant", stacked("max_build_mw").min(axis=0)),
        fixed_cost=("plant", weights @ stacked("fixed_cost")),
    )


def within_limits(system: System, plants: xr.Dataset) -> System:
    """A year that may change no more than all years may."""
    limits = ("max_retire_mw", "max_build_mw")
    return system.assign({name: system[name].copy(data=plants[name].values) for name in limits})
