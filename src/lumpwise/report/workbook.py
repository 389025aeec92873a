"""All tables as one Excel workbook, in which text is never a formula."""

import hashlib
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from lumpwise import files
from lumpwise.report.blocks import Table
from lumpwise.report.columns import TABLES, units_of
from lumpwise.report.results import TABLES_FOLDER, Results
from lumpwise.report.typesetting import formats_of

MAX_ROWS = 1_048_575
"""What Excel holds below a header. A longer table goes on in further sheets."""
_MAX_NAME = 31


@dataclass(frozen=True)
class _Sheet:
    name: str
    description: str
    headers: Sequence[str]
    rows: pd.DataFrame


def write_workbook(path: Path, results: Results, shown: Sequence[Table]) -> None:
    """The tables of the report, unrounded, then those of tables/.

    A workbook of the same content is left as it is: with many years it is the slowest file.
    """
    sheets = [_report_sheet(table) for table in shown]
    synthetic = " (synthetic data)" if results.about.get("synthetic") else ""
    title = f"lumpwise study {results.name}{synthetic}"
    digest = hashlib.sha256(title.encode())
    for sheet in sheets:
        digest.update(f"{sheet.name, sheet.description, sheet.headers}".encode())
        digest.update(sheet.rows.to_csv().encode())
    for name, table in results.tables.items():
        digest.update(files.sha256(results.folder / TABLES_FOLDER / f"{name}.csv").encode())
        sheets.append(_Sheet(name, TABLES.get(name, f"tables/{name}.csv"), list(table), table))
    if _has_digest(path, digest.hexdigest()):
        return

    named = dict(_with_sheet_names(sheets))
    contents = pd.DataFrame([(name, sheet.description) for name, sheet in named.items()])
    with files.atomic(path) as draft:
        options = {"constant_memory": True, "tmpdir": str(draft.parent), "use_zip64": True}
        with xlsxwriter.Workbook(draft, options) as book:
            book.set_properties({"title": title})
            book.set_custom_property("content", digest.hexdigest())
            _write_sheet(book, "contents", _Sheet("", "", ["Sheet", title], contents))
            for name, sheet in named.items():
                _write_sheet(book, name, sheet)


def _report_sheet(table: Table) -> _Sheet:
    columns = formats_of(table.rows, table.columns)
    headers = [column.header for column in columns]
    description = f"{table.name}: {table.caption}" if table.folded else table.caption
    rows = table.rows[[column.key for column in columns]]
    return _Sheet(f"report {table.name}", description, headers, rows)


def _has_digest(path: Path, digest: str) -> bool:
    try:
        with zipfile.ZipFile(path) as book:
            return digest.encode() in book.read("docProps/custom.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _with_sheet_names(sheets: Sequence[_Sheet]) -> Iterator[tuple[str, _Sheet]]:
    taken = {"contents", "history"}
    for sheet in sheets:
        stem = re.sub(r"[\[\]:*?/\\']", "_", sheet.name)
        for start in range(0, max(len(sheet.rows), 1), MAX_ROWS):
            name, copy = stem[:_MAX_NAME], 1
            while name.lower() in taken:
                copy += 1
                name = f"{stem[: _MAX_NAME - 4]} {copy}"
            taken.add(name.lower())
            part = sheet.rows.iloc[start : start + MAX_ROWS]
            yield name, _Sheet(name, sheet.description, sheet.headers, part)


def _write_sheet(book: Any, name: str, sheet: _Sheet) -> None:
    page = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1})
    amount = book.add_format({"num_format": "#,##0.000"})
    large = book.add_format({"num_format": "#,##0"})
    columns = []
    for position, (header, (key, column)) in enumerate(
        zip(sheet.headers, sheet.rows.items(), strict=True)
    ):
        columns.append(column.tolist())
        if column.dtype.kind == "f":
            top = np.nanmax(np.abs(column.to_numpy(float)), initial=0)
            style = large if top >= 1e4 else amount if units_of(str(key)) else None
            width = 17
        else:
            style, width = None, max((len(str(value)) for value in set(columns[-1])), default=0)
        page.set_column(position, position, min(max(width, len(str(header))) + 3, 120), style)
        page.write_string(0, position, str(header), heading)
    page.freeze_panes(1, 0)
    if sheet.headers:
        page.autofilter(0, 0, len(sheet.rows), len(sheet.headers) - 1)
    for row, values in enumerate(zip(*columns, strict=True), start=1):
        for position, value in enumerate(values):
            if isinstance(value, str):
                page.write_string(row, position, value)
            elif isinstance(value, bool):
                page.write_boolean(row, position, value)
            elif isinstance(value, float | int) and math.isfinite(value):
                page.write_number(row, position, value)
            elif not pd.isna(value):
                page.write_string(row, position, str(value))
