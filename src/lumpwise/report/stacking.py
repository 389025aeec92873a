"""The systems and solutions of all climate years as one lazy dataset.

Climate years may differ in length and in time stamps, so time is counted by `step`, and `time`
holds each year's own stamps. Steps past the end of a shorter year last 0 hours.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lumpwise.model.arrays import raw, with_values
from lumpwise.model.system import MODELS

_ATTRIBUTES = {
    "year_share": ("1", "part of a year that the steps stand for"),
    "about": ("", "title, credits, assumptions and warnings of the dataset, as JSON"),
    "cost_eur": ("EUR", "operating cost, plus new fixed costs less saved ones"),
    "bound_eur": ("EUR", "proven lower bound on the model's optimum"),
    "path_cost_eur": ("EUR", "present cost of the whole path"),
    "path_bound_eur": ("EUR", "proven lower bound on the path's optimum"),
    "bound_kind": ("", "how the bound was proven"),
    "status": ("", "optimal, or why the search stopped early"),
    "engine": ("", "engine that solved the model"),
    "seconds": ("s", "time that the solve took"),
}
# Attributes that become a dimension, or a table.
_KEPT_ELSEWHERE = (
    "climate_year",
    "target_year",
    "dataset_target_years",
    "active_units",
    "model",
    "near_optimal_plans",
    "price_ties",
)
_COMPONENTS = ("zone", "plant", "renewable", "storage", "link")
_DIMENSIONS = ("climate_year", "model", "step", *_COMPONENTS)


def stack_years(
    systems: Mapping[int, Path], solutions: Mapping[int, Mapping[str, Path]], files: ExitStack
) -> xr.Dataset:
    """Time series are dask arrays with a chunk per file, which stays open until `files` closes."""
    models = _ordered_union([MODELS, *solutions.values()])
    models = models[[any(model in solved for solved in solutions.values()) for model in models]]
    opened = {year: _open(path, files) for year, path in systems.items()}
    indexes = _shared_indexes(opened.values())
    system = _concat(opened, "climate_year", indexes)

    by_year = {}
    for year, paths in solutions.items():
        solved = {model: _open(paths[model], files) for model in models if model in paths}
        by_year[year] = _concat(
            {model: _with_all_links(part, opened[year]) for model, part in solved.items()}, "model"
        )
    solution = _concat(by_year, "climate_year", {**indexes, "model": models})

    arrays = system.merge(solution.drop_vars(system.data_vars, errors="ignore"), join="exact")
    arrays["hours"] = arrays.hours.fillna(0)
    arrays.step.attrs["long_name"] = "position of the time step in its climate year"
    arrays.time.attrs["long_name"] = "start of the step"
    return _labels_as_coordinates(arrays).set_coords("time")


def stack_target_years(years: Mapping[Any, xr.Dataset]) -> xr.Dataset:
    """Join the results of `stack_years`. A path's years have the same components."""
    # A zone may join the flow-based region in a later year.
    parts = {
        year: arrays.reset_coords([name for name in ("time", "region") if name in arrays.coords])
        for year, arrays in years.items()
    }
    labels = [name for name in next(iter(parts.values())).coords if name not in _DIMENSIONS]
    arrays = _concat({year: part.drop_vars(labels) for year, part in parts.items()}, "target_year")
    arrays["hours"] = arrays.hours.fillna(0)
    return arrays.assign_coords(next(iter(parts.values()))[labels].coords).set_coords("time")


def _open(path: Path, files: ExitStack) -> xr.Dataset:
    source = files.enter_context(xr.open_dataset(path, engine="netcdf4", decode_timedelta=False))
    # The other near-optimal plans serve only the ranges of LOC.
    source = source.drop_dims(["plan", "asset"], errors="ignore")
    variables = {}
    for name, variable in source.variables.items():
        if name not in source.dims:
            variables[name] = _as_stacked(variable, f"{path}:{name}")
    variables["time"] = xr.Variable("step", source.time.values)
    for name, value in source.attrs.items():
        if name not in _KEPT_ELSEWHERE and name not in source.variables:
            variables[name] = _attribute_as_variable(name, value)
    coords = {
        dim: source[dim].values.astype(object) if dim in _COMPONENTS else source[dim].values
        for dim in source.dims
        if dim != "time"
    }
    return xr.Dataset(variables, {**coords, "step": np.arange(source.sizes["time"])})


