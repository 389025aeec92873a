"""Tables as the page shows them: headings, units and rounded numbers."""

import base64
import gzip
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.report import wording
from lumpwise.report.blocks import Column, Columns, Curves, Listing, Table
from lumpwise.report.charts import PALETTE, scale
from lumpwise.report.columns import heading_of, units_of

_MINUS = "\N{MINUS SIGN}"
_NO_VALUE = "\N{EN DASH}"
_NAMED_COLUMNS = ("scheme", "model")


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


def formats_of(
    rows: pd.DataFrame, columns: Columns | None, money_like: str | None = None
) -> list[Format]:
    """`money_like` names the column whose size sets the unit of money. Default: the largest."""
    specs = {
        key: Column(spec) if isinstance(spec, str) else spec
        for key, spec in (columns or {key: heading_of(str(key)) for key in rows}).items()
    }
    units = {
        key: units_of(str(key)) if spec.unit is None else spec.unit
        for key, spec in specs.items()
        if _is_quantity(key, rows[key])
    }
    # All money in a table shares a unit, so that its columns can be compared at a glance.
    in_eur = [key for key, unit in units.items() if unit == "EUR"]
    money = scale(rows[[money_like] if money_like in in_eur else in_eur].astype(float), "EUR")
    amounts = {key: rows[key].to_numpy(float, na_value=np.nan) for key in units}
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
    return key != "climate_year" and kind in ("integer", "floating", "mixed-integer-float")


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
    return wording.label(value) if column.key in _NAMED_COLUMNS else str(value)


def typeset(table: Table) -> dict[str, Any]:
    columns = formats_of(table.rows, table.columns)
    cells = [[cell(value, column) for value in table.rows[column.key]] for column in columns]
    if cells and columns[0].key == "climate_year":
        years = cells[0]
        cells[0] = [
            "" if row and year == years[row - 1] else year for row, year in enumerate(years)
        ]
    groups = [(name, len(list(run))) for name, run in groupby(c.group for c in columns)]
    return {
        "columns": columns,
        "groups": groups if any(name for name, _ in groups) else [],
        "cells": list(zip(*cells, strict=True)),
    }


def listing_data(listing: Listing) -> dict[str, Any]:
    columns = formats_of(listing.rows, listing.columns, money_like=listing.sort_by)
    packed = {key: _pack_text(listing.rows[key]) for key in listing.choices}
    for column in columns:
        values = listing.rows[column.key]
        packed[column.key] = (
            _pack_numbers(values / column.factor, column.decimals)
            if column.numeric
            else _pack_text(values)
        )
    return {
        "rows": packed,
        "columns": [
            {"key": c.key, "label": c.label, "unit": c.shown_unit, "numeric": c.numeric}
            for c in columns
        ],
        "choices": _choices(listing.choices),
        "sortBy": listing.sort_by,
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
            "first": None if first is None else cell(first, Format(key, "", "", False)),
        }
        for key, first in choices.items()
    ]


def _pack_text(values: pd.Series) -> dict[str, Any]:
    codes, names = pd.factorize(values, use_na_sentinel=False)
    column = Format(str(values.name), "", "", numeric=False)
    return {"names": [cell(name, column) for name in names], "data": _deflated(codes, "<u4")}


def _pack_numbers(values: pd.Series, decimals: int) -> dict[str, Any]:
    """Whole multiples of the last digit shown, which compress far better than raw floats."""
    whole = np.round(values.to_numpy(float, na_value=np.nan) * 10**decimals) + 0.0
    return {"decimals": decimals, "data": _deflated(whole, "<f8")}


def _deflated(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(gzip.compress(values.astype(dtype).tobytes(), 4, mtime=0)).decode()
