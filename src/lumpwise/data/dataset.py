"""A dataset in memory: tables of components, and time series for each climate year.

`lumpwise.data.schema` declares the columns. Optional tables and columns may be left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray

from lumpwise.data.about import About
from lumpwise.data.layout import (
    ABOUT_FILE,
    ALL_SERIES,
    FLOW_BASED,
    TABLES,
    TARGET_YEARS_FOLDER,
    YEARS_FOLDER,
)
from lumpwise.errors import InputError
from lumpwise.files import atomic

__all__ = ["About", "Dataset", "Year", "write_dataset"]

# Required columns that candidates may leave blank.
_SIZES = ("capacity_mw", "discharge_mw", "charge_mw", "energy_mwh")


@dataclass(frozen=True, eq=False)
class Year:
    """The time series of one climate year, each indexed by the same `time`.

    `demand` has a column per zone and may have `hours`, the length of each step. The others have
    a column per row (`ZONE:name`, `FROM>TO:name`), or one for like rows (`ZONE:technology`,
    `FROM>TO`). `flow_based_domain` has the one column `domain`. A `time` column is taken as the
    index.
    """

    demand: pd.DataFrame
    availability: pd.DataFrame = field(default_factory=pd.DataFrame)
    must_run: pd.DataFrame = field(default_factory=pd.DataFrame)
    inflow: pd.DataFrame = field(default_factory=pd.DataFrame)
    min_level: pd.DataFrame = field(default_factory=pd.DataFrame)
    max_level: pd.DataFrame = field(default_factory=pd.DataFrame)
    flow_based_domain: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        for name in ALL_SERIES:
            frame = getattr(self, name)
            if frame is None or (name != "demand" and frame.columns.empty):
                frame = pd.DataFrame(np.empty((len(self.demand), 0)), self.demand.index)
            else:
                frame = frame.set_index("time") if "time" in frame else frame.copy(deep=False)
            if frame.index.name != "time" or frame.columns.name is not None:
                frame = frame.rename_axis(index="time", columns=None)
            object.__setattr__(self, name, frame)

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
    flow_based: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`domain`, `constraint`, `ram_mw`, and a column of PTDFs by zone or link. It is not among
    `tables`, whose columns are fixed."""
    years: Mapping[int, Year]
    about: About = field(default_factory=About)
    warnings: tuple[str, ...] = ()
    """What reading it took for granted, for the report to repeat."""
    target_years: Mapping[int, "Dataset"] = field(default_factory=dict)
    """The whole dataset as it is in each target year in which it differs."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def in_target_year(self, target_year: int | None) -> "Dataset":
        """The dataset of one target year. A year without tables of its own has the dataset's."""
        version = self if target_year is None else self.target_years.get(target_year, self)
        return replace(version, target_years={}, warnings=self.warnings)


def write_dataset(
    dataset: Dataset, folder: Path, series_format: Literal["parquet", "csv"] = "parquet"
) -> None:
    """Write a dataset as `folder`, whole or not at all, in place of whatever was there.

    Args:
        dataset: Of its target years, only the tables that differ from its own are written.
        folder: Is replaced with all that it holds.
        series_format: The file type of the time series. The other tables are CSV.

    Examples:
        >>> write_dataset(generate_dataset(zones=2, hours=24), "two-zones", series_format="csv")
    """
    with atomic(Path(folder)) as draft:
        _write(dataset, None, draft, series_format)
        for target_year, version in dataset.target_years.items():
            if set(version.years) != set(dataset.years):
                raise InputError(f"target year {target_year}: needs the dataset's climate years.")
            _write(version, dataset, draft / TARGET_YEARS_FOLDER / str(target_year), series_format)


def _write(dataset: Dataset, base: Dataset | None, folder: Path, series_format: str) -> None:
    """Write all that a dataset holds or, given a `base`, all in which it differs from that."""
    folder.mkdir(parents=True)
    about = dataset.about.model_dump(exclude={"encoding"})
    known = (base.about if base else About()).model_dump()
    about = {key: value for key, value in about.items() if value != known[key]}
    if base is None:
        about = {"format_version": dataset.about.format_version} | about
    if about:
        (folder / ABOUT_FILE).write_text(
            yaml.safe_dump(about, sort_keys=False, allow_unicode=True, width=100), encoding="utf-8"
        )
    for name, table in (dataset.tables | {FLOW_BASED: dataset.flow_based}).items():
        if base is None:
            is_needed = len(table) > 0 or name == "plants"
        else:
            own = getattr(base, name)
            is_needed = not (table.equals(own) or (table.empty and own.empty))
            table = own.iloc[:0] if table.empty else table
        if is_needed:
            blank = [c for c in table if len(table) and table[c].isna().all() and c not in _SIZES]
            table.drop(columns=blank).to_csv(folder / f"{name}.csv", index=False)
    for climate_year, year in dataset.years.items():
        own_year = base.years[climate_year] if base else Year(year.demand[[]])
        _write_year(year, own_year, folder / YEARS_FOLDER / str(climate_year), series_format)


def _write_year(year: Year, base: Year, folder: Path, series_format: str) -> None:
    for name in ALL_SERIES:
        series, own = getattr(year, name), getattr(base, name)
        if series.equals(own) or (series.columns.empty and own.columns.empty):
            continue
        folder.mkdir(parents=True, exist_ok=True)
        if series_format == "csv":
            series.to_csv(folder / f"{name}.csv")
        else:
            series.copy().reset_index().to_parquet(folder / f"{name}.parquet", index=False)
