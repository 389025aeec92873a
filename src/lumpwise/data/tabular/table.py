"""Read a table against its declared schema."""

import logging
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from numpy.typing import ArrayLike

from lumpwise.data.names import header_key, name_key
from lumpwise.data.tabular.cells import Source, as_text, load_cells, name_columns
from lumpwise.data.tabular.findings import Findings, shown
from lumpwise.data.tabular.numbers import read_numbers
from lumpwise.data.tabular.totals import check_totals
from lumpwise.errors import InputError

logger = logging.getLogger(__name__)

# With the words that spreadsheets write for TRUE and FALSE in other languages.
_FLAGS = dict.fromkeys(
    ["true", "yes", "1", "1.0", "wahr", "vrai", "waar", "vero", "verdadero"], True
)
_FLAGS |= dict.fromkeys(["false", "no", "0", "0.0", "falsch", "faux", "onwaar", "falso"], False)


def read_table(path: Path, schema: pa.DataFrameSchema) -> pd.DataFrame:
    """A CSV, .xlsx or Parquet table with the schema's columns, indexed by its row numbers.

    Columns are text or floats. Blanks take the column's default. A failed check is reported in
    the words of its `error`, such as "must be 0 or more". Raises every problem at once.
    """
    findings = Findings(str(path))
    table = check_table(Path(path), schema, findings)
    if table is None or findings.problems:
        raise InputError(findings.problems)
    for warning in findings.warnings:
        logger.warning(warning)
    return table


def check_table(
    source: Source, schema: pa.DataFrameSchema, findings: Findings, *, find_totals: bool = False
) -> pd.DataFrame | None:
    """As much of a table as can be read, with what is wrong in it added to `findings`.

    Rows of totals are looked for in every file, and with `find_totals` in a DataFrame too.
    """
    cells = load_cells(source, schema.columns, findings)
    if cells is None:
        return None
    find = partial(_find_column, schema)
    written = name_columns(cells, find, list(schema.columns), findings)
    columns = {name: schema.columns[name] for name in written}
    for name, column in schema.columns.items():
        if column.required and name not in written:
            findings.refuse("is missing.", cells.header_row, name)

    table = read_numbers(
        written[[name for name, column in columns.items() if is_number(column)]],
        findings,
        point_is_decimal=cells.point_is_decimal,
        shares=[name for name, column in columns.items() if unit_of(column) == "share"],
    )
    for name in table:
        if (zeros := _blanks_that_are_zero(table[name], table, columns[name])).any():
            table.loc[zeros, name] = 0.0
    texts = pd.DataFrame(
        {x: as_text(written[x]) for x in schema.columns if x in written and x not in table}
    )
    sizes = [name for name in schema.columns if name in table and unit_of(columns[name]) == "MW"]
    if (isinstance(source, Path) or find_totals) and sizes and not texts.empty:
        required = [name for name, column in columns.items() if column.required]
        totals = check_totals(table, texts, sizes[0], required, findings)
        table, texts = table.drop(totals), texts.drop(totals)
    for name, column in columns.items():
        if name in texts:
            table[name] = _read_flags(texts[name], findings) if is_flag(column) else texts[name]
        check_values(table[name].to_frame(), column, findings)
    table = with_defaults(table, schema)
    if schema.unique:
        refuse_duplicates(table, list(schema.unique), findings)
    return table


def _read_flags(text: pd.Series, findings: Findings) -> pd.Series:
    flags = text.str.casefold().map(_FLAGS)
    findings.refuse_cells(
        flags.isna() & text.notna(), lambda row, _: f"{shown(text[row])} must be true or false."
    )
    return flags


def _blanks_that_are_zero(values: ArrayLike, table: pd.DataFrame, column: pa.Column) -> np.ndarray:
    other = (column.metadata or {}).get("blank_is_zero_with")
    if other not in table:
        return np.zeros(len(table), bool)
    return np.isnan(np.asarray(values)) & (table[other].to_numpy(float, na_value=np.nan) > 0)


def _find_column(schema: pa.DataFrameSchema, heading: str) -> str | None:
    """The column that a heading means. It may add the right unit, as in `Price (EUR/MWh)`."""
    key = header_key(heading.replace("€", "EUR"))
    for name, column in schema.columns.items():
        if key in (header_key(name), header_key(name + unit_of(column))):
            return name
    return None


