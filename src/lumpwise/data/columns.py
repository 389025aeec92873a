"""Quick access to a table's columns, for which pandas takes longer than for the work on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

TEXT = pd.StringDtype(na_value=np.nan)
"""The type `"str"`, which pandas would look up by that name at each use."""


def listed(column: pd.Series) -> list[Any]:
    """`column.tolist()`, many times faster for a short column of text."""
    if column.dtype != TEXT:
        return column.tolist()
    return [np.nan if cell is None else cell for cell in pa.array(column.array).to_pylist()]


class Arrays:
    """A table's columns as NumPy arrays, by attribute or by name. They are not to be changed."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            column = self._table[name]
            is_text = column.dtype == TEXT
            self._read[name] = np.array(listed(column), object) if is_text else column.to_numpy()
        return self._read[name]

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name.startswith("_") or name not in self._table:
            raise AttributeError(f"the table has no column {name!r}")
        return self[name]


def filled(values: NDArray[Any], default: Any) -> NDArray[Any]:
    """The values, with `default` for each that is missing."""
    return np.where(pd.isna(values), default, values)


def rows_where(table: pd.DataFrame, is_kept: NDArray[np.bool_]) -> pd.DataFrame:
    """`table[is_kept]`, or the table itself if that is all of it."""
    return table if is_kept.all() else table[is_kept]


def columns_at(
    table: pd.DataFrame, positions: Sequence[int], names: Sequence[str] | None = None
) -> pd.DataFrame:
    """The columns at `positions`, under any new `names`, or the table itself if it is just that."""
    first, count = min(positions, default=0), len(positions)
    if list(positions) != list(range(first, first + count)):
        table = table.take(list(positions), axis=1)
    elif count < table.shape[1]:
        table = table.iloc[:, first : first + count]
    if names is None or list(names) == table.columns.tolist():
        return table
    return table.set_axis(pd.Index(names, TEXT), axis=1)


def columns_named(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """`table[names]` of a table whose headings differ, or the table itself if it is just that."""
    return columns_at(table, [table.columns.get_loc(name) for name in names])
