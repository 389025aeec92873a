"""One climate year of a power system, ready to solve, as labelled arrays.

`time` holds each step's start. A plant, renewable or storage is labelled `ZONE:name` and a link
`FROM>TO`, or `FROM>TO:name`. Any dimension but `time` and `zone` may be empty. The attributes are
`climate_year`, `year_share` (the part of a year that the steps stand for) and, where the dataset
has several, `target_year`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.integer]
System: TypeAlias = xr.Dataset
Model = Literal["continuous", "convex_hull", "discrete"]
MODELS: tuple[Model, ...] = get_args(Model)

# A limit of 299.9999999 MW, left by scaling or a spreadsheet, still holds a unit of 300.
_WHOLE_UNIT_SLACK = 1e-9
_NAMED_BY_TECHNOLOGY = ("plant", "renewable", "storage")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str
    default: Any = None


def _identity(dim: str) -> dict[str, Variable]:
    return {
        f"{dim}_name": Variable(
            (dim,), "", "name of the row, if it is not known by its technology", ""
        ),
        f"{dim}_owner": Variable((dim,), "", "owner", ""),
    }


def _candidate(dim: str) -> dict[str, Variable]:
    return {
        f"{dim}_max_build_mw": Variable((dim,), "MW", "limit; above 0 for a candidate", 0.0),
        f"{dim}_unit_size_mw": Variable((dim,), "MW", "size of one new unit, positive", 1.0),
        f"{dim}_fixed_cost": Variable((dim,), "EUR/MW", "yearly cost of new MW x year_share", 0.0),
    }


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
    "max_retire_mw": Variable(("plant",), "MW", "limit after must-run; < 0 forces building", 0.0),
    "max_build_mw": Variable(("plant",), "MW", "limit", 0.0),
    "forced_outage_rate": Variable(("plant",), "1", "share of time a unit is out", 0.0),
    "repair_hours": Variable(("plant",), "h", "mean length of a forced outage", 24.0),
    "availability": Variable(("time", "plant"), "1", "share of capacity that can run", 1.0),
    "must_run_mw": Variable(("time", "plant"), "MW", "least output, already clipped", 0.0),
    "hours_per_day": Variable(("plant",), "h", "daily energy limit per MW; 24 is none", 24.0),
    "first_year": Variable(("plant",), "year", "first in which it exists or can be built", -np.inf),
    "last_year": Variable(("plant",), "year", "last in which it exists", np.inf),
    "mothball_cost": Variable(("plant",), "EUR/MW", "yearly, while idle, x year_share", np.inf),
    "reactivation_cost": Variable(("plant",), "EUR/MW", "once, x year_share", 0.0),
    "extension_cost": Variable(("plant",), "EUR/MW", "once, x year_share", 0.0),
    "extension_years": Variable(("plant",), "year", "life that can be added to last_year", 0.0),
    **_identity("plant"),
    "renewable_zone": Variable(("renewable",), "", "zone"),
    "renewable_technology": Variable(("renewable",), "", "technology"),
    "renewable_capacity_mw": Variable(("renewable",), "MW", "installed capacity"),
    "renewable_mw": Variable(("time", "renewable"), "MW", "given output"),
    "renewable_marginal_cost": Variable(("renewable",), "EUR/MWh", "never negative", 0.0),
    "renewable_availability": Variable(("time", "renewable"), "1", "output per MW built", 0.0),
    **_identity("renewable"),
    **_candidate("renewable"),
    "storage_zone": Variable(("storage",), "", "zone"),
    "storage_technology": Variable(("storage",), "", "technology"),
    "max_discharge_mw": Variable(("storage",), "MW", "limit"),
    "max_charge_mw": Variable(("storage",), "MW", "limit", 0.0),
    "energy_mwh": Variable(("storage",), "MWh", "highest level"),
    "efficiency": Variable(("storage",), "1", "round trip, applied on charging", 1.0),
    "initial_mwh": Variable(("storage",), "MWh", "level before the first step", 0.0),
    "final_mwh": Variable(("storage",), "MWh", "least level after the last step", 0.0),
    "inflow_mw": Variable(("time", "storage"), "MW", "natural inflow", 0.0),
    "storage_marginal_cost": Variable(("storage",), "EUR/MWh", "cost of discharge", 0.0),
    "standing_loss": Variable(("storage",), "1/h", "share of the level lost in an hour", 0.0),
    "cyclic": Variable(("storage",), "1", "1 if it begins at the level at which it ends", 0.0),
    "min_level": Variable(("time", "storage"), "1", "least level, as a share of energy", 0.0),
    "max_level": Variable(("time", "storage"), "1", "highest level, as a share of energy", 1.0),
    "duration_hours": Variable(("storage",), "h", "energy per MW built", 0.0),
    **_identity("storage"),
    **_candidate("storage"),
    "link_from": Variable(("link",), "", "exporting zone"),
    "link_to": Variable(("link",), "", "importing zone"),
    "link_cost": Variable(("link",), "EUR/MWh", "cost of flow, never negative", 0.0),
    "link_mw": Variable(("time", "link"), "MW", "transfer capacity, at the sending end"),
    "link_efficiency": Variable(("link",), "1", "share of the flow that arrives", 1.0),
    "link_availability": Variable(("time", "link"), "1", "transfer capacity per MW built", 1.0),
    "link_follows": Variable(("link",), "", "the candidate whose new capacity it shares", ""),
    **_identity("link"),
    **_candidate("link"),
}
DOMAIN_VARIABLES = {
    "region": Variable(("zone",), "", "pool whose net positions add up to 0; empty outside it"),
    "step_domain": Variable(("time",), "1", "position of the step's domain"),
    "domain_name": Variable(("domain",), "", "name of the flow-based domain"),
    "constraint_name": Variable(("domain", "constraint"), "", "name of the constraint"),
    "ram_mw": Variable(("domain", "constraint"), "MW", "remaining available margin; inf for none"),
    "ptdf": Variable(("domain", "constraint", "zone"), "1", "loading per MW of net position"),
    "link_ptdf": Variable(("domain", "constraint", "link"), "1", "loading per MW of flow"),
}
"""Only a system with flow-based limits has these: see `model.domain`."""


def make_system(
    time: ArrayLike,
    zones: Sequence[str],
    *,
    climate_year: int = 0,
    year_share: float = 1.0,
    **values: ArrayLike,
) -> System:
    """Assemble a system from `VARIABLES`, broadcasting values and applying the must-run rules.

    Args:
        time: The start of each step.
        zones: Their names.
        climate_year: The year's label in tables.
        year_share: The part of a year that the steps stand for.
        **values: Any of `VARIABLES`, which gives each one's dimensions, unit and default.

    Examples:
        >>> system = make_system(  # Scarf's example at 60 MW
        ...     ["2025-01-01"],
        ...     ["A"],
        ...     demand_mw=60,
        ...     plant_zone=["A", "A"],
        ...     plant_technology=["Smokestack", "High Tech"],
        ...     plant_kind="new",
        ...     unit_size_mw=[16, 7],
        ...     marginal_cost=[3, 2],
        ...     fixed_cost=[53 / 16, 30 / 7],
        ...     max_build_mw=200,
        ... )
    """
    if unknown := values.keys() - VARIABLES.keys():
        raise TypeError(f"not variables of a system: {sorted(unknown)}")
    values.setdefault("country", list(zones))
    named = dict(values)
    for dim in _NAMED_BY_TECHNOLOGY:
        name = np.asarray(values.get(f"{dim}_name", ""), str)
        technology = np.asarray(values.get(f"{dim}_technology", []), str)
        named[f"{dim}_name"] = np.where(name == "", technology, name)
        # An unnamed row must follow its technology when a caller changes that.
        values[f"{dim}_name"] = np.where(name == technology, "", name)
    borders = _labels(values, "link_from", ">", "link_to")
    link_name = np.broadcast_to(np.asarray(values.get("link_name", ""), str), borders.shape)
    coords = {
        "time": pd.DatetimeIndex(time).as_unit("ns").to_numpy(),
        "zone": np.asarray(zones, dtype=str),
        **{dim: _labels(named, f"{dim}_zone", ":", f"{dim}_name") for dim in _NAMED_BY_TECHNOLOGY},
        "link": np.array(
            [
                f"{ends}:{name}" if name else ends
                for ends, name in zip(borders, link_name, strict=True)
            ],
            dtype=str,
        ),
    }
    arrays = label_arrays(VARIABLES, values, {dim: len(index) for dim, index in coords.items()})
    indexes = {dim: xr.IndexVariable(dim, labels) for dim, labels in coords.items()}
    attrs = {"climate_year": climate_year, "year_share": year_share}
    system = xr.Dataset(arrays | indexes, attrs=attrs)
    _apply_must_run(system)
    for level in ("initial_mwh", "final_mwh"):
        raw(system)[level][raw(system).cyclic > 0] = 0
    _refuse_nonlinear_rows(system)
    return system


def with_defaults(saved: xr.Dataset, variables: Mapping[str, Variable] = VARIABLES) -> xr.Dataset:
    """A system or solution that an earlier release saved, with the variables added since."""
    missing = {name: variable for name, variable in variables.items() if name not in saved}
    return saved.assign(label_arrays(missing, {}, saved.sizes))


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
            data = np.full(shape, np.asarray(value, dtype))
        attrs = {"long_name": meaning} | ({"units": units} if units else {})
        arrays[name] = xr.Variable(dims, data, attrs)
    return arrays


def _labels(values: Mapping[str, Any], left: str, joint: str, right: str) -> NDArray[np.str_]:
    pairs = zip(values.get(left, []), values.get(right, []), strict=True)
    return np.array([f"{first}{joint}{second}" for first, second in pairs], dtype=str)


def _apply_must_run(system: System) -> None:
    """Clip must-run to the unchanged plant, and keep the capacity that it needs from retiring."""
    given = raw(system)
    availability, capacity = given.availability, given.capacity_mw
    must_run = np.minimum(given.must_run_mw, availability * capacity)
    needed = np.divide(must_run, availability, out=np.zeros_like(must_run), where=must_run > 0)
    given.must_run_mw[:] = must_run
    spare = np.maximum(capacity - needed.max(axis=0), 0)
    given.max_retire_mw[:] = np.minimum(spare, given.max_retire_mw)


def _refuse_nonlinear_rows(system: System) -> None:
    """Refuse rows whose profit would not be linear in their capacity: prices and LOC assume it."""
    given = raw(system)
    limited = (given.hours_per_day < 24) & given.must_run_mw.any(axis=0)
    problems = [
        f"{plant} has both must-run and hours_per_day. Split it into two rows."
        for plant in given.plant[limited]
    ]
    in_place = given.max_discharge_mw + given.max_charge_mw + given.energy_mwh
    in_place = (in_place > 0) | given.inflow_mw.any(axis=0) | given.min_level.any(axis=0)
    problems += [
        f"{storage} is a candidate, so it cannot have capacity, inflow or a min_level yet. "
        "Give what exists a row of its own."
        for storage in given.storage[in_place & (given.storage_max_build_mw > 0)]
    ]
    if problems:
        raise InputError(problems)


def whole_units(mw: Any, unit_size_mw: Any) -> Any:
    """How many whole units fit in `mw`."""
    return (mw / unit_size_mw + _WHOLE_UNIT_SLACK) // 1


def unit_limits(system: System) -> tuple[xr.DataArray, xr.DataArray]:
    """The least (negative: retired) and greatest change of each plant, in whole units."""
    retired = whole_units(system.max_retire_mw, system.unit_size_mw)
    return 0.0 - retired, whole_units(system.max_build_mw, system.unit_size_mw)


def change_limits(system: System, model: Model) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and greatest `change_mw` of each plant in a model."""
    if model == "continuous":
        return 0.0 - system.max_retire_mw, system.max_build_mw
    fewest, most = unit_limits(system)
    return fewest * system.unit_size_mw, most * system.unit_size_mw


