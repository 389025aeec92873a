import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lumpwise import files
from lumpwise.data.dataset import write_dataset
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings, TimeSettings
from lumpwise.data.steps import choose_steps
from lumpwise.data.validation import validate_dataset
from lumpwise.errors import InputError
from tests.data.folders import DEMAND, ONE_ZONE, prepared, series, write


def warnings_of(system):
    return json.loads(system.attrs["about"])["warnings"]


def test_every_table_reaches_the_system(clean):
    system = prepared(clean)
    assert list(system.zone) == ["NO", "NA", "BE00"]
    assert list(system.voll) == [15_000, 3000, 15_000]
    assert list(system.plant_kind) == ["existing", "existing", "new", "existing", "demand_response"]
    assert list(system.marginal_cost) == [57.5, 54, 80.125, 60, 500]
    assert list(system.fixed_cost) == [30, 45, 95, 20, 0]
    assert list(system.demand_mw.sel(zone="NO")) == [1100.5, 1250, 900.125, 1950]
    assert list(system.renewable_mw.sel(renewable="BE00:Wind")) == [1500, 0, 750, 375]
    assert list(system.link_mw.sel(link="NO>NA")) == [700, 350, 700, 0]
    assert list(system.link_mw.sel(link="NA>NO")) == [600] * 4
    assert list(system.inflow_mw[:, 0]) == [10, 20, 30, 40]
    assert (system.initial_mwh.item(), system.final_mwh.item()) == (1000, 1000)
    assert (system.year_share, warnings_of(system)) == (1, [])


def test_must_run_is_clipped_row_by_row_and_limits_retirement(clean):
    coal = prepared(clean).sel(plant="NA:Kohle Süd")
    assert_allclose(coal.must_run_mw, [900, 500.1, 900, 900])
    assert coal.max_retire_mw == pytest.approx(0)
    coarse = prepared(clean, time={"step_hours": 2}).sel(plant="NA:Kohle Süd")
    assert_allclose(coarse.must_run_mw, [700.05, 900])
    late = prepared(clean, time={"start_hour": 2}).sel(plant="NA:Kohle Süd")
    assert late.max_retire_mw == 2500.5 - 900


def test_a_must_run_series_replaces_the_column(tmp_path, clean):
    text = series(clean.years[2009].demand.index, **{"NA:Kohle Süd": [0, 100, 0, 300]})
    system = prepared(read_dataset(write(tmp_path, {"years/2009/must_run.csv": text})))
    assert list(system.must_run_mw.sel(plant="NA:Kohle Süd")) == [0, 100, 0, 300]


def test_a_window_shrinks_fixed_costs_and_refills_storage(clean):
    assert prepared(clean, storage_end="free").final_mwh.item() == 0
    assert prepared(clean, storage_end="free", time={"hours": 4}).final_mwh.item() == 0
    system = prepared(
        clean, storage_end="free", time={"start_hour": 1, "hours": 3, "step_hours": 2}
    )
    assert system.year_share == 0.75
    assert list(system.hours) == [2, 1]
    assert list(system.indexes["time"].hour) == [1, 3]
    assert list(system.demand_mw.sel(zone="BE00")) == [2750, 2700]
    assert system.fixed_cost[0] == 22.5
    assert system.final_mwh.item() == 1000
    assert "initial level" in warnings_of(system)[0]


@pytest.mark.parametrize("time", [{"start_hour": 4}, {"start_hour": 2, "hours": 3}])
def test_a_window_beyond_the_year_is_refused(clean, time):
    with pytest.raises(InputError, match="only 4 hours"):
        prepared(clean, time=time)


