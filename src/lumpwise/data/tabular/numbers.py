"""Numbers with a decimal point or comma, and with or without marks between thousands."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lumpwise.data.steps import Floats
from lumpwise.data.tabular.findings import Findings, shown

LARGEST = 1e12
"""Far above any power system, and far below what solvers take for infinity."""


_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_BLANK, _NO_TEXT = pa.scalar("", pa.large_string()), pa.scalar(None, pa.large_string())


def read_numbers(
    cells: pd.DataFrame,
    findings: Findings,
    *,
    point_is_decimal: bool = True,
    shares: Collection[str] = (),
) -> pd.DataFrame:
    """Floats, missing where a cell is blank or refused. Columns of `shares` may hold `5%`.

    `1.234` and `1,234` are read as the table's other numbers are written, and are refused if
    those do not tell.
    """
    values = _plain_numbers(cells, point_is_decimal)
    if values is None:
        values = _written_numbers(cells, findings, point_is_decimal, shares)
    if (huge := np.abs(values) > LARGEST).any():
        values[huge] = np.nan
        findings.refuse_cells(
            pd.DataFrame(huge, cells.index, cells.columns),
            lambda row, column: f"{shown(cells.at[row, column])} is beyond {LARGEST:g}.",
        )
    return pd.DataFrame(values, cells.index, cells.columns, copy=False)


def _plain_numbers(cells: pd.DataFrame, point_is_decimal: bool) -> Floats | None:
    """The usual case, where all cells are numbers already, or all are blank or like 1234.5."""
    if all(dtype.kind in "fiu" for dtype in cells.dtypes):
        return np.asfortranarray(cells.to_numpy(float, copy=True, na_value=np.nan))
    if not point_is_decimal:
        return None
    values = np.empty(cells.shape, order="F")
    for position, (_, column) in enumerate(cells.items()):
        if not isinstance(column.dtype, pd.StringDtype):
            return None
        text = pa.array(column.array, pa.large_string())
        try:
            values[:, position] = _cast(text)
        except pa.ArrowInvalid:
            return None
        # Arrow also reads `inf` and `nan`, which are to be refused.
        missing = ~np.isfinite(values[:, position])
        if missing.any() and any(text.filter(missing).to_pylist()):
            return None
    return values


def _written_numbers(
    cells: pd.DataFrame, findings: Findings, point_is_decimal: bool, shares: Collection[str]
) -> Floats:
    """The numbers in any spelling. Cells that hold none, or could be either of two, are refused."""
    values = np.full(cells.shape, np.nan, order="F")
    wrong = np.zeros(cells.shape, bool, order="F")
    unsure = np.zeros(cells.shape, bool, order="F")
    marks_seen: set[str] = set()
    undecided = []
    for position, (name, column) in enumerate(cells.items()):
        values[:, position], text = _split(column)
        if text is None:
            continue
        filled = _mask(pc.not_equal(text, _BLANK))
        has_mark = _mask(pc.match_substring(text, ".")) | _mask(pc.match_substring(text, ","))
        either_way = np.zeros(len(text), bool)
        if has_mark.any():
            either_way = _mask(pc.match_substring_regex(text, _EITHER_WAY))
        for mark in ".,":
            read = _parse(text, mark, name in shares)
            found = np.isfinite(read) & ~either_way
            values[found, position] = read[found]
            if (found & has_mark).any():
                marks_seen.add(mark)
            if not (filled & np.isnan(values[:, position])).any():
                break
        wrong[:, position] = filled & ~either_way & np.isnan(values[:, position])
        if either_way.any():
            undecided.append((position, either_way, text.filter(either_way)))

    for position, rows, text in undecided:
        if len(marks_seen) == 1:
            values[rows, position] = _parse(text, next(iter(marks_seen)), False)
        elif not marks_seen and point_is_decimal:
            has_comma = _mask(pc.match_substring(text, ","))
            values[rows, position] = np.where(has_comma, np.nan, _parse(text, ".", False))
        unsure[:, position] = rows & np.isnan(values[:, position])

    def two_readings(row: Hashable, column: str) -> str:
        cell = str(cells.at[row, column]).strip()
        return (
            f"{shown(cell)} could have decimals or thousands. "
            f"Write {cell}0 for the first or {cell[:-4]}{cell[-3:]} for the second."
        )

    for marks, problem in [
        (wrong, lambda row, column: f"{shown(cells.at[row, column])} is not a number."),
        (unsure, two_readings),
    ]:
        if marks.any():
            findings.refuse_cells(pd.DataFrame(marks, cells.index, cells.columns), problem)
    return values


def _split(column: pd.Series) -> tuple[Floats | float, pa.Array | None]:
    """The cells that are numbers already, and the others as text."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan), None
    values: Floats | float = np.nan
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object)
        is_number = np.array(
            [isinstance(x, Real | Decimal) and type(x) is not bool for x in column], bool
        )
        values = column.where(is_number).to_numpy(float)
        column = column.mask(is_number).astype("str")
    text = pa.chunked_array(pa.array(column, pa.large_string())).combine_chunks()
    text = text.fill_null(_BLANK)
    if not _mask(pc.string_is_ascii(text)).all():
        # Full-width digits, no-break spaces and the typographer's minus; 10³ stays no number.
        text = pc.replace_substring_regex(text, r"\p{No}", "?")
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
    return values, pc.utf8_trim_whitespace(text)


def _parse(text: pa.Array, mark: str, percent: bool) -> Floats:
    """The numbers that are well formed with this decimal `mark`."""
    if mark == ".":
        with suppress(pa.ArrowInvalid):  # the usual case, at Arrow's speed
            return _cast(text)
    thousands = "[{} '\u2019]".format("," if mark == "." else ".")
    grouped = rf"[1-9]\d{{0,2}}({thousands}\d{{3}})+([{mark}]\d*)?"
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+{'| ?%' if percent else ''})?"
    is_number = pc.match_substring_regex(text, f"^[+-]?({plain}|{grouped})$")
    text = pc.if_else(is_number, text, _NO_TEXT)
    text = pc.replace_substring(pc.replace_substring_regex(text, thousands, ""), mark, ".")
    return _cast(pc.replace_substring(text, "%", "e-2"))


def _cast(text: pa.Array) -> Floats:
    """Numbers written as 1234.5, and missing where blank. Any other text raises `ArrowInvalid`."""
    text = pc.if_else(pc.equal(text, _BLANK), _NO_TEXT, text)
    return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)


def _mask(array: pa.Array) -> NDArray[np.bool_]:
    return array.to_numpy(zero_copy_only=False)
