"""Read a dataset from its files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from lumpwise.data import layout
from lumpwise.data.dataset import About, Dataset, Year
from lumpwise.data.schema import TABLE_SCHEMAS, complete


def _read(folder: Path, names: Iterable[str]) -> dict[str, Any]:
    tables = {}
    for name in names:
        if (file := folder / f"{name}.parquet").exists():
            tables[name] = pd.read_parquet(file)
        elif (file := folder / f"{name}.csv").exists():
            dates = ["time"] if name in layout.SERIES else None
            tables[name] = pd.read_csv(file, keep_default_na=False, na_values="", parse_dates=dates)
    return tables


def read_dataset(path: Path, climate_years: Iterable[int] | None = None) -> Dataset:
    """A dataset with the given climate years, or with all."""
    path = Path(path)
    about = path / layout.ABOUT_FILE
    dataset = complete(
        Dataset(
            **_read(path, layout.TABLES),
            years={
                year: Year(**_read(path / layout.YEARS_FOLDER / str(year), layout.SERIES))
                for year in climate_years or layout.climate_years(path)
            },
            about=About(**yaml.safe_load(about.read_text())) if about.exists() else About(),
        )
    )
    for name, schema in TABLE_SCHEMAS.items():
        schema.validate(getattr(dataset, name))
    return dataset
