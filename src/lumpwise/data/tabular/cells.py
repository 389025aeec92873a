"""The cells of a table under its header, not yet read as numbers or times."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from lumpwise.data.columns import TEXT, columns_at, listed
from lumpwise.data.names import header_key, name_key, nearest, some, suggestion, tidy
from lumpwise.data.tabular.findings import Findings, shown
from lumpwise.data.tabular.limits import UnreadableError, check_bytes, check_shape
from lumpwise.data.tabular.text import COMMENT_MARKS, HEADER_WITHIN_ROWS, text_rows
from lumpwise.data.tabular.workbook import workbook_rows

Source: TypeAlias = Path | pd.DataFrame
Score = Callable[[Sequence[Any]], int]

REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "source")
_CELLS_A_BATCH = 500_000


@dataclass(frozen=True)
class Cells:
    """A table indexed by the row numbers that its author sees, with the header as written."""

    frame: pd.DataFrame
    header_row: int | None = None
    point_is_decimal: bool = True
    """Whether `1.234` is a little over one unless the table shows otherwise."""


def load_cells(source: Source, expected: Iterable[str], findings: Findings) -> Cells | None:
    """The table whose header has most of the `expected` names, or None if there is none."""
    expected = list(expected)
    try:
        if isinstance(source, pd.DataFrame):
            return _typed_cells(source)
        return _file_cells(source, expected, findings)
    except UnreadableError as error:
        findings.refuse(str(error))
    except OSError as error:
        findings.refuse(f"cannot be read: {error.strerror or error}.")
    return None


def _file_cells(path: Path, expected: list[str], findings: Findings) -> Cells:
    keys = set(map(header_key, expected))

    def score(row: Sequence[Any]) -> int:
        return len(keys.intersection(header_key(cell) for cell in row[:200] if cell))

    check_bytes(path.stat().st_size)
    with path.open("rb") as handle:
        magic = handle.read(4)
    if magic == b"PAR1" or path.suffix.lower() == ".parquet":
        return _typed_cells(_read_parquet(path))
    if magic == b"PK\x03\x04":
        cells = _under_header(workbook_rows(path, score), score, expected, findings, is_text=False)
        return replace(cells, point_is_decimal=False)
    if magic == b"\xd0\xcf\x11\xe0":
        raise UnreadableError("is an old or password-protected workbook. Save it as plain .xlsx.")
    rows, separator = text_rows(path.read_bytes(), score, findings)
    cells = _under_header(rows, score, expected, findings, is_text=True)
    return replace(cells, point_is_decimal=separator == ",")


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            check_shape(file.metadata.num_rows, file.metadata.num_columns)
            return file.read(use_threads=False).to_pandas()
    except (pa.ArrowException, ValueError) as error:
        raise UnreadableError(f"is not a readable Parquet file ({error}).") from None


def _typed_cells(frame: pd.DataFrame) -> Cells:
    if isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names):
        index = frame.index.set_names([name or "time" for name in frame.index.names])
        if not set(index.names) & set(frame.columns):
            frame = pd.concat([index.to_frame(index=False), frame.reset_index(drop=True)], axis=1)
    check_shape(*frame.shape)
    frame = frame.set_axis(pd.Index(map(tidy, frame.columns.tolist()), TEXT), axis=1)
    if not (pd.api.types.is_string_dtype(frame.index) and frame.index.is_unique):
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Cells(frame)


def _under_header(
    rows: Iterator[Sequence[Any]],
    score: Score,
    expected: list[str],
    findings: Findings,
    *,
    is_text: bool,
) -> Cells:
    top = list(islice(rows, HEADER_WITHIN_ROWS))
    if not any(map(_filled, top)):
        raise UnreadableError("is empty.")
    position = max(
        range(len(top)), key=lambda index: (score(top[index]), not _is_comment(top[index]))
    )
    if not score(top[position]):
        first = ", ".join(map(str, next(filter(None, map(_filled, top)))))
        raise UnreadableError(
            f"has no header with the columns {some(expected, 6)}. It begins {shown(first)}."
        )
    header = ["" if cell is None else tidy(cell) for cell in top[position]]
    width = max(index for index, name in enumerate(header, 1) if name)
    for number, row in enumerate(top[:position], 1):
        is_full = len(_filled(row)) >= max(width, 3) and not _is_comment(row)
        if is_full and str(row[width - 1])[-1:].isdigit():
            findings.refuse("looks like data, but stands above the header.", number)

    body = _even_rows(chain(top[position + 1 :], rows), position + 2, width, is_text, findings)
    dtype = TEXT if is_text else object
    headings, batches = pd.Index(header[:width], TEXT), []
    # In batches, since Arrow's strings take a fraction of the memory of Python's.
    while batch := dict(islice(body, _CELLS_A_BATCH // width + 1)):
        batches.append(pd.DataFrame(list(batch.values()), list(batch), headings, dtype))
    if not batches:
        return Cells(pd.DataFrame(columns=headings, dtype=dtype), position + 1)
    return Cells(pd.concat(batches) if len(batches) > 1 else batches[0], position + 1)


def _even_rows(
    rows: Iterable[Sequence[Any]], first: int, width: int, is_text: bool, findings: Findings
) -> Iterator[tuple[int, Sequence[Any]]]:
    """Numbered rows of `width` cells, without the empty ones and the comments."""
    uneven, count = [], 1
    for number, row in enumerate(rows, first):
        cells = ["".join(row)] if is_text else row
        if not any(map(_is_filled, cells)) or _is_comment(row):
            continue
        count += 1
        check_shape(count, width)
        if len(row) != width:
            if _filled(row[width:]) or (is_text and len(row) < width):
                hint = " Quote any that holds a separator." if is_text and len(row) > width else ""
                uneven.append((number, f"has {len(row)} cells under {width} headings.{hint}"))
            row = [*row[:width], *[None] * (width - len(row))]
        yield number, row
    findings.refuse_rows(uneven)
    findings.broken_rows.update(number for number, _ in uneven)


def _is_comment(row: Sequence[Any]) -> bool:
    return len(row) > 0 and str(row[0]).startswith(COMMENT_MARKS)


def _is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip(" \t\r\n\xa0\x00\x1a"))


def _filled(row: Sequence[Any]) -> list[Any]:
    return list(filter(_is_filled, row))


def as_text(column: pd.Series) -> pd.Series:
    """Tidy text, missing where blank. A spreadsheet's 1.0 is the name `1`."""
    return pd.Series(texts_of(column), column.index, TEXT, column.name)


