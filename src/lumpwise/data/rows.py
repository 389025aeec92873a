"""How the rows of component tables are labelled, and how parallel links are combined."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.data.columns import TEXT, Arrays, filled, listed
from lumpwise.data.names import name_key


def row_names(table: pd.DataFrame) -> pd.Series:
    """Each row's `name`. Without one it is the technology, or "" for a link."""
    return pd.Series(listed_names(table), table.index, TEXT)


def listed_names(table: pd.DataFrame) -> list[str]:
    """`row_names` as a list."""
    defaults = listed(table["technology"]) if "technology" in table else [""] * len(table)
    if "name" not in table:
        return defaults
    pairs = zip(listed(table["name"]), defaults, strict=True)
    return [default if pd.isna(name) or name == "" else str(name) for name, default in pairs]


def labels(table: pd.DataFrame) -> list[str]:
    """How each row is known: `ZONE`, `ZONE:name`, `FROM>TO` or `FROM>TO:name`."""
    if "from_zone" in table:
        pairs = zip(group_labels(table), listed_names(table), strict=True)
        return [f"{ends}:{name}" if name else ends for ends, name in pairs]
    if "technology" in table:
        pairs = zip(listed(table["zone"]), listed_names(table), strict=True)
        return [f"{zone}:{name}" for zone, name in pairs]
    return listed(table["zone"])


def group_labels(table: pd.DataFrame) -> list[str]:
    """The label that a row shares with like rows: `ZONE:technology` or `FROM>TO`."""
    if "from_zone" in table:
        return _joined(table, "from_zone", ">", "to_zone")
    return _joined(table, "zone", ":", "technology") if "technology" in table else labels(table)


def _joined(table: pd.DataFrame, left: str, joint: str, right: str) -> list[str]:
    pairs = zip(listed(table[left]), listed(table[right]), strict=True)
    return [f"{first}{joint}{second}" for first, second in pairs]


def zone_columns(table: pd.DataFrame) -> Sequence[str]:
    return ("from_zone", "to_zone") if "from_zone" in table else ("zone",)


def has_cells(table: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.bool_]:
    """The rows in which none of `columns` is blank."""
    return ~np.any([pd.isna(table[name].array) for name in columns], axis=0)


def reversed_links(links: pd.DataFrame) -> pd.DataFrame:
    return links.assign(from_zone=links.to_zone, to_zone=links.from_zone)


def in_each_direction(links: pd.DataFrame) -> pd.DataFrame:
    """The links, then the opposite direction of those that go `both_ways`."""
    if not (is_two_way := links["both_ways"].to_numpy()).any():
        return links
    return pd.concat([links, reversed_links(links[is_two_way])])


def is_two_way_in_place(links: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows `both_ways` that have capacity already, and so stand for a link each way."""
    return links["both_ways"].to_numpy() & (links["capacity_mw"].to_numpy() > 0)


def combine_links(links: pd.DataFrame) -> pd.DataFrame:
    """Links with unique labels. A link in place gets a row for each of its directions.

    Unnamed parallel rows add up. Where they differ in cost, efficiency or owner, no single row
    would be exact, so they are named `1`, `2`, .... An unnamed candidate beside another link is
    named `new`.
    """
    if links.empty:
        return links.reset_index(drop=True)
    if (in_place := is_two_way_in_place(links)).any():
        back = reversed_links(links[in_place]).assign(both_ways=False)
        links = pd.concat([links.assign(both_ways=links.both_ways & ~in_place), back])
    links = links.reset_index(drop=True)
    directed = in_each_direction(links)
    keys = [name_key(label) for label in labels(directed)]
    if len(set(keys)) == len(keys):
        return links
    is_repeated = pd.Series(keys, directed.index).duplicated(keep=False)
    shared = is_repeated.groupby(level=0).any() & (row_names(links) == "")
    is_new = (links.max_build_mw > 0) | links.both_ways
    for _, parallel in links[shared & ~is_new].groupby(["from_zone", "to_zone"]):
        alike = parallel.groupby(["cost", "efficiency", "owner"], dropna=False, sort=False)
        for number, (_, rows) in enumerate(alike, 1):
            links = links.drop(rows.index[1:])
            links.loc[rows.index[0], "capacity_mw"] = rows.capacity_mw.sum()
            if alike.ngroups > 1:
                links.loc[rows.index[0], "name"] = _free_name(links, rows.index[0], "", number)
    for row in shared.index[shared & is_new]:
        links.loc[row, "name"] = _free_name(links, row, "new", 1)
    return links.reset_index(drop=True)


def _free_name(links: pd.DataFrame, row: int, stem: str, number: int) -> str:
    taken = set(map(name_key, labels(in_each_direction(links))))
    ends = group_labels(in_each_direction(links.loc[[row]]))
    while True:
        name = stem if stem and number == 1 else f"{stem} {number}".strip()
        if not any(name_key(f"{pair}:{name}") in taken for pair in ends):
            return name
        number += 1


def yearly_fixed_cost(rows: Arrays, size_mw: NDArray[np.float64]) -> NDArray[np.float64]:
    """`fixed_cost`, plus the annuity of `investment_cost` for rows that have no capacity yet.

    annuity = investment_cost x r / (1 - (1 + r)^-lifetime_years), r = wacc + hurdle_premium
    """
    rate, years = rows.wacc + filled(rows.hurdle_premium, 0), rows.lifetime_years
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.where(rate != 0, rate / -np.expm1(-years * np.log1p(rate)), 1 / years)
    annuity = np.where(size_mw == 0, filled(rows.investment_cost * factor, 0), 0)
    return filled(rows.fixed_cost, 0) + annuity
