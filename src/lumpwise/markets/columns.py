"""Tables as arrays by column. Settlement works on these, and builds each table only once.

On a few hundred rows, a pandas operation takes far longer to set up than to compute.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.model.system import Array, Index

Columns: TypeAlias = dict[str, Any]
"""NumPy arrays or, for text, pandas arrays."""


def columns_of(table: pd.DataFrame) -> Columns:
    return {name: column.values for name, column in table.items()}


def table_of(columns: Mapping[str, Any], rows: np.ndarray) -> pd.DataFrame:
    """The rows at some positions or under a mask, numbered from 0."""
    return pd.DataFrame({name: column[rows] for name, column in columns.items()})


def is_among(labels: pd.Series, names: Sequence[str]) -> np.ndarray:
    return np.array([label in names for label in labels.tolist()], bool)


def positions(labels: pd.Series, names: Sequence[str]) -> Index:
    """Each label's place among the names, or -1."""
    place = {name: at for at, name in enumerate(names)}
    return np.array([place.get(label, -1) for label in labels.tolist()], np.intp)


def totals(values: ArrayLike, places: np.ndarray, length: int) -> Array:
    """The sum of the values at each place from 0. Those at -1 are left out."""
    return np.bincount(places[places >= 0], np.asarray(values)[places >= 0], length).astype(float)
