"""Joins the tables of several target years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def by_target_year(years: Mapping[Any, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Each table's rows of all target years, under a first column `target_year`."""
    tables = {}
    for name in next(iter(years.values())):
        parts = [year[name] for year in years.values()]
        tables[name] = pd.concat(parts, ignore_index=True)
        tables[name].insert(0, "target_year", np.repeat(list(years), [len(each) for each in parts]))
    return tables
