"""The zones of the European recipes, and the other codes by which ENTSO-E's files know them."""

from collections.abc import Collection, Mapping
from functools import cache
from types import MappingProxyType

import numpy as np
import pandas as pd

from lumpwise.data.columns import listed
from lumpwise.data.recipes.assumptions import table


def known_zones() -> pd.DataFrame:
    """By zone: country, demand_profile (none for a hub without demand) and weather_from."""
    return table("europe/zones").set_index("zone")


@cache
def aliases() -> Mapping[str, str]:
    """The zone that a code is merged into, or "" if it is left out on purpose."""
    return MappingProxyType(table("europe/aliases").set_index("code").zone.fillna("").to_dict())


def in_zones(rows: pd.DataFrame, zones: Collection[str]) -> pd.DataFrame:
    """The rows of these zones, with each alias in `zone` replaced. Merged rows stay apart."""
    merged_into, kept = aliases(), set(zones)
    codes = [merged_into.get(code, code) for code in listed(rows.zone)]
    renamed = rows.assign(zone=pd.Series(codes, rows.index, rows.zone.dtype))
    return renamed[np.array([code in kept for code in codes], bool)]


def add_up(series: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Give the columns new names, and add up those that then share one."""
    return series.set_axis(names, axis=1).T.groupby(level=0).sum(skipna=False).T


def list_loans(borrowers: Mapping[str, Collection[str]]) -> str:
    """Which zones borrow from each lender, as `IE00, UKNI from UK00; CH00 from AT00`."""
    return "; ".join(f"{', '.join(zones)} from {lender}" for lender, zones in borrowers.items())
