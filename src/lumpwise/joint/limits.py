"""What climate years must have in common to share a plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lumpwise.errors import InputError
from lumpwise.model.arrays import with_values
from lumpwise.model.assets import CHANGE_OF, Assets, asset_slices, variable_of
from lumpwise.model.system import Array, System


def shared_assets(years: Sequence[tuple[int, Assets]], weights: Array) -> Assets:
    """From each climate year's assets: those with the tightest limits of any year, since must-run
    differs between years, and with their expected fixed cost.
    """
    first_year, first = years[0]
    is_plant = first.component == "plant"
    for year, assets in years[1:]:
        if not (
            np.array_equal(first.label, assets.label)
            and np.array_equal(first.unit_size_mw, assets.unit_size_mw)
            and np.array_equal(first.capacity_mw[is_plant], assets.capacity_mw[is_plant])
        ):
            raise InputError(
                f"Climate years {first_year} and {year} cannot share a plan: their rows differ in "
                "name or unit size, or their plants in capacity."
            )

    def stacked(name: str) -> Array:
        return np.array([getattr(assets, name) for _, assets in years])

    return replace(
        first,
        max_retire_mw=stacked("max_retire_mw").min(axis=0),
        max_build_mw=stacked("max_build_mw").min(axis=0),
        fixed_cost=weights @ stacked("fixed_cost"),
    )


def within_limits(system: System, assets: Assets) -> System:
    """A year that may change no more than all years may."""
    rows = asset_slices(system)
    limits = {variable_of(dim, "max_build_mw"): assets.max_build_mw[rows[dim]] for dim in CHANGE_OF}
    limits["max_retire_mw"] = assets.max_retire_mw[rows["plant"]]
    return with_values(system, limits)
