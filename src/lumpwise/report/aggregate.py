"""Gather the files of all climate years into results.nc and tables/*.csv."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from lumpwise import files
from lumpwise.errors import LumpwiseError
from lumpwise.markets.portfolios import portfolio_tables
from lumpwise.markets.ranges import with_unknown_ranges
from lumpwise.markets.viability import viability_tables
from lumpwise.report.csv_tables import column_types, write_csv
from lumpwise.report.results import ARRAYS_FILE, TABLES_FOLDER
from lumpwise.report.stacking import stack_years
from lumpwise.report.summaries import settlement_arrays, with_summaries, zone_balance
from lumpwise.versions import RESULTS_FORMAT_VERSION


@dataclass(frozen=True)
class YearFiles:
    """What the workflow saved for one climate year."""

    climate_year: int
    system: Path
    solutions: Mapping[str, Path]
    """By model: the three models, and `national` where a market asks for it."""
    tables: Sequence[Path]
    """Files of `files.write_tables`. Tables of the same name are joined end to end."""
    target_year: int | None = None


def aggregate(
    years: Sequence[YearFiles], folder: Path, *, study_tables: Sequence[Path] = ()
) -> None:
    """Write `folder`/tables/*.csv and, last, `folder`/results.nc.

    Time series pass through memory one variable of one file at a time. `study_tables` belong to no
    single climate year, and are written as they are.
    """
    if not years:
        raise LumpwiseError("No climate year has been solved, so there is nothing to aggregate.")
    years = sorted(years, key=lambda year: year.climate_year)
    tables = _gather_tables(years, study_tables)
    tables |= viability_tables(tables) | portfolio_tables(tables) | with_unknown_ranges(tables)
    with files.atomic(Path(folder) / ARRAYS_FILE) as draft:
        with _streaming(), ExitStack() as sources:
            arrays = with_summaries(stack_study(years, sources))
            tables["zone_balance"] = zone_balance(arrays)
            settlement = settlement_arrays(tables)
            shared = {dim: arrays.variables[dim] for dim in settlement.dims if dim in arrays.dims}
            arrays = arrays.merge(settlement.reindex(shared), join="exact")
            arrays.attrs = {
                "title": "lumpwise results",
                "format_version": RESULTS_FORMAT_VERSION,
                "tables": json.dumps({name: column_types(table) for name, table in tables.items()}),
            }
            _write_arrays(draft, arrays)
        with files.atomic(Path(folder) / TABLES_FOLDER) as tables_draft:
            tables_draft.mkdir()
            for name, table in tables.items():
                write_csv(tables_draft / f"{name}.csv", table)
            # Killed between the two renames, old arrays must not vouch for new tables.
            (Path(folder) / ARRAYS_FILE).unlink(missing_ok=True)


def stack_study(years: Sequence[YearFiles], sources: ExitStack) -> xr.Dataset:
    by_year = {(year.target_year, year.climate_year): year for year in years}
    return stack_years(
        {key: year.system for key, year in by_year.items()},
        {key: year.solutions for key, year in by_year.items()},
        sources,
    )


def _gather_tables(
    years: Sequence[YearFiles], study_tables: Sequence[Path]
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for year in years:
        for path in year.tables:
            for name, table in files.read_tables(path).items():
                table = table.drop(columns="climate_year", errors="ignore")
                table.insert(0, "climate_year", year.climate_year)
                parts.setdefault(name, []).append(table)
    for path in study_tables:
        for name, table in files.read_tables(path).items():
            parts.setdefault(name, []).append(table)
    # An empty table's columns have no meaningful types, and would spoil those of the others.
    return {
        name: pd.concat([table for table in group if len(table)] or group[:1], ignore_index=True)
        for name, group in parts.items()
    }


@contextmanager
def _streaming() -> Iterator[None]:
    """No HDF5 cache: it keeps megabytes of each variable of each file."""
    cache = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(size=1)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*cache)


def _write_arrays(path: Path, arrays: xr.Dataset) -> None:
    """Time series are added one year and model at a time: xarray would load each of them whole."""
    series = {
        str(name): array
        for name, array in arrays.data_vars.items()
        if "step" in array.dims and array.size
    }
    encoding = {"time": {"dtype": "float64", "units": "seconds since 1970-01-01"}}
    arrays.drop_vars(series).to_netcdf(path, engine="netcdf4", encoding=encoding)
    with netCDF4.Dataset(path, "a") as file:
        places: dict[tuple[int, ...], list[str]] = {}
        for name, array in series.items():
            depth = len({"target_year", "climate_year", "model"} & {*array.dims})
            file.createVariable(
                name,
                "f8",
                [str(dim) for dim in array.dims],
                fill_value=np.nan,
                zlib=True,
                complevel=1,
                # Dispatch repeats whole numbers, which deflate finds faster in unshuffled bytes.
                shuffle=False,
                chunksizes=(1,) * depth + array.shape[depth:],
            ).setncatts(array.attrs | {"coordinates": _labels_of(array)})
            for place in np.ndindex(array.shape[:depth]):
                places.setdefault(place, []).append(name)
        # By place, so that each source is opened once for all its series.
        for place, names in places.items():
            for name in names:
                file[name][place] = series[name].variable[place].values


def _labels_of(array: xr.DataArray) -> str:
    return " ".join(sorted(str(name) for name in array.coords if name not in array.dims))