def check_values(values: pd.DataFrame, column: pa.Column, findings: Findings) -> None:
    """Hold every column of `values` to one declared column."""
    if not column.nullable and pd.isna(column.default):
        findings.refuse_cells(values.isna(), lambda row, name: "has no value.")
    if values.empty or not column.checks:
        return
    flat = pd.Series(values.to_numpy().ravel(order="F"), copy=False)
    known = flat.dropna() if flat.hasnans else flat
    for check in column.checks:
        if known.empty or (result := check(known)).check_passed:
            continue
        passed = result.check_output.reindex(flat.index, fill_value=True).to_numpy(bool)
        wrong = pd.DataFrame(~passed.reshape(values.shape, order="F"), values.index, values.columns)
        findings.refuse_cells(wrong, partial(_failure, values, column, check))


def _failure(
    values: pd.DataFrame, column: pa.Column, check: pa.Check, row: Hashable, name: str
) -> str:
    value = values.at[row, name]
    problem = f"{shown(value)} {check.error or f'fails the check {check.name}'}."
    if unit_of(column) != "share" or not value > 1:
        return problem
    return f"{problem} {_share_remedy(value, values[name], check)}".strip()


def _share_remedy(value: float, shares: pd.Series, check: pa.Check) -> str:
    """A share above 1 is a percentage only if it is far above, or if its column's others are."""
    typical = shares[shares > 0].median()
    if typical > 2 and shares.max() > 100:
        return "If the column is in MW or MWh, divide it by the capacity."
    if typical > 2 and shares.count() > 1:
        return f"If it is a percentage, write {value / 100:.6g}, and so for the whole column."
    if value > 2 or not check(pd.Series([1.0])).check_passed:
        return f"If it is a percentage, write {value / 100:.6g}." if value <= 100 else ""
    if shares.name in ("efficiency", "initial_level", "derating_factor"):
        return ""
    return (
        "Cap it at 1. If it does exceed the capacity, raise capacity_mw (energy_mwh for a level) "
        "instead, and divide the column by the same factor."
    )


def refuse_duplicates(table: pd.DataFrame, columns: Sequence[str], findings: Findings) -> None:
    names = table[list(columns)].dropna()
    rows = names.index.to_series()
    firsts = rows.groupby([names[column].map(name_key) for column in columns]).transform("first")
    findings.refuse_rows(
        (
            (row, f"is a duplicate of row {first} ({_joined(names.loc[row])}). Make them one row.")
            for row, first in firsts[firsts != rows].items()
        ),
        _joined(columns),
    )


def _joined(names: Iterable[object]) -> str:
    return ", ".join(map(str, names))


def is_number(column: pa.Column) -> bool:
    return str(column.dtype).startswith(("float", "int"))


def is_flag(column: pa.Column) -> bool:
    return str(column.dtype) == "bool"


def unit_of(column: pa.Column) -> str:
    return (column.metadata or {}).get("unit", "")


def with_defaults(table: pd.DataFrame, schema: pa.DataFrameSchema) -> pd.DataFrame:
    """A table with exactly the schema's columns and types, its blanks filled by their defaults."""
    columns = {name: _completed(table, name, column) for name, column in schema.columns.items()}
    return pd.DataFrame(columns, table.index)


def _completed(table: pd.DataFrame, name: str, column: pa.Column) -> Any:
    default: Any = np.nan if pd.isna(column.default) else column.default
    if is_number(column):
        values = np.full(len(table), np.nan)
        if name in table:
            values[:] = table[name].to_numpy(float, na_value=np.nan)
        values[_blanks_that_are_zero(values, table, column)] = 0.0
        return np.where(np.isnan(values), default, values)
    dtype = bool if is_flag(column) else "str"
    given = table[name] if name in table else pd.Series(default, table.index, dtype)
    if dtype is bool:
        if given.dtype != bool:
            given = given.astype(str).str.casefold().map(_FLAGS).isin([True])
        return given.values
    text = given if given.dtype == dtype else given.astype(dtype)
    return (text.fillna(default) if pd.notna(default) else text).array
