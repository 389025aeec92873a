"""Wind and solar factors of the Pan-European Climate Database, in a table a climate year."""

from pathlib import Path

import pandas as pd

from lumpwise.data.readers.hourly import read_hourly_table


def read_capacity_factors(path: Path) -> pd.DataFrame:
    """Hourly shares by zone. Zones that are 0 all year, as offshore wind inland, are left out."""
    shares = read_hourly_table(path, highest=1)
    return shares.loc[:, shares.any()]
