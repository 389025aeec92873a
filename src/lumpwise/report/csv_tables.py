"""Result tables as CSV files in which a name stays text, in a spreadsheet and when read back."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. Text that
# already looks guarded gets one more, so that reading can always take exactly one away.
_FORMULA = r"'*\s*[=+\-@]"
# Some locales split cells at these, which would uncover a formula behind them.
_SEPARATOR = "[;\t\r]"
_TEXT = pd.StringDtype(na_value=np.nan)
_NUMBERS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}

ColumnTypes = dict[str, str]


def column_types(table: pd.DataFrame) -> ColumnTypes:
    """The dtype that each column is read back with: CSV cannot tell the zone `01` from 1."""
    return {str(name): _dtype(column) for name, column in table.items()}


def _dtype(column: pd.Series) -> str:
    dtype = column.dtype
    if isinstance(dtype, pd.StringDtype):
        return "str"
    if isinstance(dtype, np.dtype) and dtype.kind in _NUMBERS:
        return _NUMBERS[dtype.kind]
    column = column.infer_objects()
    kind = pd.api.types.infer_dtype(column, skipna=True)
    complete = not column.isna().any()
    if kind == "boolean":
        return "bool" if complete else "boolean"
    if kind == "integer":
        return "int64" if complete else "Int64"
    if kind in ("floating", "mixed-integer-float"):
        return "float64"
    return "datetime64[ns]" if kind.startswith("datetime") else "str"


def write_csv(path: Path | TextIO, table: pd.DataFrame, guard_header: bool = False) -> None:
    """`guard_header` is for headings that hold names from the user's data."""
    guarded, quoting = table.copy(deep=False), csv.QUOTE_MINIMAL
    for name, column in table.items():
        if _dtype(column) != "str":
            continue
        text = column
        if column.dtype != _TEXT:
            guarded[name] = text = column.astype(_TEXT)
        # Columns repeat a few names, so these are searched before the rows are.
        names = [each for each in text.unique().tolist() if isinstance(each, str)]
        if any(re.match(_FORMULA, each) for each in names):
            guarded[name] = text.mask(text.str.match(_FORMULA), "'" + text)
        if re.search(_SEPARATOR, "".join(names)):
            quoting = csv.QUOTE_NONNUMERIC
    if guard_header:
        guarded.columns = ["'" * bool(re.match(_FORMULA, str(n))) + str(n) for n in table]
        if any(re.search(_SEPARATOR, name) for name in guarded.columns):
            quoting = csv.QUOTE_NONNUMERIC
    guarded.to_csv(path, index=False, lineterminator="\n", quoting=quoting)


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    stamps = [name for name, dtype in types.items() if dtype.startswith("datetime")]
    # pandas would look each column's type up by name, several times.
    dtypes = {dtype: pd.api.types.pandas_dtype(dtype) for dtype in set(types.values())}
    content = path.read_bytes()
    table = pd.read_csv(
        io.BytesIO(content),
        dtype={name: _TEXT if name in stamps else dtypes[dtype] for name, dtype in types.items()},
        usecols=list(types),
        keep_default_na=False,
        na_values={name: [""] for name, dtype in types.items() if dtype != "str"},
    )
    for name in stamps:
        table[name] = pd.to_datetime(table[name], format="ISO8601").dt.as_unit("ns")
    if b"'" in content:
        for name, dtype in types.items():
            if dtype == "str" and (is_guarded := table[name].str.match(f"'{_FORMULA}")).any():
                table[name] = table[name].mask(is_guarded, table[name].str[1:])
    return table
