"""A PyPSA CSV folder as people save it, written again in the one form that PyPSA reads right.

Left to itself, PyPSA takes `FALSCH` for true and `NaN` for 0, and ignores the order of time.
"""

import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.layout import is_data
from lumpwise.data.names import header_key, name_key, nearest, some, suggestion
from lumpwise.data.tabular.cells import Cells, as_text, load_cells
from lumpwise.data.tabular.dates import read_times
from lumpwise.data.tabular.findings import Findings, shown
from lumpwise.data.tabular.numbers import read_numbers
from lumpwise.data.tabular.text import SEPARATORS
from lumpwise.data.validation import Review

_UNUSED = ("carriers", "line_types", "shapes", "sub_networks")
_OTHER_FILES = ("network", "snapshots", "investment_periods", "scenarios")
_TIMES = ("snapshot", "timestep", "period", "name")
_WEIGHTINGS = ("objective", "stores", "generators", "weightings")
_TRUTH = {"true": True, "yes": True, "1": True, "1.0": True}
_TRUTH |= {"false": False, "no": False, "0": False, "0.0": False}


def write_plain_copy(folder: Path, copy: Path, network: pypsa.Network, review: Review) -> None:
    """Write the input files of `folder` into `copy`. The empty `network` says which there are."""
    files = _known_files(folder, network, review.open(folder.name))

    def take(stem: str, expected: Sequence[str]) -> tuple[Cells | None, Findings]:
        findings = review.open(f"{folder.name}/{stem}.csv")
        file = files.pop(stem, None)
        return load_cells(file, expected, findings) if file else None, findings

    cells, findings = take("snapshots", _TIMES + _WEIGHTINGS)
    row_names = []
    if cells is not None:
        row_names = [as_text(cells.frame.iloc[:, at]) for at in range(cells.frame.shape[1])[:2]]
        _snapshots(cells, findings).to_csv(copy / "snapshots.csv", index=False)

    buses: list[str] = []
    for kind in sorted(network.components.values(), key=lambda kind: kind.list_name != "buses"):
        name, defaults = kind.list_name, kind.defaults
        if name in _UNUSED:
            files.pop(name, None)
            continue
        cells, findings = take(name, [kind.name, *defaults.index])
        if cells is None:
            continue
        static = _static(cells, defaults, buses, findings)
        static.to_csv(copy / f"{name}.csv", index=False)
        names = list(static.iloc[:, 0].dropna())
        if name == "buses":
            buses = names
        for attribute in defaults.index[defaults.status.str.startswith("Input")]:
            if (stem := f"{name}-{attribute}") not in files:
                continue
            cells, findings = take(stem, _first_line(files[stem], names) or names)
            if cells is not None:
                may_be_nan = pd.isna(defaults.at[attribute, "default"])
                series = _series(cells, names, row_names, may_be_nan, findings)
                series.to_csv(copy / f"{stem}.csv")
    # Results are not read. The rest is PyPSA's to read, so that it can be refused by name.
    for stem, file in files.items():
        if stem in _OTHER_FILES or stem.endswith("-pw"):
            shutil.copyfile(file, copy / file.name)


def _known_files(folder: Path, network: pypsa.Network, findings: Findings) -> dict[str, Path]:
    """PyPSA passes over a file whose name it does not know."""
    kinds = {kind.list_name: kind for kind in network.components.values()}
    series = {f"{name}-{key}": name for name, kind in kinds.items() for key in kind.defaults.index}
    known = [*_OTHER_FILES, *kinds, *series]
    files = {}
    for file in sorted(filter(is_data, folder.glob("[!.~]*"))):
        stem = file.name.partition(".")[0]
        if file.name == f"{stem}.csv" and stem.removesuffix("-pw") in known:
            files[stem] = file
            continue
        meant = nearest(stem, known, cutoff=0.85)
        if meant and not (folder / f"{meant}.csv").exists() and not stem.startswith(meant + "-"):
            findings.refuse(f"{file.name} would not be read. Did you mean {meant}.csv?")
        else:
            findings.warn(f"{file.name} is not read.")
    for stem in files:
        if stem in series and series[stem] not in files:
            findings.refuse(f"{stem}.csv has no {series[stem]}.csv beside it.")
    return files


def _first_line(file: Path, names: Sequence[str]) -> list[str]:
    """The names in a file's first line. Where names are numbers, a row of data may hold more."""
    with suppress(OSError), file.open(errors="replace") as handle:
        cells = {cell.strip('" \n') for cell in re.split(f"[{SEPARATORS}]", handle.readline())}
        return [name for name in names if name in cells]
    return []


def _spelt_as(names: pd.Series, known: Sequence[str]) -> pd.Series:
    """Names in their known spelling, where that differs only in letter case and spaces."""
    by_key = {name_key(name): name for name in known}
    respelt = names.map(lambda name: by_key.get(name_key(name), name), na_action="ignore")
    return names.where(names.isin(known), respelt)


def _with_headings(cells: Cells, known: Sequence[str], findings: Findings) -> pd.DataFrame:
    by_key = {header_key(name): name for name in known}
    headings = [by_key.get(header_key(heading), heading) for heading in cells.frame.columns]
    return _each_once(cells.frame.set_axis(headings, axis=1), cells, findings)


