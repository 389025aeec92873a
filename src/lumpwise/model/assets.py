"""The rows of a system whose capacity a plan may change.

The assets are all plants, renewables, storages and links, in that order. A plan is a vector of MW
of change by asset. Only plants can retire, and only candidates (`max_build_mw` > 0) can grow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw, with_values
from lumpwise.model.system import Array, Model, System, leading_link, whole_units

CHANGE_OF = {
    "plant": "change_mw",
    "renewable": "renewable_change_mw",
    "storage": "storage_change_mw",
    "link": "link_change_mw",
}
"""The solution's variable for each dimension's part of a plan."""


@dataclass(frozen=True)
class Assets:
    """One entry for each asset."""

    label: NDArray[np.str_]
    component: NDArray[np.str_]
    """Its dimension in the system."""
    zone: NDArray[np.str_]
    """For a link, the exporting zone."""
    technology: NDArray[np.str_]
    """For a link, `FROM>TO`."""
    name: NDArray[np.str_]
    """For a link, its label."""
    owner: NDArray[np.str_]
    kind: NDArray[np.str_]
    """A plant's `plant_kind`, and otherwise the component."""
    capacity_mw: Array
    unit_size_mw: Array
    fixed_cost: Array
    max_retire_mw: Array
    max_build_mw: Array

    def __len__(self) -> int:
        return len(self.label)

    def unit_limits(self) -> tuple[Array, Array]:
        """The least (negative: retired) and greatest change, in whole units."""
        retired = whole_units(self.max_retire_mw, self.unit_size_mw)
        return 0.0 - retired, whole_units(self.max_build_mw, self.unit_size_mw)

    def limits(self, model: Model) -> tuple[Array, Array]:
        """The least and greatest change in a model, in MW."""
        if model == "continuous":
            return 0.0 - self.max_retire_mw, self.max_build_mw
        fewest, most = self.unit_limits()
        return fewest * self.unit_size_mw, most * self.unit_size_mw


def assets_of(system: System) -> Assets:
    """The assets of a system, before any change."""
    given = raw(system)
    links = given.link

    def stacked(*names: str, link: ArrayLike) -> NDArray[Any]:
        return np.concatenate([*(given[name] for name in names), link])

    def text(suffix: str, link: ArrayLike) -> NDArray[np.str_]:
        return stacked(*(dim + suffix for dim in list(CHANGE_OF)[:-1]), link=link).astype(str)

    component = np.repeat(list(CHANGE_OF), [system.sizes[dim] for dim in CHANGE_OF])
    ends = zip(given.link_from, given.link_to, strict=True)
    plants = system.sizes["plant"]
    technology = text("_technology", np.array([f"{start}>{end}" for start, end in ends], str))
    name = text("_name", links)
    return Assets(
        label=text("", links),
        component=component,
        zone=text("_zone", given.link_from),
        technology=technology,
        name=np.where(name == "", technology, name),
        owner=text("_owner", given.link_owner),
        kind=np.concatenate([given.plant_kind.astype(str), component[plants:]]),
        capacity_mw=stacked(
            "capacity_mw",
            "renewable_capacity_mw",
            "max_discharge_mw",
            link=given.link_mw.max(axis=0),
        ),
        unit_size_mw=asset_figure(system, "unit_size_mw"),
        fixed_cost=asset_figure(system, "fixed_cost"),
        max_retire_mw=as_plan(system, given.max_retire_mw),
        max_build_mw=asset_figure(system, "max_build_mw"),
    )


def variable_of(dim: str, figure: str) -> str:
    """The name of a figure that all assets have, such as `fixed_cost`, in one dimension."""
    return figure if dim == "plant" else f"{dim}_{figure}"


def asset_figure(system: System, figure: str) -> Array:
    """`unit_size_mw`, `fixed_cost` or `max_build_mw`, by asset."""
    given = raw(system)
    return np.concatenate([given[variable_of(dim, figure)] for dim in CHANGE_OF])


def asset_slices(system: System) -> dict[str, slice]:
    """Where each dimension's rows stand among the assets."""
    ends = [0, *accumulate(system.sizes[dim] for dim in CHANGE_OF)]
    return {dim: slice(*ends[at : at + 2]) for at, dim in enumerate(CHANGE_OF)}


def as_plan(system: System, change_mw: ArrayLike) -> Array:
    """A change by asset, from one by asset, one by plant, or one number for every plant."""
    change = np.asarray(change_mw, float)
    plants, assets = system.sizes["plant"], sum(system.sizes[dim] for dim in CHANGE_OF)
    if change.shape == (assets,):
        return change
    if change.shape not in ((), (1,), (plants,)):
        raise InputError(
            f"A plan has {change.size} entries. Give one for each of the {plants} plants, or for "
            f"each of the {assets} plants, renewables, storages and links."
        )
    plan = np.zeros(assets)
    plan[:plants] = change
    return plan


def plan_of(solution: Mapping[Any, Any]) -> Array:
    """The plan of a solution, or of its variables by name."""
    arrays = raw(solution) if isinstance(solution, xr.Dataset) else solution
    return np.concatenate([arrays[name] for name in CHANGE_OF.values()])


def plan_values(system: System, plan: ArrayLike) -> dict[str, Array]:
    """A plan as a solution's variables."""
    change = as_plan(system, plan)
    return {CHANGE_OF[dim]: change[rows] for dim, rows in asset_slices(system).items()}


def fix_plan(system: System, change_mw: ArrayLike) -> System:
    """The system after a change of capacity, with no further change allowed."""
    plant, renewable, storage, link = plan_values(system, change_mw).values()
    given, added = raw(system), {"capacity_mw": plant}
    if renewable.any():
        added["renewable_capacity_mw"] = renewable
        added["renewable_mw"] = given.renewable_availability * renewable
    if storage.any():
        added["max_discharge_mw"] = added["max_charge_mw"] = storage
        added["energy_mwh"] = given.duration_hours * storage
    if link.any():
        added["link_mw"] = given.link_availability * link[leading_link(system)]
    limits = ["max_retire_mw", *(variable_of(dim, "max_build_mw") for dim in CHANGE_OF)]
    values = {name: given[name] + more for name, more in added.items()}
    return with_values(system, values | {name: np.zeros(given[name].shape) for name in limits})