def zone_index(system: System, variable: str) -> NDArray[np.intp]:
    """The position in `zone` of each entry of `plant_zone`, `link_from` or the like."""
    given = raw(system)
    zones = given[variable].tolist()
    place = {zone: at for at, zone in enumerate(given["zone"].tolist())} if zones else {}
    return np.array([place.get(zone, -1) for zone in zones], np.intp)


def zone_matrix(system: System, variable: str) -> Array:
    """By component and zone: 1 where `variable`, such as `plant_zone`, puts it in that zone."""
    return np.eye(system.sizes["zone"])[zone_index(system, variable)]


def sum_by_zone(system: System, values: xr.DataArray, variable: str) -> xr.DataArray:
    """Add up `values` over the components that `variable`, such as `plant_zone`, puts in a zone."""
    (dim,) = system.variables[variable].dims
    in_zone = zone_matrix(system, variable)
    total = xr.apply_ufunc(
        lambda array: array @ in_zone, values, input_core_dims=[[dim]], output_core_dims=[["zone"]]
    )
    return total.assign_coords(zone=system.zone)


def net_demand_mw(system: System) -> xr.DataArray:
    """Demand less the given output of renewables, by step and zone. It may be negative."""
    demand, output = system.demand_mw, raw(system).renewable_mw
    net = demand.values - output @ zone_matrix(system, "renewable_zone")
    return xr.DataArray(net, demand.coords, demand.dims)


