"""What a European recipe takes from its own sources for one climate year."""

from dataclasses import dataclass

import pandas as pd

from lumpwise.data.readers.hydro import Hydro

SOLAR, ONSHORE, OFFSHORE = "Solar PV", "Onshore Wind", "Offshore Wind"


@dataclass(frozen=True, eq=False)
class YearInputs:
    """The series are hourly from 1 January, of equal length, and use ENTSO-E's codes."""

    title: str
    climate_year: int
    demand_mw: pd.DataFrame
    factors: dict[str, pd.DataFrame]
    """Shares by zone or climate zone, for `SOLAR`, `ONSHORE` and `OFFSHORE`."""
    hydro: Hydro
    link_mw: pd.DataFrame
    """By `FROM>TO`."""
    notes: list[str]
    """What was borrowed, rescaled or left out on the way."""