def _each_once(frame: pd.DataFrame, cells: Cells, findings: Findings) -> pd.DataFrame:
    for heading in frame.columns[frame.columns.duplicated() & (frame.columns != "")]:
        findings.refuse("is there twice. Keep one.", cells.header_row, heading)
    return frame.loc[:, ~frame.columns.duplicated()]


def _numbers(
    frame: pd.DataFrame, cells: Cells, may_be_nan: bool | Sequence[bool], findings: Findings
) -> pd.DataFrame:
    """Numbers of any size, since PyPSA writes a missing limit as `inf`."""
    flat = pd.Series(frame.to_numpy(object).ravel(), dtype="str").str.strip()
    plain = pd.to_numeric(flat, errors="coerce").to_numpy(float).reshape(frame.shape)
    is_huge = np.abs(plain) > 1e9
    is_nan = (flat.str.casefold() == "nan").to_numpy().reshape(frame.shape) & may_be_nan
    values = read_numbers(
        frame.mask(is_huge | is_nan), findings, point_is_decimal=cells.point_is_decimal
    )
    return values.mask(is_huge, plain)


def _snapshots(cells: Cells, findings: Findings) -> pd.DataFrame:
    frame = _with_headings(cells, _TIMES + _WEIGHTINGS, findings)
    for heading in frame.columns[1:].difference([*_TIMES, *_WEIGHTINGS]):
        hint = suggestion(heading, _WEIGHTINGS[:3])
        findings.refuse(f"matches nothing.{hint}", cells.header_row, heading)
    weights = _numbers(frame.filter(_WEIGHTINGS), cells, False, findings)
    findings.refuse_cells(weights.isna(), lambda *_: "has no value.")
    if "objective" in weights:
        weights = weights.assign(stores=weights.get("stores", weights.objective))
    elif len(weights.columns.drop("weightings", errors="ignore")):
        findings.refuse("is missing.", cells.header_row, "objective")
    frame = frame.assign(**weights)
    if "snapshot" in frame and frame.snapshot.str.match(r"\d\d?[./]\d\d?[./]\d\d").any():
        frame["snapshot"], _ = read_times(frame.snapshot, findings)
    if frame.columns[0] == "snapshot":  # PyPSA parses dates only after a column of row numbers.
        frame.insert(0, "", range(len(frame)), allow_duplicates=True)
    return frame


def _static(
    cells: Cells, defaults: pd.DataFrame, buses: Sequence[str], findings: Findings
) -> pd.DataFrame:
    frame = _with_headings(cells, list(defaults.index), findings).apply(as_text)
    names = frame.iloc[:, 0]
    findings.refuse_cells(names.isna(), lambda *_: "has no name.")
    findings.refuse_cells(
        names.duplicated(), lambda row, _: f"{shown(names[row])} is a duplicate. Keep one."
    )
    for port in frame.columns.intersection(["bus", "bus0", "bus1"]):
        frame[port] = _spelt_as(frame[port], buses)
    defaults = defaults.loc[frame.columns[1:].intersection(defaults.index)]
    for flag in defaults.index[defaults.typ == bool]:  # noqa: E721
        truth = frame[flag].str.casefold().map(_TRUTH)
        findings.refuse_cells(
            truth.isna() & frame[flag].notna(), lambda *_: "must be True or False."
        )
        frame[flag] = truth.fillna(defaults.at[flag, "default"])
    numbers = defaults[defaults.typ.isin([float, int])]
    may_be_nan = list(numbers.default.isna() | (numbers.status == "Output"))
    if len(numbers):
        frame = frame.assign(**_numbers(frame[numbers.index], cells, may_be_nan, findings))
    return frame


def _series(
    cells: Cells,
    names: Sequence[str],
    row_names: Sequence[pd.Series],
    may_be_nan: bool,
    findings: Findings,
) -> pd.DataFrame:
    """Rows in the order of snapshots.csv, whose first two columns are `row_names`."""
    rows = as_text(cells.frame.iloc[:, 0]).rename(cells.frame.columns[0] or 1)
    frame = cells.frame.iloc[:, 1:]
    frame = frame.set_axis(list(_spelt_as(frame.columns.to_series(), names)), axis=1)
    values = _numbers(_each_once(frame, cells, findings), cells, may_be_nan, findings)
    for heading in values.columns.difference(names):
        findings.refuse(f"matches nothing.{suggestion(heading, names)}", cells.header_row, heading)
    if not may_be_nan:
        findings.refuse_cells(values.isna(), lambda *_: "has no value.")
    values = values.set_axis(list(rows))
    for order in row_names:
        if rows.is_unique and len(rows) == len(order) and set(rows) == set(order):
            return values.loc[list(order)]
    if not row_names:
        findings.refuse("has no snapshots.csv beside it.")
    elif len(rows) != len(row_names[0]):
        findings.refuse(f"has {len(rows):,} rows, but snapshots.csv has {len(row_names[0]):,}.")
    elif any(rows.isin(order).any() for order in row_names):
        lacking = min((order[~order.isin(rows)] for order in row_names), key=len)
        # Local time repeats an hour, in snapshots.csv too.
        if len(lacking):
            findings.refuse(f"lacks the snapshots {some(lacking, 3)}.", column=rows.name)
    return values
