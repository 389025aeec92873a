"""The systems and solutions of all years as one dataset, whose time series stay in their files.

Climate years may differ in length and in time stamps, so time is counted by `step`, and `time`
holds each year's own stamps. Steps past the end of a shorter year last 0 hours.
"""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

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
# The other near-optimal plans serve only the ranges of LOC.
_LEFT_OUT = frozenset(["plan", "asset"])
_GAPS = {"f": np.nan, "U": "", "M": np.datetime64("NaT", "ns")}

Year = tuple[int | None, int]
"""A target year, or None without a path, and a climate year."""


class _Source:
    """The file of a system or a solution, and its `place` along the dimensions that join them."""

    def __init__(self, file: xr.Dataset, place: dict[str, Any], system: "_Source | None" = None):
        self.file, self.place, self.system = file, place, system
        self.labels = {
            _as_step(dim): pd.Index(file.variables[dim].values.astype(object), object)
            if dim in _COMPONENTS
            else pd.RangeIndex(size)
            for dim, size in file.sizes.items()
            if dim not in _LEFT_OUT
        }
        self.positions: dict[str, NDArray[np.intp]] = {}
        """Of its labels among those of all sources."""
        stored = [
            str(name)
            for name, variable in file.variables.items()
            if name not in file.sizes and _LEFT_OUT.isdisjoint(variable.dims)
        ]
        stored += [] if system else ["time"]
        attributes = {
            name: np.array(json.dumps(np.asarray(value).tolist()) if np.ndim(value) else value)
            for name, value in file.attrs.items()
            if name not in _KEPT_ELSEWHERE and name not in file.variables
        }
        self.names = [*stored, *attributes]
        # Read now, since a study of many years has more files than stay open at a time.
        self._small = attributes | {
            name: file.variables[name].values for name in stored if not _is_series(self.dims(name))
        }

    def dims(self, name: str) -> list[str]:
        variables = self.file.variables
        return [_as_step(dim) for dim in variables[name].dims] if name in variables else []

    def attrs(self, name: str) -> dict[str, Any]:
        if name == "time":
            return {"long_name": "start of the step"}
        if name in self.file.variables:
            return self.file.variables[name].attrs
        units, meaning = _ATTRIBUTES.get(name, ("EUR" if name.endswith("_eur") else "", name))
        return {"long_name": meaning} | ({"units": units} if units else {})

    def values(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        """Spread over the labels of all sources. What this one lacks is NaN, or empty text."""
        own = self._small[name] if name in self._small else self.file.variables[name].values
        own = own if own.dtype.kind in _GAPS else own.astype(float)
        positions = {dim: self.positions[dim] for dim in self.dims(name)}
        if own.shape == shape and all((np.diff(each) > 0).all() for each in positions.values()):
            return own
        values = np.full(shape, _GAPS[own.dtype.kind], own.dtype)
        if self.system and "link" in positions:
            # The national plan has no cross-border links, which is to say that they carry nothing.
            values[np.ix_(*(positions | {"link": self.system.positions["link"]}).values())] = 0
        values[np.ix_(*positions.values())] = own
        return values


class _Series(BackendArray):
    """A time series that reads only the files which an index asks for."""

    def __init__(self, name: str, sources: NDArray[Any], shape: tuple[int, ...]) -> None:
        self._name, self._sources = name, sources
        self.shape, self.dtype = shape, np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[np.float64]:
        depth = self._sources.ndim
        shape = np.broadcast_to(0.0, self.shape)[key].shape
        sources = self._sources[(*key[:depth], ...)]

        def part(source: _Source) -> NDArray[np.float64]:
            return source.values(self._name, self.shape[depth:])[key[depth:]]

        if sources.size == 1 and sources.item():
            return part(sources.item()).reshape(shape)  # Saves a copy of what may be 100 MB.
        values = np.full(shape, np.nan)
        for index, source in np.ndenumerate(sources):
            if source:
                values[index] = part(source)
        return values


def stack_years(
    systems: Mapping[Year, Path], solutions: Mapping[Year, Mapping[str, Path]], files: ExitStack
) -> xr.Dataset:
    """Time series are read when indexed, from files that stay open until `files` closes."""

    def opened(path: Path) -> xr.Dataset:
        return files.enter_context(
            xr.open_dataset(
                path,
                engine="netcdf4",
                decode_timedelta=False,
                cache=False,
                create_default_indexes=False,
            )
        )

    given, found = [], []
    for (target_year, climate_year), path in systems.items():
        place: dict[str, Any] = {} if target_year is None else {"target_year": target_year}
        given.append(system := _Source(opened(path), place | {"climate_year": climate_year}))
        solved = solutions[target_year, climate_year]
        found += [
            _Source(opened(solved[model]), system.place | {"model": model}, system)
            for model in dict.fromkeys([*MODELS, *solved])
            if model in solved
        ]
    indexes = _shared_indexes([*given, *found])
    for source in (*given, *found):
        source.positions = {
            dim: indexes[dim].get_indexer(own) for dim, own in source.labels.items()
        }

    variables: dict[str, xr.Variable] = {}
    for sources in (given, found):
        for name in dict.fromkeys(name for source in sources for name in source.names):
            if name not in variables:
                variables[name] = _stacked(name, [s for s in sources if name in s.names], indexes)
    variables["hours"].values = np.nan_to_num(variables["hours"].values)
    coords = {
        dim: xr.Variable(dim, index.to_numpy(str if dim in (*_COMPONENTS, "model") else int))
        for dim, index in indexes.items()
    }
    coords["step"].attrs["long_name"] = "position of the time step in its climate year"
    coords["time"] = variables.pop("time")
    for name in [name for name, variable in variables.items() if _is_label(variable)]:
        variables[name] = _first_along("climate_year", variables[name])
        # A zone may join the flow-based region in a later target year.
        if name != "region" or "target_year" not in indexes:
            coords[name] = _first_along("target_year", variables.pop(name))
    return xr.Dataset(variables, coords)


def _as_step(dim: Hashable) -> str:
    return "step" if dim == "time" else str(dim)


def _is_series(dims: Sequence[str]) -> bool:
    return "step" in dims and len(dims) > 1


def _ordered_union(groups: Iterable[Iterable[Any]]) -> pd.Index:
    return pd.Index(list(dict.fromkeys(label for group in groups for label in group)), object)


def _shared_indexes(sources: Sequence[_Source]) -> dict[str, pd.Index]:
    labels: dict[str, list[Any]] = {}
    for source in sources:
        for dim, label in source.place.items():
            labels.setdefault(dim, []).append([label])
        for dim, index in source.labels.items():
            labels.setdefault(dim, []).append(index)
    labels["model"].insert(0, [model for model in MODELS if [model] in labels["model"]])
    return {
        dim: max(groups, key=len)
        if isinstance(groups[0], pd.RangeIndex)
        else _ordered_union(groups)
        for dim, groups in labels.items()
    }


def _stacked(name: str, sources: Sequence[_Source], indexes: Mapping[str, pd.Index]) -> xr.Variable:
    first = sources[0]
    outer, inner = list(first.place), first.dims(name)
    shape = tuple(len(indexes[dim]) for dim in (*outer, *inner))
    places = {tuple(indexes[dim].get_loc(s.place[dim]) for dim in outer): s for s in sources}
    data: Any
    if _is_series(inner) and all(shape):
        grid = np.full(shape[: len(outer)], None)
        for place, source in places.items():
            grid[place] = source
        data = indexing.LazilyIndexedArray(_Series(name, grid, shape))
    else:
        parts = {place: s.values(name, shape[len(outer) :]) for place, s in places.items()}
        dtype = np.result_type(*{part.dtype for part in parts.values()})
        data = np.full(shape, _GAPS[dtype.kind], dtype)
        for place, part in parts.items():
            data[place] = part
    return xr.Variable([*outer, *inner], data, first.attrs(name))


def _is_label(variable: xr.Variable) -> bool:
    """A component's zone, technology and kind are the same in every year that has it."""
    own = [dim for dim in variable.dims if dim not in ("target_year", "climate_year")]
    return len(own) == 1 and own[0] in _COMPONENTS and "units" not in variable.attrs


def _first_along(dim: str, labels: xr.Variable) -> xr.Variable:
    """The first text that is not empty."""
    if dim not in labels.dims:
        return labels
    axis, text = labels.dims.index(dim), labels.values.astype(str)
    first = np.take_along_axis(text, (text != "").argmax(axis, keepdims=True), axis)
    return xr.Variable([d for d in labels.dims if d != dim], first.squeeze(axis), labels.attrs)