def day_of_step(system: System) -> Index:
    """The number of the calendar day on which each step starts, counting only such days."""
    return np.unique(raw(system).time.astype("datetime64[D]"), return_inverse=True)[1]


def days_covered(system: System) -> Array:
    """How many daily limits each day's steps get together: one, or more if they last longer."""
    return np.maximum(np.bincount(day_of_step(system), raw(system).hours) / 24, 1)


def retention(system: System) -> Array:
    """The share of the previous step's level that each step receives, by step and storage.

    The first step receives the last one's level if the storage is cyclic, and else none of it.
    """
    given = raw(system)
    kept = (1 - given.standing_loss) ** given.hours[:, None]
    kept[0] *= given.cyclic
    return kept


def least_level_mwh(system: System) -> Array:
    """By step and storage: the trajectory's minimum, and at least `final_mwh` at the end."""
    given = raw(system)
    least = given.min_level * given.energy_mwh
    least[-1] = np.maximum(least[-1], given.final_mwh)
    return least


def leading_link(system: System) -> Index:
    """The position of the link whose new capacity each link gets: itself, unless it follows one."""
    leader = np.arange(system.sizes["link"])
    follows = raw(system).link_follows != ""
    if follows.any():
        leader[follows] = system.indexes["link"].get_indexer(raw(system).link_follows[follows])
    return leader


