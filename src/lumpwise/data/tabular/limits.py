"""How large a table may be. Europe's largest, in quarter-hours, has 35,136 rows of 460 columns."""

MAX_FILE_MB = 1_000
MAX_ROWS = 250_000
MAX_COLUMNS = 16_384
MAX_CELLS = 100_000_000


class UnreadableError(Exception):
    """A file holds no table that can be read. The message says why, without naming the file."""


def check_bytes(size: int) -> None:
    if size > MAX_FILE_MB * 1e6:
        raise UnreadableError(f"holds {size / 1e6:,.0f} MB; the limit is {MAX_FILE_MB:,} MB.")


def check_shape(rows: int, columns: int) -> None:
    for count, limit, what in [
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ]:
        if count > limit:
            raise UnreadableError(f"has more {what} than the limit of {limit:,}.")
