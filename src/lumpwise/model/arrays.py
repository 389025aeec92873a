"""Quick access to the variables of a system or solution, for code that works by position."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import NDArray


class RawArrays:
    """A dataset's variables as NumPy arrays, by attribute or by name."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._variables = dataset.variables

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._variables[name].values

    def __getattr__(self, name: str) -> NDArray[Any]:
        # Copying and pickling look for special names, before `_variables` is set.
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self._variables[name].values
        except KeyError:
            raise AttributeError(f"the dataset has no variable {name!r}") from None


def raw(dataset: xr.Dataset) -> RawArrays:
    """`raw(system).hours` is `system.hours.values`, without building a labelled array first."""
    return RawArrays(dataset)


def with_values(dataset: xr.Dataset, values: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    """A shallow copy in which these variables hold other values of the same shape."""
    changed = dataset.copy()
    for name, array in values.items():
        changed.variables[name].values = array
    return changed