def has_domain(system: System) -> bool:
    """Whether the system has flow-based limits."""
    return "ptdf" in system.variables


def without_idle_domain(system: System) -> System:
    """The system without its flow-based limits, if no zone or link of it is subject to them."""
    if not has_domain(system) or (raw(system).region != "").any() or raw(system).link_ptdf.any():
        return system
    return system.drop_vars(list(DOMAIN_VARIABLES))


def isolate_countries(system: System) -> System:
    """The system without trade across national borders.

    A country's zones still trade under the flow-based limits, with any negative RAM raised to 0.

    With the attribute `national_by` set to `zone`, every zone stands alone.
    """
    country = system[system.attrs.get("national_by", "country")].values
    inland = country[zone_index(system, "link_from")] == country[zone_index(system, "link_to")]
    system = system.isel(link=np.flatnonzero(inland))
    if not has_domain(system):
        return system
    pairs = zip(raw(system).region, country, strict=True)
    pool = pd.Series([f"{region}, {own}" if region else "" for region, own in pairs])
    region = np.where(pool.duplicated(keep=False), pool.to_numpy(str), "")
    ram_mw = system.ram_mw.copy(data=np.maximum(raw(system).ram_mw, 0))
    return without_idle_domain(system.assign(region=system.region.copy(data=region), ram_mw=ram_mw))
