"""Tables as the page shows them: headings, units and rounded numbers."""

import base64
import gzip
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.report import wording
from lumpwise.report.blocks import Column, Columns, Curves, Listing, Record, Table
from lumpwise.report.charts import PALETTE, scale
from lumpwise.report.columns import heading_of, units_of
from lumpwise.report.zone_names import zone_label

_MINUS = "\N{MINUS SIGN}"
_NO_VALUE = "\N{EN DASH}"
PAGE_KEYS = ("zone", "climate_year", "target_year", "scheme")
"""The columns for which the page has one menu."""
_YEARS = ("climate_year", "target_year")
_CODED = ("kind", "bound_kind", "status", "engine", "verdict", "decision")
# The narrowest page, a tablet's, in widths of a digit.
_PAGE_CHARACTERS = 106
_PADDING_CHARACTERS = 1.7


@dataclass(frozen=True)
class Format:
    """A column with its unit and rounding settled."""

    key: str
    label: str
    group: str
    numeric: bool
    unit: str = ""
    """The unit of the values in the data."""
    shown_unit: str = ""
    factor: float = 1
    decimals: int = 0

    @property
    def header(self) -> str:
        """Heads the unrounded values in a file."""
        unit = f" ({'share' if self.unit == '%' else self.unit})" if self.unit else ""
        return ": ".join(filter(None, [self.group, self.label])) + unit


def formats_of(
    rows: pd.DataFrame, columns: Columns | None, money_like: str | None = None
) -> list[Format]:
    """`money_like` names the column whose size sets the unit of money. Default: the largest."""
    specs = {
        key: Column(spec) if isinstance(spec, str) else spec
        for key, spec in (columns or {key: heading_of(str(key)) for key in rows}).items()
    }
    amounts = {
        key: column.to_numpy(float, na_value=np.nan)
        for key in specs
        if _is_quantity(key, column := rows[key])
    }
    units = {
        key: units_of(str(key)) if spec.unit is None else spec.unit
        for key, spec in specs.items()
        if key in amounts
    }
    # All money in a table shares a unit, so that its columns can be compared at a glance.
    in_eur = [key for key, unit in units.items() if unit == "EUR"]
    deciding = [key for key in in_eur if key == money_like] or in_eur
    money = scale([amounts[key] for key in deciding], "EUR")
    alike = _alike({key: amounts[key] for key in in_eur})
    formats = []
    for key, spec in specs.items():
        if key not in units:
            formats.append(Format(key, spec.label, spec.group, numeric=False))
            continue
        unit, values = units[key], alike.get(key, amounts[key])
        factor, shown = {"EUR": money, "%": (0.01, "%")}.get(unit, (1, unit))
        decimals = _decimals(values / factor, shown) if spec.decimals is None else spec.decimals
        formats.append(Format(key, spec.label, spec.group, True, unit, shown, factor, decimals))
    return formats


