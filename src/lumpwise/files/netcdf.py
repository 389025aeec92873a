"""Datasets to and from netCDF, as xarray would write and read them.

xarray passes each variable through every CF coder, and makes the library switch between defining
and writing for each. That costs twice what the file itself does when it holds a hundred small
variables. Here plain numbers and text go straight to netCDF4, and all else is left to xarray.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import NetCDF4DataStore
from xarray.coders import CFDatetimeCoder

_DESCRIPTIONS = frozenset(["long_name", "units"])
_STORAGE = ("zlib", "complevel", "shuffle", "chunksizes")

Encoding = Mapping[Any, Mapping[str, Any]]


class Header(NamedTuple):
    """A variable as it is stored. The `dtype` of text is `str`."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attrs: dict[str, Any]


class Reader:
    """An open file. It shares xarray's lock on the library, and its limit on open files."""

    def __init__(self, path: Path) -> None:
        self._store = NetCDF4DataStore.open(Path(path).expanduser().absolute())
        file = self._store.ds
        with self._store.lock:
            self.attrs: dict[str, Any] = file.__dict__
            self.sizes: dict[str, int] = {name: len(dim) for name, dim in file.dimensions.items()}
            self.headers = {
                name: Header(
                    each.dimensions,
                    tuple(self.sizes[dim] for dim in each.dimensions),
                    each.dtype,
                    each.__dict__,
                )
                for name, each in file.variables.items()
            }
        described = [self.attrs, *(header.attrs for header in self.headers.values())]
        self.coordinates = {
            name for attrs in described for name in attrs.pop("coordinates", "").split()
        }

    def variable(self, name: str) -> xr.Variable:
        """Read and decode one variable."""
        dims, shape, dtype, attrs = self.headers[name]
        values = np.asarray(self._stored(name)) if all(shape) else np.empty(shape, dtype)
        variable = xr.Variable(dims, values.astype(str) if dtype is str else values, attrs)
        if variable.dtype.kind not in "fiU" or attrs.keys() - {*_DESCRIPTIONS, "calendar"}:
            decoded = xr.decode_cf(xr.Dataset({"": variable}), decode_timedelta=False)
            return decoded.variables[""].load()
        if "since" in str(attrs.get("units")):
            return CFDatetimeCoder().decode(variable, name).load()
        return variable

    def _stored(self, name: str) -> Any:
        stored = self._store.ds.variables[name]
        with self._store.lock:
            stored.set_auto_maskandscale(False)
            stored.set_auto_chartostring(False)
            return stored[...]

    def close(self) -> None:
        self._store.close()


def read(path: Path) -> xr.Dataset:
    with closing(Reader(path)) as file:
        variables = {name: file.variable(name) for name in file.headers}
    coords = {name: variables.pop(name) for name in file.headers if name in file.coordinates}
    return xr.Dataset(variables, coords, file.attrs)


def write(path: Path, arrays: xr.Dataset, encoding: Encoding) -> None:
    """`encoding` is that of `to_netcdf`, and takes the place of the variables' own.

    A variable with `chunksizes` is fetched and written one chunk at a time.
    """
    if not all(_is_plain(name, variable) for name, variable in arrays.variables.items()):
        arrays.drop_encoding().to_netcdf(path, engine="netcdf4", encoding=encoding)
        return
    variables = {
        name: _encoded(variable, encoding.get(name, {}))
        for name, variable in arrays.variables.items()
    }
    with closing(NetCDF4DataStore.open(Path(path).absolute(), "w")) as store:
        _define(store, arrays, variables, encoding)
        chunks = [
            (chunk, str(name))
            for name, variable in variables.items()
            if variable.size
            for chunk in _chunks(variable.shape, encoding.get(name, {}).get("chunksizes"))
        ]
        # By position, so that a source of several lazy variables is opened once for all of them.
        for chunk, name in sorted(chunks, key=lambda each: [part.start for part in each[0]]):
            _put(store, name, chunk, (variables[name][chunk] if chunk else variables[name]).values)


def _is_plain(name: Any, variable: xr.Variable) -> bool:
    """Whether it holds numbers, text or time stamps, with nothing that a CF coder would act on."""
    if not isinstance(name, str) or "/" in name or variable.attrs.keys() - _DESCRIPTIONS:
        return False
    if variable.chunks is not None or not isinstance(variable.dtype, np.dtype):
        return False
    if variable.dtype.kind == "O":
        return variable.size > 0 and all(isinstance(each, str) for each in variable.values.flat)
    return variable.dtype.kind in "fiUM" and variable.dtype.isnative


def _encoded(variable: xr.Variable, encoding: Mapping[str, Any]) -> xr.Variable:
    if variable.dtype.kind != "M":
        return variable
    stamps = xr.Variable(variable.dims, variable.values, variable.attrs, dict(encoding))
    numbers = CFDatetimeCoder().encode(stamps)
    return numbers.copy(data=numbers.values.astype(encoding.get("dtype", numbers.dtype)))


def _define(
    store: NetCDF4DataStore,
    arrays: xr.Dataset,
    variables: Mapping[Any, xr.Variable],
    encoding: Encoding,
) -> None:
    labels = {
        str(name): {*variables[name].dims} for name in arrays.coords if name not in arrays.dims
    }
    labelled = {
        name: sorted(label for label, dims in labels.items() if dims <= {*variables[name].dims})
        for name in arrays.data_vars
    }
    unused = sorted(set(labels).difference(*labelled.values()))
    for key, value in (arrays.attrs | _coordinates(unused)).items():
        store.set_attribute(key, value)
    file = store.ds
    with store.lock:
        for dim, size in arrays.sizes.items():
            file.createDimension(dim, size)
        for name, variable in variables.items():
            options, kind = encoding.get(name, {}), variable.dtype.kind
            stored = file.createVariable(
                name,
                str if kind in "OU" else variable.dtype,
                variable.dims,
                fill_value=options.get("_FillValue", np.nan if kind == "f" else None),
                **{key: options[key] for key in _STORAGE if key in options},
            )
            stored.setncatts(variable.attrs | _coordinates(labelled.get(name, [])))


def _coordinates(names: list[str]) -> dict[str, str]:
    return {"coordinates": " ".join(names)} if names else {}


def _chunks(shape: tuple[int, ...], sizes: list[int] | None) -> Iterator[tuple[slice, ...]]:
    """Without `sizes`, the one chunk `()`, which is the whole."""
    lengths = zip(shape, sizes, strict=True) if sizes else []
    return product(
        *([slice(start, start + size) for start in range(0, end, size)] for end, size in lengths)
    )


def _put(
    store: NetCDF4DataStore, name: str, chunk: tuple[slice, ...], values: NDArray[Any]
) -> None:
    stored = store.ds.variables[name]
    with store.lock:
        stored.set_auto_maskandscale(False)
        stored[chunk or ...] = values
