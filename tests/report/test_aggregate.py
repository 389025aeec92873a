import csv
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from lumpwise import bundle, files
from lumpwise.errors import InputError, LumpwiseError
from lumpwise.model.system import MODELS
from lumpwise.report import aggregate as aggregation
from lumpwise.report.csv_tables import column_types, read_csv, write_csv
from lumpwise.report.results import open_results
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw
from tests.report.studies import FORMULA, ZONES, gather_study, saved_years


@pytest.fixture(scope="module")
def results(study):
    with open_results(study) as opened:
        yield opened


@pytest.fixture
def copy(scarf, tmp_path):
    return shutil.copytree(scarf, tmp_path / "copy")


def test_each_year_comes_back_as_it_was_solved(results, years):
    for year in years:
        climate_year = year.system.climate_year
        system = results.system(climate_year).reindex_like(year.system)
        assert dict(results.system(climate_year).sizes) == dict(year.system.sizes)
        xr.testing.assert_equal(system, year.system)
        for model in MODELS:
            saved, solved = results.solution(climate_year, model), getattr(year, model)
            xr.testing.assert_equal(saved.reindex_like(solved), solved[list(saved.data_vars)])
            assert (saved.cost_eur, saved.status) == (solved.cost_eur, solved.status)


def test_a_certificate_can_be_recomputed_from_results_nc_alone(results):
    system, hull = results.system(1995), results.solution(1995, "convex_hull")
    assert max_violation_mw(system, results.solution(1995)) < 1e-6
    bound = lagrangian_bound_eur(system, hull.price.values, "convex_hull")
    assert bound == pytest.approx(hull.cost_eur)


def test_an_empty_dimension_survives(scarf, scarf_year):
    with open_results(scarf) as results:
        xr.testing.assert_equal(results.system(0), scarf_year.system)
        assert results.arrays.sizes["link"] == results.arrays.sizes["storage"] == 0


def test_a_shorter_year_is_padded_with_steps_of_no_length(results, years):
    padding = results.arrays.sel(climate_year=1995).isel(step=slice(6, None))
    assert padding.hours.values.tolist() == [0, 0, 0]
    assert padding.time.isnull().all()
    assert padding.price.isnull().all()


def test_cross_border_links_carry_nothing_in_the_national_plan(results, years):
    flow = results.solution(2009, "national").flow_mw
    assert not flow.sel(link=["NA>007", "007>NA"]).any()
    xr.testing.assert_equal(flow.sel(link=years[1].national.link), years[1].national.flow_mw)


def test_each_variable_names_its_labels_as_xarray_would(results, study, tmp_path):
    results.arrays.drop_encoding().to_netcdf(tmp_path / "stock.nc")

    def labels(path):
        with netCDF4.Dataset(path) as file:
            return {name: getattr(file[name], "coordinates", "") for name in results.arrays}

    found = labels(study / "results.nc")
    assert "plant_zone" in found["output_mw"]
    assert found == labels(tmp_path / "stock.nc")


def test_time_series_are_lazy_and_every_number_has_units(results):
    assert results.arrays.output_mw.chunksizes["climate_year"] == (1, 1)
    numbers = [array for array in results.arrays.data_vars.values() if array.dtype.kind == "f"]
    assert [array.name for array in numbers if "units" not in array.attrs] == []


def test_tables_come_back_exactly(results, study):
    for climate_year in results.climate_years:
        for name, table in files.read_tables(study / f"work/{climate_year}/tables.zip").items():
            saved = results.tables[name].query("climate_year == @climate_year")
            saved = saved.drop(columns="climate_year").reset_index(drop=True)
            pd.testing.assert_frame_equal(saved, table, check_exact=True)