def _alike(columns: Mapping[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """For each column, the values that it is rounded with: those of columns of similar size."""
    if not columns:
        return {}
    tops = {key: np.nanmax(np.abs(values), initial=0) for key, values in columns.items()}
    large = [key for key, top in tops.items() if top * 20 >= max(tops.values()) or top < 1e-3]
    together = np.concatenate([columns[key] for key in large])
    smaller = {key: values for key, values in columns.items() if key not in large}
    return dict.fromkeys(large, together) | _alike(smaller)


def _is_quantity(key: str, column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column, skipna=True)
    return key not in _YEARS and kind in ("integer", "floating", "mixed-integer-float")


def _decimals(values: NDArray[np.float64], unit: str) -> int:
    """About four digits of the largest value, less those that are zero in every row."""
    values = values[np.isfinite(values)]
    top = np.abs(values).max(initial=0)
    if top < 1e-6:
        return 0
    decimals = 3 - math.floor(math.log10(top))
    if unit == "EUR" and top < 1000:
        decimals = 3
    elif unit in ("MW", "MWh", "h", "%"):
        decimals -= 1
    decimals = min(max(decimals, 0), 3 if top >= 0.01 or unit != "%" else 5)
    while decimals and np.array_equal(values.round(decimals), values.round(decimals - 1)):
        decimals -= 1
    return decimals


def cell(value: Any, column: Format) -> str:
    if pd.isna(value):
        return _NO_VALUE
    if column.numeric:
        shown = round(value / column.factor, column.decimals) + 0
        # Much of Europe would read 378.000 as 378 thousand.
        return f"{shown:,.{column.decimals}f}".removesuffix(".000").replace("-", _MINUS)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return name_of(column.key, value)


def name_of(key: str, value: object) -> str:
    """A value of a column of text as the page shows it. The user's own names are left alone."""
    if key in ("zone", "from_zone"):
        return zone_label(value)
    if key in ("scheme", "model"):
        return wording.label(str(value))
    if key in _CODED:
        return str(value).replace("_", " ")
    return wording.plain(str(value)) if key == "description" else str(value)


def typeset(table: Table) -> dict[str, Any]:
    """`cells` by row; the `parts` that fit the page's width; and each row's `keys`."""
    columns = formats_of(table.rows, table.columns)
    cells = [[cell(value, column) for value in table.rows[column.key]] for column in columns]
    if cells and columns[0].key == "climate_year":
        years = cells[0]
        cells[0] = [
            "" if row and year == years[row - 1] else year for row, year in enumerate(years)
        ]
    parts = []
    for positions in _fitting_parts(columns, cells):
        runs = groupby(columns[position].group for position in positions)
        groups = [(name, len(list(run))) for name, run in runs]
        parts.append({"positions": positions, "groups": groups * any(name for name, _ in groups)})
    keys = {c.key: table.rows[c.key].astype(str).tolist() for c in columns if c.key in PAGE_KEYS}
    return {
        "columns": columns,
        "parts": parts,
        "cells": list(zip(*cells, strict=True)),
        "row_keys": [
            {f"data-{key}": values[row] for key, values in keys.items()}
            for row in range(len(table.rows))
        ],
    }


def _fitting_parts(columns: Sequence[Format], cells: Sequence[list[str]]) -> Iterator[list[int]]:
    """Runs of columns of about equal width. Each repeats the first columns, which name a row."""

    def width(column: Format, texts: list[str]) -> float:
        words = " ".join([column.label, *texts]).split()
        return min(max(map(len, words), default=0), 18) + _PADDING_CHARACTERS

    widths = [width(column, texts) for column, texts in zip(columns, cells, strict=True)]
    names = max(1, min(3, next((i for i, c in enumerate(columns) if c.numeric), 1)))
    room, rest = _PAGE_CHARACTERS - sum(widths[:names]), sum(widths[names:])
    even = rest / max(1, math.ceil(rest / room))
    part, used = list(range(len(columns)))[:names], 0.0
    for position in range(names, len(columns)):
        if used >= even or used + widths[position] > room + 1e-6:
            yield part
            part, used = part[:names], 0.0
        part.append(position)
        used += widths[position]
    yield part


def listing_data(listing: Listing | Record) -> dict[str, Any]:
    sort_by = listing.sort_by if isinstance(listing, Listing) else None
    columns = formats_of(listing.rows, listing.columns, money_like=sort_by)
    choices = dict(listing.choices)
    if "zone" in listing.columns:
        choices.setdefault("zone", None)
    packed = {key: _pack_text(listing.rows[key]) for key in choices}
    for column in columns:
        values = listing.rows[column.key]
        packed[column.key] = (
            _pack_numbers(values / column.factor, column.decimals)
            if column.numeric
            else _pack_text(values)
        )
    return {
        "name": listing.name,
        "rows": packed,
        "columns": [
            {"key": c.key, "label": c.label, "unit": c.shown_unit, "numeric": c.numeric}
            for c in columns
        ],
        "choices": _choices(choices),
        "scope": [[heading_of(k), str(v)] for k, v in listing.scope.items() if k not in packed],
        "sortBy": sort_by,
        "searchable": isinstance(listing, Listing) and listing.searchable,
    }


def curves_data(curves: Curves) -> dict[str, Any]:
    def pack(rows: pd.DataFrame, name: str) -> dict[str, Any]:
        text = {key: _pack_text(rows[key]) for key in [*curves.choices, name]}
        return text | {axis: _pack_numbers(rows[axis], 3) for axis in "xy"}

    return {
        "lines": pack(curves.lines, "series"),
        "points": None if curves.points is None else pack(curves.points, "label"),
        "choices": _choices(curves.choices),
        "xLabel": curves.x_label,
        "yLabel": curves.y_label,
        "offerLog": curves.offer_log_scale,
        "palette": PALETTE,
    }


def _choices(choices: Mapping[str, object]) -> list[dict[str, Any]]:
    return [
        {
            "key": key,
            "label": heading_of(key),
            "first": None if first is None else str(first),
            "shared": key in PAGE_KEYS,
        }
        for key, first in choices.items()
    ]


def _pack_text(values: pd.Series) -> dict[str, Any]:
    codes, names = pd.factorize(values, use_na_sentinel=False)
    column = Format(str(values.name), "", "", numeric=False)
    return {
        "names": [cell(name, column) for name in names],
        "values": ["" if pd.isna(name) else str(name) for name in names],
        "data": _deflated(codes, "<u4"),
    }


def _pack_numbers(values: pd.Series, decimals: int) -> dict[str, Any]:
    """Whole multiples of the last digit shown, which compress far better than raw floats."""
    whole = np.round(values.to_numpy(float, na_value=np.nan) * 10**decimals) + 0.0
    return {"decimals": decimals, "data": _deflated(whole, "<f8")}


def _deflated(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(gzip.compress(values.astype(dtype).tobytes(), 4, mtime=0)).decode()