def texts_of(column: pd.Series) -> list[str | None]:
    """The cells of `as_text`, with None for a blank."""

    def text(cell: object) -> str | None:
        return tidy(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) or None

    cells = zip(listed(column), pd.isna(column.array).tolist(), strict=True)
    return [None if is_blank else text(cell) for cell, is_blank in cells]


def name_columns(
    cells: Cells, find: Callable[[str], str | None], known: Sequence[str], findings: Findings
) -> pd.DataFrame:
    """The columns that `find` gives a name of `known`. Others are refused, unless mere remarks."""
    positions: dict[str, int] = {}
    for position, heading in enumerate(cells.frame.columns.tolist()):
        name = find(heading)
        if name is None:
            if not _is_remark(heading, position, cells.frame.iloc[:, position]):
                problem = (
                    f"matches nothing.{_hint(heading, known)}" if heading else "has no heading."
                )
                findings.refuse(problem, cells.header_row, heading or position + 1)
        elif name in positions:
            findings.refuse(f"is a second column for {name}.", cells.header_row, heading)
        else:
            positions[name] = position
    return columns_at(cells.frame, list(positions.values()), list(positions))


def _hint(heading: str, known: Sequence[str]) -> str:
    """Exports describe a column around its name, as in `Actual load [MW] - BZN|BE`."""
    words = {name_key(word) for word in re.split(r"[\s|()\[\]_,;]+", heading)}
    within = [name for name in known if name_key(name) in words and name != "time"]
    if len(within) == 1 and nearest(heading, known) is None:
        return f" Rename it {within[0]!r} if it is the column for that, or else delete it."
    return suggestion(heading, known)


def _is_remark(heading: str, position: int, column: pd.Series) -> bool:
    if heading and not heading.startswith("Unnamed: "):
        return heading.startswith("#") or header_key(heading) in REMARK_COLUMNS
    filled = as_text(column).dropna()
    # pandas and R write row numbers in a first column without a heading.
    return filled.empty or (position == 0 and filled.is_unique and filled.str.isdigit().all())
