"""One climate year of a power system, ready to solve, as labelled arrays.

`time` holds each step's start. A plant, renewable or storage is labelled `ZONE:technology` and a
link `FROM>TO`. Any dimension but `time` and `zone` may be empty. The attributes are
`climate_year` and `year_share`, the part of a year that the steps stand for.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

System: TypeAlias = xr.Dataset
Model = Literal["continuous", "convex_hull", "discrete"]
MODELS: tuple[Model, ...] = get_args(Model)

# A limit of 299.9999999 MW, left by scaling or a spreadsheet, still holds a unit of 300.
_WHOLE_UNIT_SLACK = 1e-9


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str
    default: Any = None


VARIABLES = {
    "hours": Variable(("time",), "h", "length of the step", 1.0),
    "country": Variable(("zone",), "", "country of the zone"),
    "voll": Variable(("zone",), "EUR/MWh", "value of lost load", 15_000.0),
    "demand_mw": Variable(("time", "zone"), "MW", "demand, never negative"),
    "plant_zone": Variable(("plant",), "", "zone"),
    "plant_technology": Variable(("plant",), "", "technology"),
    "plant_kind": Variable(("plant",), "", "existing, new or demand_response"),
    "capacity_mw": Variable(("plant",), "MW", "capacity before any change", 0.0),
    "unit_size_mw": Variable(("plant",), "MW", "size of one unit, positive", 1.0),
    "marginal_cost": Variable(("plant",), "EUR/MWh", "cost of output"),
    "fixed_cost": Variable(("plant",), "EUR/MW", "yearly fixed cost x year_share", 0.0),
    "max_retire_mw": Variable(("plant",), "MW", "limit, already lowered by must-run", 0.0),
    "max_build_mw": Variable(("plant",), "MW", "limit", 0.0),
    "forced_outage_rate": Variable(("plant",), "1", "share of time a unit is out", 0.0),
    "repair_hours": Variable(("plant",), "h", "mean length of a forced outage", 24.0),
    "availability": Variable(("time", "plant"), "1", "share of capacity that can run", 1.0),
    "must_run_mw": Variable(("time", "plant"), "MW", "least output, already clipped", 0.0),
    "renewable_zone": Variable(("renewable",), "", "zone"),
    "renewable_technology": Variable(("renewable",), "", "technology"),
    "renewable_capacity_mw": Variable(("renewable",), "MW", "installed capacity"),
    "renewable_mw": Variable(("time", "renewable"), "MW", "given output"),
    "storage_zone": Variable(("storage",), "", "zone"),
    "storage_technology": Variable(("storage",), "", "technology"),
    "max_discharge_mw": Variable(("storage",), "MW", "limit"),
    "max_charge_mw": Variable(("storage",), "MW", "limit", 0.0),
    "energy_mwh": Variable(("storage",), "MWh", "highest level"),
    "efficiency": Variable(("storage",), "1", "round trip, applied on charging", 1.0),
    "initial_mwh": Variable(("storage",), "MWh", "level before the first step", 0.0),
    "final_mwh": Variable(("storage",), "MWh", "least level after the last step", 0.0),
    "inflow_mw": Variable(("time", "storage"), "MW", "natural inflow", 0.0),
    "link_from": Variable(("link",), "", "exporting zone"),
    "link_to": Variable(("link",), "", "importing zone"),
    "link_cost": Variable(("link",), "EUR/MWh", "cost of flow, never negative", 0.0),
    "link_mw": Variable(("time", "link"), "MW", "transfer capacity"),
}


def make_system(
    time: ArrayLike,
    zones: Sequence[str],
    *,
    climate_year: int = 0,
    year_share: float = 1.0,
    **values: ArrayLike,
) -> System:
    """Assemble a system from `VARIABLES`, broadcasting values and applying the must-run rules."""
    if unknown := values.keys() - VARIABLES.keys():
        raise TypeError(f"not variables of a system: {sorted(unknown)}")
    values.setdefault("country", list(zones))
    coords = {
        "time": pd.DatetimeIndex(time).as_unit("ns").to_numpy(),
        "zone": np.asarray(zones, dtype=str),
        **{
            dim: _labels(values, f"{dim}_zone", ":", f"{dim}_technology")
            for dim in ("plant", "renewable", "storage")
        },
        "link": _labels(values, "link_from", ">", "link_to"),
    }
    system = xr.Dataset(
        label_arrays(VARIABLES, values, {dim: len(index) for dim, index in coords.items()}),
        coords,
        {"climate_year": climate_year, "year_share": year_share},
    )
    _apply_must_run(system)
    return system


def label_arrays(
    variables: Mapping[str, Variable], values: Mapping[str, ArrayLike], sizes: Mapping[Any, int]
) -> dict[str, xr.Variable]:
    """Broadcast each value, or its default, to its declared dimensions and attach its units."""
    arrays = {}
    for name, (dims, units, meaning, default) in variables.items():
        shape = tuple(sizes[dim] for dim in dims)
        dtype = float if units else str
        value = values.get(name, default)
        if 0 in shape:
            data = np.empty(shape, dtype)
        elif value is None:
            raise TypeError(f"{name} is required")
        else:
            data = np.broadcast_to(np.asarray(value, dtype), shape).copy()
        attrs = {"long_name": meaning} | ({"units": units} if units else {})
        arrays[name] = xr.Variable(dims, data, attrs)
    return arrays


def _labels(values: Mapping[str, Any], left: str, joint: str, right: str) -> NDArray[np.str_]:
    pairs = zip(values.get(left, []), values.get(right, []), strict=True)
    return np.array([f"{first}{joint}{second}" for first, second in pairs], dtype=str)


def _apply_must_run(system: System) -> None:
    """Clip must-run to the unchanged plant, and keep the capacity that it needs from retiring."""
    availability, capacity = system.availability.values, system.capacity_mw.values
    must_run = np.minimum(system.must_run_mw.values, availability * capacity)
    needed = np.divide(must_run, availability, out=np.zeros_like(must_run), where=must_run > 0)
    system.must_run_mw.values = must_run
    system.max_retire_mw.values = np.clip(
        capacity - needed.max(axis=0), 0, system.max_retire_mw.values
    )


def unit_limits(system: System) -> tuple[xr.DataArray, xr.DataArray]:
    """The least (negative: retired) and greatest change of each plant, in whole units."""
    retired = (system.max_retire_mw / system.unit_size_mw + _WHOLE_UNIT_SLACK) // 1
    built = (system.max_build_mw / system.unit_size_mw + _WHOLE_UNIT_SLACK) // 1
    return 0.0 - retired, built


def change_limits(system: System, model: Model) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and greatest `change_mw` of each plant in a model."""
    if model == "continuous":
        return 0.0 - system.max_retire_mw, system.max_build_mw
    fewest, most = unit_limits(system)
    return fewest * system.unit_size_mw, most * system.unit_size_mw


def zone_index(system: System, variable: str) -> NDArray[np.intp]:
    """The position in `zone` of each entry of `plant_zone`, `link_from` or the like."""
    return system.indexes["zone"].get_indexer(system[variable].values)


def sum_by_zone(system: System, values: xr.DataArray, variable: str) -> xr.DataArray:
    """Add up `values` over the components that `variable`, such as `plant_zone`, puts in a zone."""
    (dim,) = system[variable].dims
    in_zone = np.eye(system.sizes["zone"])[zone_index(system, variable)]
    total = xr.apply_ufunc(
        lambda array: array @ in_zone, values, input_core_dims=[[dim]], output_core_dims=[["zone"]]
    )
    return total.assign_coords(zone=system.zone)


def net_demand_mw(system: System) -> xr.DataArray:
    """Demand less the given output of renewables, by step and zone. It may be negative."""
    return system.demand_mw - sum_by_zone(system, system.renewable_mw, "renewable_zone")


def isolate_countries(system: System) -> System:
    """The system without the links that cross a national border."""
    country = system.country.values
    inland = country[zone_index(system, "link_from")] == country[zone_index(system, "link_to")]
    return system.isel(link=np.flatnonzero(inland))