@pytest.mark.parametrize("seed", range(20))
def test_steps_equal_means_over_quarter_hours(seed):
    rng = np.random.default_rng(seed)
    quarters = rng.integers(1, 12, rng.integers(1, 9))
    values = rng.uniform(0, 1, (len(quarters), 2))
    start = rng.integers(quarters.sum())
    length, step = rng.integers(1, quarters.sum() - start + 1), rng.integers(1, 14)
    time = TimeSettings(start_hour=start / 4, hours=length / 4, step_hours=step / 4)
    steps = choose_steps(quarters / 4, time)
    blocks = np.split(values.repeat(quarters, 0)[start : start + length], range(step, length, step))
    assert_allclose(steps.average(values), [block.mean(0) for block in blocks])
    assert_allclose(steps.hours, [len(block) / 4 for block in blocks])
    assert steps.year_share == pytest.approx(length / quarters.sum())


def test_rounding_leaves_no_sliver_of_a_step():
    steps = choose_steps(np.full(60_000, 1 / 6), TimeSettings(hours=10_000, step_hours=1))
    assert (len(steps.hours), steps.year_share) == (10_000, 1)


def test_a_single_row_stands_for_a_year(tmp_path):
    system = prepared(read_dataset(write(tmp_path, ONE_ZONE | {DEMAND: "time,A\n2025-01-01,6\n"})))
    assert (system.hours.item(), system.year_share, system.fixed_cost.item()) == (1, 1, 8)
    assert system.country.item() == "A"
    files.write_arrays(tmp_path / "system.nc", system)
    xr.testing.assert_equal(files.read_arrays(tmp_path / "system.nc"), system)


def test_rows_weigh_their_hours_when_times_are_only_labels(tmp_path):
    text = series(pd.date_range("2025", periods=3, freq="h"), hours=[10, 750, 8000], A=[9, 6, 3])
    dataset = read_dataset(write(tmp_path, ONE_ZONE | {DEMAND: text}))
    assert list(prepared(dataset).hours) == [10, 750, 8000]
    assert "only orders them" in dataset.warnings[0]
    system = prepared(dataset, time={"step_hours": 1000})
    assert system.demand_mw[0] == pytest.approx((90 + 4500 + 720) / 1000)
    assert system.indexes["time"].is_monotonic_increasing


def test_links_that_leave_the_zones_are_dropped_and_listed(clean, caplog):
    system = prepared(clean, zones=["na", "NO"])
    assert list(system.link) == ["NO>NA", "NA>NO"]
    assert list(system.renewable) == ["NO:Wind"]
    (warning,) = warnings_of(system)
    assert "NO>BE00 (400 MW), NA>BE00 (200 MW), BE00>NA (300 MW)" in warning
    assert warning in caplog.text
    with pytest.raises(InputError, match=r"no zone 'BE0'\. Did you mean 'BE00'"):
        prepared(clean, zones=["BE0"])


def test_fitted_units_divide_existing_plants_only(clean):
    sizes = prepared(clean, fit_unit_sizes=True).unit_size_mw
    assert_allclose(sizes[:4], [1250 / 3, 500.1, 300, 1000])


@pytest.mark.parametrize("series_format", ["csv", "parquet"])
def test_a_written_dataset_reads_back_the_same(tmp_path, clean, series_format):
    write_dataset(validate_dataset(clean), tmp_path / "copy", series_format)
    xr.testing.assert_identical(prepared(read_dataset(tmp_path / "copy")), prepared(clean))


@pytest.mark.slow
def test_the_european_case_keeps_its_energy(shared):
    folder = shared / "cases/europe-2025"
    dataset = read_dataset(folder, [2009])
    system = prepare_year(dataset, 2009, SystemSettings(time={"step_hours": 168}))
    assert (system.sizes["zone"], system.sizes["time"], system.hours[-1]) == (55, 53, 24)
    (warning,) = dataset.warnings  # Two of Luxembourg's zones only import.
    assert "no link runs opposite to BE00>LUB1, FR00>LUF1, so" in warning
    demand = pd.read_parquet(folder / "years/2009/demand.parquet")
    assert_allclose(system.hours @ system.demand_mw, demand[system.zone.values].sum())
