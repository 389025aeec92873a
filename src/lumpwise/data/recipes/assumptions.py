"""The small tables of assumptions in data/, each row with its source."""

from functools import cache

import pandas as pd

from lumpwise import bundle


def table(name: str) -> pd.DataFrame:
    """The table data/<name>.csv without its source columns. Codes such as `NO` stay text."""
    return pd.read_csv(
        bundle.DATA / f"{name}.csv",
        usecols=lambda column: column.rpartition("_")[2] != "source",
        keep_default_na=False,
        na_values=[""],
    )


@cache
def constant(folder: str, name: str) -> float:
    """One value of data/<folder>/constants.csv."""
    return float(table(f"{folder}/constants").set_index("name").value[name])
