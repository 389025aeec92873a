"""A table of the page as a CSV file that can be understood without the page."""

import base64
import io

import pandas as pd

from lumpwise.report.blocks import Table
from lumpwise.report.columns import heading_of
from lumpwise.report.csv_tables import write_csv
from lumpwise.report.typesetting import PAGE_KEYS, formats_of


def csv_address(table: Table) -> str:
    """A `data:` address of the rows, unrounded, after the years and scheme that they are for.

    The caption is in the last column of the first row.
    """
    columns, rows = formats_of(table.rows, table.columns), table.rows.reset_index(drop=True)
    shown = {column.key for column in columns}
    scope = {key: rows[key] for key in PAGE_KEYS if key in rows and key not in shown}
    scope = {key: value for key, value in table.scope.items() if key not in rows} | scope
    about = pd.Series(table.caption, rows.index[:1])
    parts = [*scope.values(), *(rows[column.key] for column in columns), about]
    names = [*map(heading_of, scope), *(column.header for column in columns), "About"]
    unique = [f"{n} {names[:i].count(n) + 1}" if n in names[:i] else n for i, n in enumerate(names)]
    joined = pd.DataFrame(dict(enumerate(parts)), rows.index, copy=False).set_axis(unique, axis=1)
    text = io.StringIO()
    write_csv(text, joined, guard_header=True)
    # Excel reads a file as UTF-8 only if it starts with a byte-order mark.
    encoded = base64.b64encode(text.getvalue().encode("utf-8-sig")).decode()
    return f"data:text/csv;base64,{encoded}"
