"""Result tables as CSV files in which a name stays text, in a spreadsheet and when read back."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import pandas as pd

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. Text that
# already looks guarded gets one more, so that reading can always take exactly one away.
_FORMULA = r"'*\s*[=+\-@]"

ColumnTypes = dict[str, str]


def column_types(table: pd.DataFrame) -> ColumnTypes:
    """The dtype that each column is read back with: CSV cannot tell the zone `01` from 1."""
    return {str(name): _dtype(column) for name, column in table.infer_objects().items()}


def _dtype(column: pd.Series) -> str:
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
    guarded, quoting = table.copy(), csv.QUOTE_MINIMAL
    for name, dtype in column_types(table).items():
        if dtype == "str":
            text = table[name].astype("str")
            if (is_formula := text.str.match(_FORMULA)).any():
                text = text.mask(is_formula, "'" + text)
            guarded[name] = text
            if text.str.contains("[;\t\r]").any():
                # Some locales split cells at these, which would uncover a formula behind them.
                quoting = csv.QUOTE_NONNUMERIC
    if guard_header:
        guarded.columns = ["'" * bool(re.match(_FORMULA, str(n))) + str(n) for n in table]
        if any(re.search("[;\t\r]", name) for name in guarded.columns):
            quoting = csv.QUOTE_NONNUMERIC
    guarded.to_csv(path, index=False, lineterminator="\n", quoting=quoting)


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    stamps = [name for name, dtype in types.items() if dtype.startswith("datetime")]
    table = pd.read_csv(
        path,
        dtype={**types, **dict.fromkeys(stamps, "str")},
        usecols=list(types),
        keep_default_na=False,
        na_values={name: [""] for name, dtype in types.items() if dtype != "str"},
    )
    for name, dtype in types.items():
        if name in stamps:
            table[name] = pd.to_datetime(table[name], format="ISO8601").dt.as_unit("ns")
        elif dtype == "str" and (is_guarded := table[name].str.match(f"'{_FORMULA}")).any():
            table[name] = table[name].mask(is_guarded, table[name].str[1:])
    return table
