"""A network's climate year, found without importing PyPSA."""

import re
from pathlib import Path

from lumpwise.data.layout import UNDATED_YEAR
from lumpwise.errors import InputError

_NAMES = ("snapshot", "timestep", "name")
_DATE = re.compile(r"(\d{4})-|\d\d?[./]\d\d?[./](\d{4})")


def first_year(path: Path) -> int:
    """The year of the first snapshot, if that is a date."""
    try:
        firsts = _first_in_folder(path) if path.is_dir() else _first_in_netcdf(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path.name}: is not a readable PyPSA network ({error}).") from None
    dates = filter(None, (_DATE.match(str(first)) for first in firsts))
    return next((int(date[1] or date[2]) for date in dates), UNDATED_YEAR)


def _first_in_folder(path: Path) -> list[object]:
    from lumpwise.data.tabular.cells import load_cells
    from lumpwise.data.tabular.findings import Findings

    # What is wrong with the file is reported when the network is read.
    cells = load_cells(path / "snapshots.csv", [*_NAMES, "objective", "weightings"], Findings(""))
    return [] if cells is None else list(cells.frame.head(1).to_numpy().ravel()[:3])


def _first_in_netcdf(path: Path) -> list[object]:
    import xarray as xr

    with xr.open_dataset(path, engine="netcdf4") as arrays:
        names = [*(f"snapshots_{name}" for name in _NAMES), "snapshots"]
        return [value for name in names if name in arrays for value in arrays[name].values[:1]]