def _as_stacked(variable: xr.Variable, token: str) -> xr.Variable:
    dims = ["step" if dim == "time" else dim for dim in variable.dims]
    if "step" in dims and variable.ndim > 1 and variable.size:
        data = variable.chunk(-1, name=token).data
    else:
        data = variable.values.astype(object) if variable.dtype.kind == "U" else variable.values
    return xr.Variable(dims, data, variable.attrs)


def _attribute_as_variable(name: str, value: Any) -> xr.Variable:
    units, meaning = _ATTRIBUTES.get(name, ("EUR" if name.endswith("_eur") else "", name))
    if np.ndim(value):
        value = json.dumps(np.asarray(value).tolist())
    data = np.array(value, dtype=object if isinstance(value, str) else float)
    return xr.Variable((), data, {"long_name": meaning} | ({"units": units} if units else {}))


def _with_all_links(solution: xr.Dataset, system: xr.Dataset) -> xr.Dataset:
    """The national plan has no cross-border links, which is to say that they carry nothing."""
    return solution.drop_vars("time").reindex(link=system.link, fill_value=0.0, copy=False)


def _ordered_union(groups: Iterable[Iterable[Any]]) -> pd.Index:
    return pd.Index(list(dict.fromkeys(label for group in groups for label in group)))


def _shared_indexes(parts: Iterable[xr.Dataset]) -> dict[Any, pd.Index]:
    labels: dict[Any, list[pd.Index]] = {}
    for part in parts:
        for dim, index in part.indexes.items():
            labels.setdefault(dim, []).append(index)
    return {dim: first.append(rest).unique() for dim, (first, *rest) in labels.items()}


def _concat(
    parts: Mapping[Any, xr.Dataset], dim: str, indexes: Mapping[Any, pd.Index] | None = None
) -> xr.Dataset:
    """Join `parts` along a new dimension. What a part lacks is NaN, or empty text."""
    found = _shared_indexes(parts.values())
    shared = found | dict(indexes or {})
    conformed = [
        part.reindex({name: shared[name] for name in part.indexes}, copy=False).assign_coords(
            {name: shared[name].to_numpy() for name in found if name not in part.indexes}
        )
        for part in parts.values()
    ]
    joined = xr.concat(conformed, pd.Index(list(parts), name=dim), data_vars="all", join="exact")
    texts = [name for name in joined.data_vars if joined.variables[name].dtype.kind in "OT"]
    return with_values(joined, {str(name): _as_text(raw(joined)[str(name)]) for name in texts})


def _as_text(values: NDArray[Any]) -> NDArray[np.str_]:
    """The one kind of string array that netCDF can also write when it is empty."""
    cells = values.astype(object)
    return np.where(pd.isna(cells), "", cells).astype(str)


def _labels_as_coordinates(arrays: xr.Dataset) -> xr.Dataset:
    """A component's zone, technology and kind are the same in every year that has it."""
    labels = {}
    for name in arrays.data_vars:
        array = arrays.variables[name]
        dims: Sequence[Any] = array.dims
        if len(dims) == 2 and dims[1] in _COMPONENTS and "units" not in array.attrs:
            text = _as_text(array.values)
            first = np.take_along_axis(text, (text != "").argmax(axis=0)[None], axis=0)[0]
            labels[name] = dims[1], first, array.attrs
    named = [dim for dim in (*_COMPONENTS, "model") if dim in arrays.dims]
    return arrays.assign_coords(labels | {dim: _as_text(raw(arrays)[dim]) for dim in named})
