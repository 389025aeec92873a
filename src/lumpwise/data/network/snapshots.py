"""A network's climate year, found without importing PyPSA."""

from pathlib import Path

import pandas as pd

from lumpwise.data.layout import UNDATED_YEAR
from lumpwise.errors import InputError

_NAMES = ("snapshot", "timestep", "name")


def first_year(path: Path) -> int:
    """The year of the first snapshot, if that is a date."""
    try:
        firsts = _first_in_folder(path) if path.is_dir() else _first_in_netcdf(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name}: is not a readable PyPSA network ({error}).") from None
    dated = (str(first) for first in firsts if str(first)[:4].isdigit() and "-" in str(first))
    return next((int(first[:4]) for first in dated), UNDATED_YEAR)


def _first_in_folder(path: Path) -> list[object]:
    file = path / "snapshots.csv"
    if not file.is_file():
        return []
    return list(pd.read_csv(file, nrows=1, dtype=str).to_numpy().ravel()[:3])


def _first_in_netcdf(path: Path) -> list[object]:
    import xarray as xr

    with xr.open_dataset(path, engine="netcdf4") as arrays:
        names = [*(f"snapshots_{name}" for name in _NAMES), "snapshots"]
        return [value for name in names if name in arrays for value in arrays[name].values[:1]]
