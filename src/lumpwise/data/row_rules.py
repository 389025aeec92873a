"""The rules that span the columns of a component table, or its rows."""

from collections.abc import Callable, Hashable, Mapping
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.data.columns import Arrays, listed, rows_where
from lumpwise.data.names import name_key, some
from lumpwise.data.rows import (
    group_labels,
    has_cells,
    in_each_direction,
    labels,
    listed_names,
    row_names,
    zone_columns,
)
from lumpwise.data.schema import SERIES_OWNERS, size_columns
from lumpwise.data.tabular.findings import Findings
from lumpwise.model.system import whole_units

Mask = NDArray[np.bool_]

_NOUNS = {"plants": "plant", "renewables": "renewable", "links": "link"}


def check_rows(name: str, table: pd.DataFrame, findings: Findings) -> None:
    """Refuse rows of the component table `name` whose columns contradict each other."""
    rows = _Rows(table, findings)
    _check_candidates(name, rows)
    if name == "plants":
        _check_plants(rows)
    elif name == "storage":
        _check_storage(rows)
    elif name == "links":
        is_loop = rows.to_zone == rows.from_zone
        rows.refuse(is_loop, "to_zone", "is the zone that the link starts from.")


class _Rows(Arrays):
    """A table's columns, and the means to report on the rows that a mask picks."""

    def __init__(self, table: pd.DataFrame, findings: Findings) -> None:
        super().__init__(table)
        self._findings = findings

    def refuse(self, wrong: Mask, column: str, problem: str | Callable[[int], str]) -> None:
        """`problem` may be a function of the row's position."""
        if wrong.any():
            index = self._table.index
            self._findings.refuse_cells(
                pd.Series(wrong, index, name=column),
                lambda row, _: problem if isinstance(problem, str) else problem(index.get_loc(row)),
            )

    def warn(self, odd: Mask, warning: str) -> None:
        """The rows' labels take the place of `{}` in `warning`."""
        if odd.any():
            self._findings.warn(warning.format(some(compress(labels(self._table), odd))))


def _check_candidates(name: str, rows: _Rows) -> None:
    sizes = size_columns(name)
    is_new, in_place = rows.max_build_mw > 0, np.any([rows[size] > 0 for size in sizes], axis=0)
    rows.refuse(
        is_new & in_place,
        "max_build_mw",
        f"a {_NOUNS.get(name, 'row')} either exists or is new, and this one has capacity. "
        f"Give what may be built a row of its own, with {some(sizes)} 0.",
    )
    is_new &= ~in_place
    invests = ~in_place & (rows.investment_cost > 0)
    needs = [
        (invests, "lifetime_years", "The annuity of investment_cost needs it."),
        (invests, "wacc", "The annuity of investment_cost needs it, even if it is 0."),
    ]
    if name != "plants":
        unpriced = is_new & np.isnan(rows.investment_cost)
        needs += [
            (is_new, "unit_size_mw", "A candidate needs the size of the lump that is built."),
            (unpriced, "fixed_cost", "A candidate needs it, or an investment_cost."),
        ]
    if name == "storage":
        needs.append((is_new, "duration_hours", "A candidate needs its hours at full discharge."))
    for in_need, column, reason in needs:
        rows.refuse(in_need & np.isnan(rows[column]), column, f"has no value. {reason}")
    is_sunk = in_place & (rows.investment_cost > 0)
    rows.warn(is_sunk, "the investment_cost of {} is sunk, and is not counted.")


def _check_plants(plants: _Rows) -> None:
    capacity, retire = plants.capacity_mw, plants.max_retire_mw
    plants.refuse(
        (retire > capacity * (1 + 1e-9)) & (capacity >= 0),
        "max_retire_mw",
        lambda at: f"{retire[at]:g} is more than the capacity_mw of {capacity[at]:g}.",
    )
    size = np.where(plants.unit_size_mw > 0, plants.unit_size_mw, np.nan)
    with np.errstate(all="ignore"):  # of blanks, and of units next to nothing
        is_short = -whole_units(-plants.min_build_mw, size) > whole_units(plants.max_build_mw, size)
    plants.refuse(is_short, "min_build_mw", "needs more whole units than max_build_mw allows.")
    plants.refuse(plants.last_year < plants.first_year, "last_year", "is before first_year.")
    for given, column, reason in [
        ("extension_years", "last_year", "extension_years count from it."),
        ("extension_years", "extension_cost", "extension_years need it, even if it is 0."),
        ("extension_cost", "extension_years", "extension_cost pays for that many years."),
    ]:
        absent = (plants[given] > 0) & np.isnan(plants[column])
        plants.refuse(absent, column, f"has no value. The row's {reason}")
    plants.warn(
        (plants.reactivation_cost > 0) & np.isnan(plants.mothball_cost),
        "the reactivation_cost of {} is not used: without a mothball_cost a plant cannot idle.",
    )
    is_excess = plants.must_run_mw > capacity * (1 + 1e-9)
    plants.warn(is_excess, "the must_run_mw of {} is cut to its capacity_mw.")


def _check_storage(storage: _Rows) -> None:
    stated_mwh = storage.duration_hours * storage.discharge_mw
    differs = np.abs(stated_mwh - storage.energy_mwh) > 0.01 * storage.energy_mwh
    storage.warn(differs, "{} hold their energy_mwh: duration_hours sizes candidates only.")


def check_labels(tables: Mapping[str, pd.DataFrame], findings: Mapping[str, Findings]) -> None:
    """Refuse a label that two rows share, in one table or in those that share `availability`."""
    firsts: dict[tuple[bool, str], tuple[str, Hashable]] = {}
    for name, table in tables.items():
        if name == "zones":
            continue
        rows = rows_where(table, has_cells(table, zone_columns(table)))
        if name == "links":
            _warn_of_repeated_links(rows, findings[name])
            links = Arrays(rows)
            rows = in_each_direction(rows_where(rows, links.from_zone != links.to_zone))
        clashes = []
        for row, own, label in zip(rows.index, listed_names(rows), labels(rows), strict=True):
            if pd.isna(own) or not own:
                continue
            key = (name in SERIES_OWNERS["availability"], name_key(label))
            other, first = firsts.setdefault(key, (name, row))
            if other != name:
                clashes.append((row, f"{label} is in {other} too. Give one of them another name."))
            elif first != row:
                problem = (
                    f"row {first} is known as {label} too. If they are two assets, give each its "
                    "own name in a column `name`."
                )
                clashes.append((row, problem))
        findings[name].refuse_rows(clashes)


def _warn_of_repeated_links(links: pd.DataFrame, findings: Findings) -> None:
    if len(set(group_labels(links))) == len(links):
        return
    repeats = links[links.duplicated() & (row_names(links) == "") & (links.capacity_mw > 0)]
    if len(repeats):
        findings.warn(
            f"has identical rows for {some(dict.fromkeys(labels(repeats)))}, which are added up. "
            "If they are parallel links, names will say so."
        )


def warn_of_one_way_links(links: pd.DataFrame, findings: Findings) -> None:
    """A row is one direction, which is easily taken for both."""
    directed = in_each_direction(links)
    ends = set(zip(listed(directed.from_zone), listed(directed.to_zone), strict=True))
    pairs = zip(listed(links.from_zone), listed(links.to_zone), strict=True)
    if lone := dict.fromkeys(f"{a}>{b}" for a, b in pairs if (b, a) not in ends):
        findings.warn(
            f"no link runs opposite to {some(lone)}, so power flows one way only. Set both_ways, "
            "or give the other direction a row of its own, with capacity_mw 0 if it is closed."
        )
