"""Files of arrays are those that stock xarray writes, and load as it loads them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lumpwise import files

PLAIN = xr.Dataset(
    {
        "price": (("time", "zone"), [[1.5, np.nan], [np.inf, 0]], {"units": "EUR/MWh"}),
        "units": ("zone", [1, 2]),
        "owner": ("zone", ["", "é"]),
        "link_to": ("link", np.empty(0, str)),
        "flow_mw": (("time", "link"), np.empty((2, 0))),
        "status": "optimal",
    },
    {
        "time": pd.date_range("2009-01-01", periods=2, freq="3h", unit="ns"),
        "zone": ["NA", "007"],
        "country": ("zone", ["A", "B"]),
        "unused": ("other", [1.0]),
    },
    {"year": 2009, "about": "{}", "names": ["a", "b"], "shares": [0.5, 0.25]},
)


@pytest.mark.parametrize("arrays", [PLAIN, PLAIN.assign(passed=("zone", [True, False]))])
def test_either_reads_what_either_wrote(arrays, tmp_path):
    files.write_arrays(tmp_path / "ours.nc", arrays)
    arrays.to_netcdf(tmp_path / "stock.nc")
    expected = xr.load_dataset(tmp_path / "stock.nc")
    ours = [files.read_arrays(tmp_path / name) for name in ("ours.nc", "stock.nc")]
    for found in (*ours, xr.load_dataset(tmp_path / "ours.nc")):
        xr.testing.assert_identical(found, expected)
        for name, variable in expected.variables.items():
            assert found[name].dtype == variable.dtype


def test_packed_numbers_and_their_gaps_are_decoded(tmp_path):
    packed = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}
    arrays = xr.Dataset({"mw": ("zone", [1.5, np.nan])})
    arrays.to_netcdf(tmp_path / "packed.nc", encoding={"mw": packed})
    xr.testing.assert_identical(files.read_arrays(tmp_path / "packed.nc"), arrays)
