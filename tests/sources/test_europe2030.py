"""`europe-2030` on the published files, and its parts on seeded inputs."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx

from lumpwise.data.readers import tyndp2024
from lumpwise.data.readers.pemmdb import read_pemmdb
from lumpwise.data.readers.plant_list import read_units
from lumpwise.data.recipes.hydro import trajectories
from lumpwise.data.recipes.outlook import flexibility
from lumpwise.data.recipes.outlook.assembly import assemble
from lumpwise.data.recipes.outlook.europe2030 import Europe2030
from lumpwise.data.recipes.outlook.vintages import join_target_years
from lumpwise.data.recipes.settings import Europe2030Recipe
from lumpwise.data.validation import validate_dataset
from lumpwise.errors import InputError
from lumpwise.study.loading import load_study


@pytest.fixture(scope="module")
def build(genuine, pemmdb):
    inputs = Europe2030(genuine, 2009)
    outlooks = {year: inputs.outlook(year) for year in (2030, 2040)}
    operators = read_pemmdb(genuine["eraa2023-pemmdb"], 2030)
    return lambda year=2030, units=None, **keys: assemble(
        Europe2030Recipe(recipe="europe-2030", **keys), outlooks[year], operators, pemmdb, units
    )


@pytest.fixture(scope="module")
def built(build):
    return build()


@pytest.fixture(scope="module")
def europe(built):
    return validate_dataset(built)


def test_no_capacity_of_tyndp_2024_is_lost(europe, genuine):
    published = pd.read_csv(genuine["tyndp2024-pemmdb"]).groupby("index_carrier").p_nom.sum()
    thermal = published.filter(regex="^(chp|coal|gas|h2-ccgt|lignite|nuclear|oil)")
    assert europe.plants.capacity_mw.sum() == approx(thermal.sum(), abs=10)
    renewable_mw = europe.renewables.groupby("technology").capacity_mw.sum()
    assert renewable_mw["Solar PV"] == approx(published.filter(like="solar-pv").sum(), abs=5)
    # ENTSO-E's results have 156.5 GW, with the hubs that the table by zone lacks.
    assert renewable_mw["Offshore Wind"] == approx(156_500, abs=100)


def test_demand_grid_and_nuclear_are_as_published(europe, build):
    year = europe.years[2009]
    native = build(electrolysers=False).years[2009].demand
    assert native.DE00.sum() / 1e6 == approx(714.1, rel=0.01)
    assert (year.demand.ES00 - native.ES00).to_numpy() == approx(29_000, abs=0.02)
    response = europe.demand_response
    assert response.query("technology == 'Electrolysers'").price.between(43, 45).all()
    assert response.query("zone == 'DE00'").capacity_mw.sum() == approx(12_789 + 5000, abs=1)
    link_mw = europe.links.set_index(["from_zone", "to_zone"]).capacity_mw
    assert link_mw[:, "PL00I"].sum() == 600 + 2000 + 818
    assert link_mw["PL00I"].to_dict() == {"PL00": 3000}
    assert link_mw[:, "PL00E"].to_dict() == {"PL00": 3000}
    assert ("DE00", "PL00") not in link_mw
    assert year.availability["FR00:Nuclear"].iloc[0] <= 0.824562
    assert year.availability["UK00:Nuclear"].nunique() > 2


def test_germanys_bands_of_one_climate_year_count_once(genuine):
    bands = tyndp2024.read_demand_response(genuine["tyndp2024-dsr"], 2008)
    assert bands.query("zone == 'DE00' and capacity_mw > 5000").capacity_mw.sum() == 18_800


def test_exemptions_only_lower_what_may_retire(europe, build):
    free = build(exemptions=[]).plants
    assert free.max_retire_mw.to_numpy() == approx(free.capacity_mw)
    plants = europe.plants
    assert not plants.max_retire_mw[plants.technology.str.match("Nuclear|Other non")].any()
    italian = plants[plants.zone.str.match("IT") & plants.technology.str.match("Gas")]
    assert (italian.max_retire_mw <= italian.capacity_mw / 2 + 0.1).all()
    assert plants.query("zone == 'PT00' and fuel == 'gas'").max_retire_mw.sum() > 0


def test_named_units_keep_each_zones_totals(europe, build, genuine):
    units = read_units(genuine["jrc-units"], genuine["jrc-performance"])
    named = validate_dataset(build(units=units)).plants

    def totals(plants):
        fuel = plants.fuel.fillna("").str.replace("(light|heavy)_", "", regex=True)
        return plants.groupby(["zone", fuel])[["capacity_mw", "must_run_mw"]].sum().to_numpy()

    assert totals(named) == approx(totals(europe.plants), abs=3)
    units = named[named.name != named.technology]
    assert units.name[units.zone == "FR00"].str.contains("GRAVELINES", case=False).sum() == 6
    assert (units.unit_size_mw == units.capacity_mw).all()
    assert ((units.max_retire_mw == 0) | (units.max_retire_mw == units.capacity_mw)).all()
    with pytest.raises(ValidationError, match="named_units needs a single year"):
        Europe2030Recipe(recipe="europe-2030", named_units=True, years=[2030, 2040])


def test_vintages_add_up_to_each_target_years_fleet(built, build):
    alone = {2030: built, 2040: build(2040)}
    path = validate_dataset(join_target_years(alone))
    for year, dataset in alone.items():
        plants = path.in_target_year(year).plants
        standing = plants[~(plants.first_year > year) & ~(plants.last_year < year)]
        ours, theirs = (
            rows.groupby(["zone", "technology"]).agg({"capacity_mw": "sum", "marginal_cost": "max"})
            for rows in (standing, dataset.plants)
        )
        assert ours.to_numpy() == approx(theirs.to_numpy(), abs=0.2)
    assert path.about.title == "Europe 2030 to 2040"
    exempt = [note[:19] for note in path.about.assumptions if "may not retire" in note]
    assert exempt == ["In 2030: Of 411 GW ", "In 2040: Of 373 GW "]
    assert alone[2040].plants.query("fuel == 'hydrogen'").capacity_mw.sum() == approx(46_300, 0.01)


@pytest.mark.parametrize("seed", range(5))
def test_merged_demand_response_keeps_power_energy_and_cost(seed):
    random = np.random.default_rng(seed)
    bands = pd.DataFrame(
        {
            "zone": random.choice(["A", "B"], 30),
            "capacity_mw": random.uniform(1, 500, 30),
            "price": random.uniform(100, 3000, 30).round(),
            "hours_per_day": random.choice([1, 4, 8, 24], 30),
        }
    )
    merged = flexibility.demand_response(bands)
    assert (merged.hours_per_day < 24).sum() <= 8
    for total in (
        "capacity_mw",
        "capacity_mw * hours_per_day",
        "capacity_mw * hours_per_day * price",
    ):
        ours, theirs = (rows.eval(total).groupby(rows.zone).sum() for rows in (merged, bands))
        assert ours.to_numpy() == approx(theirs, rel=1e-3)


def test_a_least_level_is_one_that_inflow_can_reach():
    weekly = pd.DataFrame({"zone": "A", "week": [1, 2], "min_level": [0.2, 0.9], "max_level": 1.0})
    storage = pd.DataFrame(
        {"zone": ["A"], "technology": "Reservoir", "energy_mwh": 1000.0, "initial_level": 0.5}
    )
    least, _ = trajectories(weekly, storage, pd.DataFrame({"A:Reservoir": np.ones(168)}))
    assert least.iloc[[23, 167], 0].tolist() == approx([0.3, 0.668], abs=2e-5)


@pytest.mark.parametrize(
    "keys", [{"target_years": [2030, 2040]}, {"dataset": {"years": [2030, 2040]}}]
)
def test_a_study_plans_only_the_target_years_that_its_recipe_builds(keys):
    with pytest.raises(InputError, match="List the same years there and in target_years"):
        load_study("europe-2030", keys)
