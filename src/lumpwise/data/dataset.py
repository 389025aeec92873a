"""A dataset in memory: tables of components, and time series for each climate year.

`lumpwise.data.schema` declares the columns. Optional tables and columns may be left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray

from lumpwise.data.about import About
from lumpwise.data.layout import ABOUT_FILE, SERIES, TABLES, YEARS_FOLDER
from lumpwise.files import atomic

__all__ = ["About", "Dataset", "Year", "write_dataset"]


@dataclass(frozen=True, eq=False)
class Year:
    """The time series of one climate year, each indexed by the same `time`.

    `demand` has a column per zone and may have `hours`, the length of each step. The others have
    a column per `ZONE:technology` or `FROM>TO`. A `time` column is taken as the index.
    """

    demand: pd.DataFrame
    availability: pd.DataFrame = field(default_factory=pd.DataFrame)
    must_run: pd.DataFrame = field(default_factory=pd.DataFrame)
    inflow: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        for name in SERIES:
            frame = getattr(self, name)
            if frame is None or (name != "demand" and frame.columns.empty):
                frame = pd.DataFrame(index=self.demand.index)
            elif "time" in frame:
                frame = frame.set_index("time")
            object.__setattr__(self, name, frame.rename_axis(index="time", columns=None))

    @property
    def hours(self) -> NDArray[np.float64]:
        """The length of each row."""
        if "hours" in self.demand:
            return self.demand["hours"].to_numpy(float)
        return np.ones(len(self.demand))


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A power system and its climate years."""

    zones: pd.DataFrame
    plants: pd.DataFrame
    renewables: pd.DataFrame = field(default_factory=pd.DataFrame)
    storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    demand_response: pd.DataFrame = field(default_factory=pd.DataFrame)
    links: pd.DataFrame = field(default_factory=pd.DataFrame)
    years: Mapping[int, Year]
    about: About = field(default_factory=About)
    warnings: tuple[str, ...] = ()
    """What reading it took for granted, for the report to repeat."""


def write_dataset(
    dataset: Dataset, folder: Path, series_format: Literal["parquet", "csv"] = "parquet"
) -> None:
    """Write a dataset as `folder`, whole or not at all, in place of whatever was there."""
    with atomic(Path(folder)) as draft:
        draft.mkdir()
        about = {"format_version": dataset.about.format_version}
        about |= dataset.about.model_dump(exclude_defaults=True)
        (draft / ABOUT_FILE).write_text(
            yaml.safe_dump(about, sort_keys=False, allow_unicode=True, width=100), encoding="utf-8"
        )
        for name in TABLES:
            table = getattr(dataset, name)
            if len(table) or name == "plants":
                table.to_csv(draft / f"{name}.csv", index=False)
        for climate_year, year in dataset.years.items():
            _write_year(year, draft / YEARS_FOLDER / str(climate_year), series_format)


def _write_year(year: Year, folder: Path, series_format: str) -> None:
    folder.mkdir(parents=True)
    for name in SERIES:
        series = getattr(year, name)
        if series.columns.empty:
            continue
        if series_format == "csv":
            series.to_csv(folder / f"{name}.csv")
        else:
            series.copy().reset_index().to_parquet(folder / f"{name}.parquet", index=False)
