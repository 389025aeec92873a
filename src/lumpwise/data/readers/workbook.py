"""Cells of a workbook by Excel's row numbers, and errors that point at them."""

from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from lumpwise.data.names import header_key, some, suggestion, tidy
from lumpwise.errors import InputError

_MOST_CELLS_NAMED = 10


class Workbook:
    """An .xlsx file, read by the values that its formulas last had."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        try:
            self._book = CalamineWorkbook.from_path(path)
        except (CalamineError, OSError) as error:
            raise InputError(f"Cannot read {path} as a workbook: {error}") from error
        self.sheet_names = self._book.sheet_names

    def __enter__(self) -> "Workbook":
        return self

    def __exit__(self, *_: object) -> None:
        self._book.close()

    def place(self, sheet: str) -> str:
        return f"{self.name}, sheet {sheet}"

    def cells(self, sheet: str) -> pd.DataFrame:
        """A sheet with rows numbered from 1, columns from 0 for A, and "" in empty cells."""
        by_key = {header_key(name): name for name in self.sheet_names}
        if header_key(sheet) not in by_key:
            hint = suggestion(sheet, self.sheet_names)
            raise InputError(f"{self.name} has no sheet {sheet!r}.{hint}")
        try:
            rows = self._book.get_sheet_by_name(by_key[header_key(sheet)]).to_python(False)
        except CalamineError as error:
            raise InputError(f"Cannot read {self.place(sheet)}: {error}") from error
        return pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)

    def table(
        self, sheet: str, texts: list[str], figures: list[str], where: dict[str, object]
    ) -> pd.DataFrame:
        """Some columns of a sheet whose first row is its header, in the rows that match."""
        cells, place = self.cells(sheet), self.place(sheet)
        cells = cells.iloc[1:].set_axis(list(map(tidy, cells.head(1).to_numpy().ravel())), axis=1)
        require_columns(cells, [*texts, *figures, *where], place)
        for column, wanted in where.items():
            matches = cells[column] == wanted
            if not matches.any():
                known = some(cells[column].map(_as_shown).unique())
                raise InputError(f"{place} has no {column} {wanted}. It has {known}.")
            cells = cells[matches]
        return cells[texts].map(tidy).join(numbers(cells[figures], place))


def _as_shown(cell: object) -> str:
    return str(cell).removesuffix(".0")


def require_columns(table: pd.DataFrame, names: list[str], place: str) -> None:
    if missing := [name for name in names if name not in table]:
        known = [str(name) for name in table.columns]
        raise InputError(
            f"{place} has no column {name!r}.{suggestion(name, known)}" for name in missing
        )


def numbers(cells: pd.DataFrame, place: str) -> pd.DataFrame:
    """Cells as floats, with NaN for the empty. Text is refused by its row and column."""
    if all(dtype.kind in "fiu" for dtype in cells.dtypes):
        return pd.DataFrame(cells.to_numpy(float), cells.index, cells.columns)
    flat = pd.Series(cells.to_numpy(object).ravel(), dtype=object)
    values = pd.to_numeric(flat, errors="coerce").astype(float)
    unread = np.flatnonzero(values.isna().to_numpy() & (flat.to_numpy() != ""))
    texts = [
        (at, cell)
        for at, cell in zip(unread, flat.to_numpy()[unread], strict=True)
        if pd.notna(cell) and str(cell).strip()
    ]
    if texts:
        width = len(cells.columns)
        raise InputError(
            f"{place}, row {cells.index[at // width]}, column {cells.columns[at % width]}: "
            f"{text!r} is not a number."
            for at, text in texts[:_MOST_CELLS_NAMED]
        )
    return pd.DataFrame(values.to_numpy().reshape(cells.shape), cells.index, cells.columns)


def cell_name(row: int, column: int) -> str:
    """As `C7`, for a row from 1 and a column from 0."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row}"


def sheet_numbers(cells: pd.DataFrame, place: str) -> pd.DataFrame:
    """`numbers` for part of `Workbook.cells`, whose errors name a column by its letter."""
    letters = [cell_name(1, column)[:-1] for column in cells.columns]
    return numbers(cells.set_axis(letters, axis=1), place).set_axis(cells.columns, axis=1)


def year_columns(cells: pd.DataFrame, header_row: int, columns: slice) -> pd.DataFrame:
    """The rows under a header, in those of `columns` that it names by a year."""
    if header_row not in cells.index:
        return pd.DataFrame()
    header = pd.to_numeric(cells.loc[header_row].iloc[columns], errors="coerce")
    years = header[header.between(1900, 2100)].astype(int).drop_duplicates()
    return cells.loc[header_row + 1 :, years.index].set_axis(years.tolist(), axis=1)
