"""Hourly tables with a column per zone, as TYNDP's demand and PECD's factors are published."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.names import tidy
from lumpwise.data.readers.workbook import numbers, require_columns
from lumpwise.errors import InputError

HOURS = 8760


def read_hourly_table(
    path: Path, ignored: Sequence[str] = (), highest: float = np.inf
) -> pd.DataFrame:
    """A CSV table whose first column counts 8,760 hours, indexed by the hour from 0."""
    cells = read_csv(path).iloc[:, 1:].drop(columns=list(ignored), errors="ignore")
    if len(cells) != HOURS:
        raise InputError(f"{path.name} has {len(cells):,} hours, not {HOURS:,}.")
    values = numbers(cells, path.name)
    require_range(values, path.name, highest)
    return values.reset_index(drop=True)


def read_csv(path: Path, **options: Any) -> pd.DataFrame:
    """A published CSV table, indexed by the line in the file."""
    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=["", "NaN", "NA"], **options)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as a CSV table: {error}") from error
    first = options.get("skiprows", 0) + 2
    lines = table.index if "index_col" in options else range(first, first + len(table))
    return table.rename(columns=tidy).set_axis(lines)


def read_table(
    path: Path, texts: list[str], figures: list[str] | None, **options: Any
) -> pd.DataFrame:
    """The named columns of a CSV table. With `figures` None, all other columns stay as read."""
    table = read_csv(path, **options)
    header = f"{path.name}, row {options.get('skiprows', 0) + 1},"
    require_columns(table, [*texts, *(figures or [])], header)
    rest = table.drop(columns=texts) if figures is None else numbers(table[figures], path.name)
    if not texts:
        return rest
    return table[texts].astype(object).fillna("").map(tidy).join(rest)


def require_range(values: pd.DataFrame, place: str, highest: float = np.inf) -> None:
    """Refuse gaps and values outside 0 to `highest`, naming the first of each column."""
    figures = values.to_numpy(float)
    wrong = ~(np.isfinite(figures) & (figures >= 0) & (figures <= highest))
    allowed = f"from 0 to {highest:g}" if np.isfinite(highest) else "of 0 or more"
    if wrong.any():
        raise InputError(
            f"{place}, row {cells.idxmax()}, column {column}: needs a number {allowed} "
            f"({cells.sum():,} such rows)."
            for column, cells in pd.DataFrame(wrong, values.index, values.columns).items()
            if cells.any()
        )
