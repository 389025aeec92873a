"""Rows of the sheet that holds a table in an Excel workbook."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from lumpwise.data.names import header_key, some
from lumpwise.data.tabular.limits import UnreadableError, check_bytes
from lumpwise.data.tabular.text import HEADER_WITHIN_ROWS

# A formula that no spreadsheet has calculated would pass for a blank, and so for a default.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def workbook_rows(path: Path, score: Callable[[Sequence[Any]], int]) -> Iterator[Sequence[Any]]:
    """Rows from the first on, of the sheet named as the file or else the only one with a header."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as handle:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
                book = openpyxl.load_workbook(handle, read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, path.stem, score)
            if cells := _UNCALCULATED.findall(archive.read(sheet._worksheet_path)):
                raise UnreadableError(
                    f"the formulas in {some(cell.decode() for cell in cells)} have no saved "
                    "value. Open the workbook in a spreadsheet program and save it."
                )
            yield from sheet.iter_rows(values_only=True)
    except UnreadableError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise UnreadableError(f"is not a readable .xlsx workbook ({error}).") from None


def _choose_sheet(sheets: Sequence[Any], name: str, score: Callable[[Sequence[Any]], int]) -> Any:
    scores = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        top = islice(sheet.iter_rows(values_only=True), HEADER_WITHIN_ROWS)
        scores.append(max(map(score, top), default=0))
    named = [sheet for sheet in sheets if header_key(sheet.title) == header_key(name)]
    tables = [sheet for sheet, found in zip(sheets, scores, strict=True) if found > max(scores) / 2]
    if not named and len(tables) > 1:
        raise UnreadableError(
            f"the sheets {some(repr(sheet.title) for sheet in tables)} could each be the table. "
            f"Name the right one {name!r}."
        )
    return (named or tables or sheets)[0]