def test_the_manual_names_every_table_column_and_variable(results):
    manual = (bundle.ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    names = {f"{name}.csv" for name in results.tables} | set(results.arrays.variables)
    names |= {column for table in results.tables.values() for column in table}
    assert sorted(name for name in names if f"`{name}`" not in manual) == []


def test_settlement_is_in_the_arrays_too(results):
    for row in results.tables["incentives"].sample(20, random_state=0).itertuples():
        place = {"climate_year": row.climate_year, "scheme": row.scheme}
        agent = results.arrays.sel(agent=f"{row.zone}:{row.technology}", **place)
        assert (agent.loc_eur, agent.agent_kind) == (row.loc_eur, row.kind)
    for row in results.tables["capacity_prices"].itertuples():
        place = {"climate_year": row.climate_year, "scheme": row.scheme, "zone": row.zone}
        assert results.arrays.price_eur_per_mw.sel(place) == row.price_eur_per_mw


def test_zone_totals_weigh_each_step_by_its_length(results, years):
    balance = results.tables["zone_balance"].set_index(["climate_year", "model", "zone"])
    for year in years:
        hours, unserved = year.system.hours.values, year.national.unserved_mw.values
        totals = balance.loc[year.system.climate_year].loc["national"].loc[ZONES]
        np.testing.assert_allclose(totals.demand_mwh, hours @ year.system.demand_mw.values)
        np.testing.assert_allclose(totals.unserved_mwh, hours @ unserved)
        np.testing.assert_allclose(totals.shortage_hours, hours @ (unserved > 1e-3))
    assert balance.unserved_mwh.max() > 0


def test_duration_curves_equal_the_sorted_hours(results, years):
    for year in years:
        hourly = np.repeat(year.discrete.price.values, year.system.hours.values.astype(int), axis=0)
        curves = results.year(year.system.climate_year).price_duration.sel(model="discrete")
        rank = np.ceil(curves.share_of_hours.values * len(hourly)).astype(int).clip(min=1) - 1
        np.testing.assert_array_equal(curves.T, -np.sort(-hourly, axis=0)[rank])


def test_averages_follow_the_weights_and_prefer_an_expectation(years, study, tmp_path):
    extra = {
        "weights": pd.DataFrame({"climate_year": [2009, 1995], "weight": [3.0, 1.0]}),
        "expected_incentives": pd.DataFrame({"scheme": ["a", "a"], "loc_eur": [1.0, 2.0]}),
    }
    with open_results(gather_study(tmp_path, saved_years(study), extra=extra)) as results:
        expected = 0.25 * years[0].discrete.cost_eur + 0.75 * years[1].discrete.cost_eur
        costs = results.mean("costs", ["model"], ["cost_eur"])
        assert costs.cost_eur["discrete"] == pytest.approx(expected)
        assert results.mean("incentives", ["scheme"], ["loc_eur"]).loc_eur["a"] == 3
        pd.testing.assert_frame_equal(results.tables["weights"], extra["weights"])


def test_no_cell_of_a_csv_file_is_a_formula(study):
    with (study / "tables" / "plan.csv").open(encoding="utf-8", newline="") as file:
        names = {row["technology"] for row in csv.DictReader(file)}
    assert f"'{FORMULA}" in names
    assert FORMULA not in names


NAMES = st.text("=+-@'\", ;\t\r\nNA0.eé", max_size=5) | st.sampled_from(
    ["NA", "nan", "True", "1e3"]
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(rows=st.lists(st.tuples(NAMES, st.floats(), st.booleans()), min_size=1, max_size=6))
def test_any_name_and_number_survive_csv(rows, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    table = pd.DataFrame(rows, columns=["zone", "loc_eur", "passed"])
    write_csv(path, table)
    pd.testing.assert_frame_equal(read_csv(path, column_types(table)), table, check_exact=True)
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(file))


def test_gaps_and_time_stamps_survive_csv(tmp_path):
    table = pd.DataFrame(
        {
            "applies": pd.array([True, None], "boolean"),
            "units": pd.array([None, 2], "Int64"),
            "time": pd.to_datetime(["2025-01-01 06:00", None]).as_unit("ns"),
        }
    )
    write_csv(tmp_path / "t.csv", table)
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv", column_types(table)), table)


def test_a_failure_leaves_the_earlier_results_whole(copy, monkeypatch):
    def full_disk(path, table):
        raise OSError("No space left on device")

    monkeypatch.setattr(aggregation, "write_csv", full_disk)
    with pytest.raises(OSError, match="No space"):
        gather_study(copy, saved_years(copy))
    with open_results(copy) as results:
        assert len(results.tables["costs"]) == 4
    assert not list(copy.glob(f"{files.PARTIAL_PREFIX}*"))


def test_a_table_of_an_earlier_run_does_not_stay(copy):
    (copy / "tables" / "price_cap.csv").write_text("stale")
    with open_results(copy):
        gather_study(copy, saved_years(copy))
    assert not (copy / "tables" / "price_cap.csv").exists()


def test_nothing_to_aggregate(tmp_path):
    with pytest.raises(LumpwiseError, match="No climate year"):
        aggregation.aggregate([], tmp_path)


def test_a_newer_format_is_refused(copy):
    with netCDF4.Dataset(copy / "results.nc", "a") as file:
        file.format_version = 99
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        open_results(copy)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.nc", None, "holds no results"),
        ("results.nc", "junk", "cannot be read"),
        ("config.yaml", None, "cannot be read"),
        ("config.yaml", "junk", "does not hold"),
        ("tables/costs.csv", None, "missing or was changed"),
        ("tables/costs.csv", "climate_year;model\n0;discrete", "missing or was changed"),
    ],
)
def test_damaged_results_are_named(copy, name, text, message):
    (copy / name).unlink()
    if text:
        (copy / name).write_text(text)
    with pytest.raises(InputError, match=message) as error:
        open_results(copy)
    assert name in str(error.value)


def test_an_unknown_year_or_model_lists_those_there_are(results):
    with pytest.raises(InputError, match=r"no climate year 2000; it has \[1995, 2009\]"):
        results.year(2000)
    with pytest.raises(InputError, match="no model 'hull'"):
        results.solution(1995, "hull")
