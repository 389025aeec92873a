import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from lumpwise.data.dataset import write_dataset
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.recipes.assumptions import table
from lumpwise.data.recipes.build import build_dataset
from lumpwise.data.recipes.settings import SyntheticRecipe
from lumpwise.data.recipes.synthetic import generate_dataset
from lumpwise.data.recipes.weather import generate_weather, wind_factor
from lumpwise.data.schema import labels
from lumpwise.data.settings import SystemSettings
from lumpwise.errors import InputError


@pytest.fixture(scope="module")
def demo():
    return generate_dataset(climate_years=range(1, 9))


def stacked(dataset, name):
    return pd.concat(getattr(year, name) for year in dataset.years.values())


def test_the_demo_has_every_component_and_says_it_is_synthetic(demo, tmp_path):
    write_dataset(build_dataset(SyntheticRecipe(recipe="synthetic"), 2, {}), tmp_path / "demo")
    dataset = read_dataset(tmp_path / "demo")
    system = prepare_year(dataset, 2, SystemSettings())

    assert dataset.about.synthetic
    assert dict(system.sizes)["time"] == 8760
    assert set(system.plant_kind.values) == {"existing", "new", "demand_response"}
    assert len(set(system.storage_technology.values)) == 4
    assert len(set(system.country.values)) == system.sizes["zone"] - 1
    assert (system.link_mw.std("time") > 0).all()
    assert (system.must_run_mw.std("time") > 1).any()
    assert (system.inflow_mw.mean("time") > 0).any()
    assert (dataset.plants.forced_outage_rate > 0).all()
    pd.testing.assert_frame_equal(
        dataset.years[2].demand[["FR00"]],
        demo.years[2].demand[["FR00"]],
        check_freq=False,
        check_index_type=False,
    )


def test_marginal_cost_is_fuel_carbon_and_upkeep(demo):
    ccgt = demo.plants.query("technology == 'CCGT candidate'")
    # 6 GJ/MWh at 5.57 EUR/GJ, 0.342 t/MWh at 40 EUR/t, and 1.6 EUR/MWh.
    assert ccgt.marginal_cost.to_numpy() == pytest.approx(33.42 + 13.68 + 1.6)


def test_long_run_means_are_the_published_figures(demo):
    twh = stacked(demo, "demand").mean() * 8760 / 1e6
    assert twh.to_numpy() == pytest.approx(table("synthetic/zones").demand_twh, rel=0.03)
    renewables = table("synthetic/renewables")
    means = stacked(demo, "availability")[labels(renewables)].mean()
    assert means.to_numpy() == pytest.approx(renewables.capacity_factor, rel=0.12)


def test_seasons_and_days(demo):
    shares, demand = stacked(demo, "availability"), stacked(demo, "demand")
    month, hour = shares.index.month, shares.index.hour
    sun, wind = shares["DE00:Solar PV"], shares["DE00:Onshore Wind"]

    assert sun[hour == 0].max() == 0
    assert sun.groupby(hour).mean().idxmax() == 12
    assert sun[month == 6].mean() > 3 * sun[month == 12].mean()
    assert wind[month == 11].mean() > 1.3 * wind[month == 7].mean()
    assert demand.FR00[month == 1].mean() > 1.25 * demand.FR00[month == 7].mean()
    assert demand.DE00[hour == 18].mean() > 1.25 * demand.DE00[hour == 4].mean()


def test_wind_is_more_alike_the_nearer_the_zones_and_the_hours(demo):
    wind = stacked(demo, "availability").filter(like="Onshore")
    with_belgium = wind.corr()["BE00:Onshore Wind"]
    assert with_belgium["NL00:Onshore Wind"] > 0.7 > with_belgium["DKW1:Onshore Wind"]
    assert with_belgium["DKW1:Onshore Wind"] > with_belgium["PL00:Onshore Wind"] > 0
    germany = wind["DE00:Onshore Wind"].reset_index(drop=True)
    assert germany.autocorr(1) > 0.9 > 0.3 > germany.autocorr(120)


def test_the_coldest_winter_days_are_calm():
    time = pd.date_range("2025", periods=87_600, freq="h")
    weather = generate_weather(table("synthetic/zones").head(1), time, [0, 1])
    hourly = {"celsius": weather.celsius[:, 0], "wind": wind_factor(weather.wind[:, 0], 0.25)}
    daily = pd.DataFrame(hourly, time).resample("D").mean()
    winter = daily[daily.index.month.isin([12, 1, 2])]
    assert winter.nsmallest(len(winter) // 20, "celsius").wind.mean() < 0.5 * winter.wind.mean()


def test_weather_depends_on_the_seed_and_year_but_not_on_the_size(demo):
    def demand(**arguments):
        return next(iter(generate_dataset(3, 100, **arguments).years.values())).demand

    np.testing.assert_allclose(demand(climate_years=[2]), demo.years[2].demand.iloc[:100, :3])
    assert not demand(climate_years=[2]).equals(demand(climate_years=[3]))
    assert not demand(climate_years=[2]).equals(demand(climate_years=[2], seed=1))


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(zones=st.integers(1, 35), hours=st.integers(1, 60), seed=st.integers(0, 99))
def test_any_size_is_a_valid_connected_system(tmp_path_factory, zones, hours, seed):
    folder = tmp_path_factory.mktemp("synthetic") / "dataset"
    write_dataset(generate_dataset(zones, hours, [1], seed), folder)
    dataset = read_dataset(folder)
    system = prepare_year(dataset, 1, SystemSettings())

    assert (system.sizes["zone"], system.sizes["time"]) == (zones, hours)
    linked = pd.DataFrame(0, system.zone.values, system.zone.values)
    for start, end in zip(system.link_from.values, system.link_to.values, strict=True):
        linked.loc[start, end] = 1
    assert connected_components(linked.to_numpy(), connection="strong")[0] == 1


def test_ten_years_in_one_system_do_not_repeat():
    wind = generate_dataset(1, 87_600, [1]).years[1].availability["DE00:Onshore Wind"].to_numpy()
    by_year = np.corrcoef(wind.reshape(10, 8760))
    assert by_year[np.triu_indices(10, 1)].max() < 0.4


def test_a_year_that_the_recipe_lacks_is_refused():
    with pytest.raises(InputError, match="no year 1995"):
        build_dataset(SyntheticRecipe(recipe="synthetic"), 1995, {})
