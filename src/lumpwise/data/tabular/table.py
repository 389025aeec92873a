"""Read a table against its declared schema."""

import logging
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from numpy.typing import NDArray
from pandera import dtypes

from lumpwise.data.columns import TEXT, columns_named, filled, listed
from lumpwise.data.names import header_key, name_key
from lumpwise.data.steps import Floats
from lumpwise.data.tabular.cells import Source, load_cells, name_columns, texts_of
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
    written = name_columns(cells, _column_finder(schema), list(schema.columns), findings)
    columns = {name: schema.columns[name] for name in written.columns.tolist()}
    for name, column in schema.columns.items():
        if column.required and name not in columns:
            findings.refuse("is missing.", cells.header_row, name)

    read = read_numbers(
        columns_named(written, [name for name, column in columns.items() if is_number(column)]),
        findings,
        point_is_decimal=cells.point_is_decimal,
        shares=[name for name, column in columns.items() if unit_of(column) == "share"],
    )
    rows, numbers = read.index, dict(zip(read.columns.tolist(), read.to_numpy().T, strict=True))
    numbers = {name: _zeroed(numbers, name, columns[name]) for name in numbers}
    texts = {x: texts_of(written[x]) for x in schema.columns if x in columns and x not in numbers}
    sizes = [name for name in schema.columns if name in numbers and unit_of(columns[name]) == "MW"]
    if (isinstance(source, Path) or find_totals) and sizes and texts:
        required = [name for name, column in columns.items() if column.required]
        if (is_total := check_totals(rows, numbers, texts, sizes[0], required, findings)).any():
            rows = rows[~is_total]
            numbers = {name: values[~is_total] for name, values in numbers.items()}
            texts = {name: list(compress(text, ~is_total)) for name, text in texts.items()}

    given: dict[str, Any] = numbers | {name: pd.array(text, TEXT) for name, text in texts.items()}
    failed = _failed_checks(numbers, columns)
    for name, column in columns.items():
        if is_flag(column):
            given[name] = _read_flags(texts[name], rows, name, findings)
        may_fail = failed.intersection(column.checks) if name in numbers else column.checks
        if may_fail or (_needs_value(column) and pd.isna(given[name]).any()):
            check_values(pd.DataFrame({name: given[name]}, rows), column, findings)
    table = _completed(given, rows, schema)
    if schema.unique:
        refuse_duplicates(table, list(schema.unique), findings)
    return table


def _failed_checks(
    numbers: Mapping[str, Floats], columns: Mapping[str, pa.Column]
) -> set[pa.Check]:
    """The checks that some number fails. Each runs once for all its columns, as a run is slow."""
    known: dict[pa.Check, list[Floats]] = {}
    for name, values in numbers.items():
        if len(values := values[~np.isnan(values)]):
            for check in columns[name].checks:
                known.setdefault(check, []).append(values)
    return {
        check
        for check, parts in known.items()
        if not check(pd.Series(np.concatenate(parts))).check_passed
    }


def _read_flags(
    texts: Sequence[str | None], rows: pd.Index, name: str, findings: Findings
) -> NDArray[Any]:
    flags = np.array([text and _FLAGS.get(text.casefold()) for text in texts], object)
    findings.refuse_cells(
        pd.Series(pd.isna(flags) & np.array(texts, object).astype(bool), rows, name=name),
        lambda row, _: f"{shown(texts[rows.get_loc(row)])} must be true or false.",
    )
    return flags


def _zeroed(numbers: Mapping[str, Floats], name: str, column: pa.Column) -> Floats:
    """One of the `numbers`, with 0 for the blanks that its column takes to mean that."""
    other = (column.metadata or {}).get("blank_is_zero_with", "")
    if other not in numbers:
        return numbers[name]
    return np.where(np.isnan(numbers[name]) & (numbers[other] > 0), 0.0, numbers[name])


def _column_finder(schema: pa.DataFrameSchema) -> Callable[[str], str | None]:
    """Finds the column that a heading means. It may add the right unit, as in `Price (EUR/MWh)`."""
    known = {
        header_key(heading): name
        for name, column in reversed(schema.columns.items())
        for heading in (name, name + unit_of(column))
    }
    return lambda heading: known.get(header_key(heading.replace("€", "EUR")))


def check_values(values: pd.DataFrame, column: pa.Column, findings: Findings) -> None:
    """Hold every column of `values` to one declared column."""
    if _needs_value(column):
        findings.refuse_cells(values.isna(), lambda row, name: "has no value.")
    if values.empty or not column.checks:
        return
    flat = values.to_numpy().ravel(order="F")
    is_known = pd.notna(flat)
    known = pd.Series(flat if is_known.all() else flat[is_known], copy=False)
    for check in column.checks:
        if known.empty or (result := check(known)).check_passed:
            continue
        failed = is_known.copy()
        failed[is_known] = ~result.check_output.to_numpy(bool)
        wrong = pd.DataFrame(failed.reshape(values.shape, order="F"), values.index, values.columns)
        findings.refuse_cells(wrong, partial(_failure, values, column, check))


def _needs_value(column: pa.Column) -> bool:
    return not column.nullable and pd.isna(column.default)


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
    firsts: dict[tuple[str, ...], Hashable] = {}
    problems = []
    for row, *names in zip(table.index, *(listed(table[name]) for name in columns), strict=True):
        if any(map(pd.isna, names)):
            continue
        if (first := firsts.setdefault(tuple(map(name_key, names)), row)) != row:
            problem = f"is a duplicate of row {first} ({_joined(names)}). Make them one row."
            problems.append((row, problem))
    findings.refuse_rows(problems, _joined(columns))


def _joined(names: Iterable[object]) -> str:
    return ", ".join(map(str, names))


def is_number(column: pa.Column) -> bool:
    return isinstance(column.dtype, dtypes.Float | dtypes.Int)


def is_flag(column: pa.Column) -> bool:
    return isinstance(column.dtype, dtypes.Bool)


def unit_of(column: pa.Column) -> str:
    return (column.metadata or {}).get("unit", "")


def with_defaults(table: pd.DataFrame, schema: pa.DataFrameSchema) -> pd.DataFrame:
    """A table with exactly the schema's columns and types, its blanks filled by their defaults."""
    given = {name: table[name].array for name in table.columns.tolist() if name in schema.columns}
    return _completed(given, table.index, schema)


def _completed(
    given: Mapping[str, Any], rows: pd.Index, schema: pa.DataFrameSchema
) -> pd.DataFrame:
    """`with_defaults` of the columns `given` as arrays."""
    blank = np.full(len(rows), np.nan)
    numbers = {
        name: _floats(given[name]) if name in given else blank
        for name, column in schema.columns.items()
        if is_number(column)
    }
    columns: dict[str, Any] = {}
    for name, column in schema.columns.items():
        default: Any = np.nan if pd.isna(column.default) else column.default
        if name in numbers:
            columns[name] = filled(_zeroed(numbers, name, column), default)
        elif is_flag(column):
            columns[name] = _flags(given[name]) if name in given else np.full(len(rows), default)
        else:
            text = pd.array(given.get(name, [default] * len(rows)), TEXT)
            columns[name] = text.fillna(default) if pd.notna(default) else text
    return pd.DataFrame(columns, rows, copy=False)


def _floats(values: Any) -> Floats:
    return values if isinstance(values, np.ndarray) else values.to_numpy(float, na_value=np.nan)


def _flags(values: Any) -> NDArray[np.bool_]:
    return np.array([_FLAGS.get(str(value).casefold(), False) for value in values], bool)
