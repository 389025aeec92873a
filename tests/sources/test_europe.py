import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lumpwise import bundle
from lumpwise.data.readers.stevens2024 import read_paper_inputs
from lumpwise.data.recipes import fleet, pinned, renewables
from lumpwise.data.recipes.assumptions import table
from lumpwise.data.recipes.europe import assemble
from lumpwise.data.recipes.reserves import withhold_reserves
from lumpwise.data.recipes.settings import EuropeRecipe, input_files
from lumpwise.data.schema import labels
from lumpwise.data.validation import validate_dataset


@pytest.fixture(scope="module")
def build(genuine, scenario, pemmdb):
    inputs = pinned.read_inputs(genuine, 2009, scenario)
    return lambda published=None, **keys: assemble(
        EuropeRecipe(recipe="europe-2025", **keys), inputs, scenario, pemmdb, published
    )


@pytest.fixture(scope="module")
def europe(build):
    return validate_dataset(build())


@pytest.fixture(scope="module")
def without_reserves(build):
    return build(reserves=False)


@pytest.fixture(scope="module")
def paper_inputs(genuine):
    return read_paper_inputs(genuine)


def test_it_agrees_with_the_benchmark_case_built_by_other_code(europe, shared):
    case = shared / "cases/europe-2025"
    hubs = {"ITCO", "PLE0", "PLI0"}
    assert set(europe.zones.zone) == set(pd.read_csv(case / "zones.csv").zone) | hubs

    theirs = pd.read_csv(case / "plants.csv")
    ours = europe.plants
    assert ours.capacity_mw.sum() == approx(theirs.capacity_mw.sum(), rel=1e-3)
    both = ours.merge(theirs, on=["zone", "technology"]).query("technology.str.startswith('Gas')")
    fossil = both[~both.technology.str.endswith("Bio")]
    assert len(fossil) > 100
    assert fossil.marginal_cost_x.to_numpy() == approx(fossil.marginal_cost_y, abs=0.01)
    assert fossil.capacity_mw_x.to_numpy() == approx(fossil.capacity_mw_y, abs=0.6)

    year = europe.years[2009]
    shares = pd.read_parquet(case / "years/2009/availability.parquet")
    for label in ("DE00:Onshore Wind", "UK00:Offshore Wind", "ES00:Solar PV"):
        np.testing.assert_allclose(year.availability[label], shares[label], atol=1e-4)
    inflow_mw = pd.read_parquet(case / "years/2009/inflow.parquet")["SE02:reservoir"]
    assert year.inflow["SE02:Reservoir"].mean() == approx(inflow_mw.mean(), rel=1e-4)


def test_no_capacity_or_border_of_tyndp_is_lost(europe, scenario):
    elsewhere = ["DSR", "P2G", "PS Closed", "PS Open", "Reservoir", "Run-of-River"]
    published = scenario.capacities.query(
        "zone != 'TR00' and technology not in @elsewhere", local_dict={"elsewhere": elsewhere}
    )
    ours_mw = (
        europe.plants.capacity_mw.sum()
        + europe.renewables.query("technology != 'Run-of-river'").capacity_mw.sum()
        + europe.storage.query("technology == 'Battery'").discharge_mw.sum()
    )
    assert ours_mw == approx(published.capacity_mw.sum(), abs=2)
    borders = scenario.links.query("from_zone != 'TR00' and to_zone != 'TR00'")
    assert set(labels(europe.links)) == set(labels(borders))


def test_each_borrowed_profile_is_listed(europe, genuine):
    notes = europe.about.assumptions
    own = pd.read_csv(genuine["pecd-onshore-2009"], nrows=0).columns
    (wind,) = (note for note in notes if note.startswith("Borrowed profiles of Onshore Wind"))
    borrowers = europe.renewables.query("technology == 'Onshore Wind'").zone
    assert all(zone in wind for zone in borrowers if zone not in own)
    assert "IE00, UKNI from UK00" in wind
    shares = europe.years[2009].availability
    assert shares["IE00:Onshore Wind"].equals(shares["UK00:Onshore Wind"])
    assert any("LUB1, LUF1, LUG1 from LU00" in note for note in notes)
    assert not europe.about.synthetic


def test_reserves_take_their_mw_in_every_hour(europe, without_reserves):
    def ready_mw(dataset, zone):
        plants = dataset.plants[dataset.plants.zone == zone]
        turbines_mw = dataset.storage[dataset.storage.zone == zone].discharge_mw.sum()
        shares = dataset.years[2009].availability[labels(plants)]
        return (shares @ plants.capacity_mw.to_numpy()).to_numpy(), turbines_mw

    for zone, thermal_mw, hydro_mw in [
        ("DE00", 3573, 0),
        ("FR00", 1640, 1000),
        ("ITS1", 800.28, 0),
    ]:
        (before, turbines_before), (after, turbines_after) = (
            ready_mw(without_reserves, zone),
            ready_mw(europe, zone),
        )
        assert before - after == approx(thermal_mw, abs=0.2)
        assert turbines_before - turbines_after == approx(hydro_mw)


@pytest.mark.parametrize(
    ("need_mw", "by_hydro_mw", "share", "discharge_mw", "left_out"),
    [
        (100, 20, 0.92, 180, None),
        (550, 0, 0.5, 150, None),
        (300, 300, 0.8, 100, None),
        (700, 0, 0.5, 100, "A 100 MW"),
    ],
)
def test_reserves_pass_between_thermal_and_hydro(
    need_mw, by_hydro_mw, share, discharge_mw, left_out
):
    reserves = pd.DataFrame(
        {
            "zone": ["A"],
            "fcr_mw": 10,
            "frr_mw": need_mw,
            "wind_and_solar_mw": 10,
            "thermal_mw": 0,
            "hydro_mw": by_hydro_mw,
        }
    )
    plants = pd.DataFrame(
        {
            "zone": "A",
            "technology": ["Gas", "Nuclear", "New"],
            "capacity_mw": [1000, 900, 0],
            "fuel": ["gas", "nuclear", "gas"],
        }
    )
    storage = pd.DataFrame(
        {"zone": "A", "technology": ["Reservoir", "Battery"], "discharge_mw": 200.0}
    )
    notes = []
    shares, storage = withhold_reserves(
        reserves, plants, pd.DataFrame(1.0, [0], labels(plants)), storage, notes
    )
    assert shares.iloc[0].tolist() == approx([share, 1, 1])
    assert storage.discharge_mw.tolist() == approx([discharge_mw, 200])
    assert left_out in notes[-1] if left_out else len(notes) == 1


def test_outages_must_run_and_demand_response_are_eraa_2023s(europe):
    plants = europe.plants.set_index(["zone", "technology"])
    assert plants.forced_outage_rate["AT00", "Gas CCGT present 2"] == 0.0643
    assert plants.forced_outage_rate["AT00", "CCGT candidate"] == 0.05
    assert plants.must_run_mw["BE00"].filter(like="Gas").loc[lambda mw: mw > 0].to_dict() == {
        "Gas CCGT new": 960.6
    }
    assert plants.must_run_mw["ES00", "Nuclear"] == approx(5100.4)
    assert plants.must_run_mw["UK00", "Other non-RES"] == approx(4827, abs=1)
    # Belgium's band at 300 EUR/MWh may run 0 hours a day.
    belgium = europe.demand_response.query("zone == 'BE00'")
    assert belgium.price.tolist() == [94, 249, 500, 1000, 1500, 2000]
    assert europe.demand_response.query("zone == 'DE00'").price.min() == 300
    dutch = europe.demand_response.query("zone == 'NL00'").iloc[0]
    assert (dutch.capacity_mw, dutch.price) == (700, 500)


def test_the_fleet_of_eraa_2023_keeps_its_totals(build, pemmdb):
    dataset = validate_dataset(build(fleet="eraa2023"))
    thermal = ["Nuclear", "Lignite", "Hard Coal", "Gas", "Oil", "Biofuel", "Others non-renewable"]
    published = pemmdb.capacities[pemmdb.capacities.technology.isin(thermal)].replace(
        "ITCA", "ITS1"
    )
    published_mw = published.groupby("zone").capacity_mw.sum()
    ours_mw = dataset.plants.groupby("zone").capacity_mw.sum()
    assert ours_mw[published_mw.index].to_numpy() == approx(published_mw, abs=0.5)
    assert ours_mw["FR15"] > 0
    battery = dataset.storage.query("zone == 'BE00' and technology == 'Battery'").squeeze()
    assert (battery.discharge_mw, battery.energy_mwh) == approx((152, 406.4), abs=0.1)


def test_derating_removes_the_mw_that_eraa_2023_lists(scenario, pemmdb, europe, without_reserves):
    zones = pd.Index(europe.zones.zone)
    capacity = fleet.capacities("eraa2023", scenario, pemmdb, zones)
    plants = fleet.thermal_plants(capacity, pd.Series(1.0, zones), scenario, pemmdb)
    lost_mw = (plants.capacity_mw * (1 - plants.derating)).groupby(plants.zone).sum()
    # The sheet de-rates 25,591 MW in ITN1, more gas than the workbook's fleet has there.
    gas_mw = pemmdb.capacities.query("zone == 'ITN1' and technology == 'Gas'").capacity_mw.item()
    assert gas_mw < 25_591
    assert lost_mw["ITN1"] == approx(gas_mw * (1 - 0.817438), rel=1e-4)
    assert lost_mw.sum() == approx(10_100, rel=0.1)
    shares = without_reserves.years[2009].availability
    rate = europe.plants.set_index(["zone", "technology"]).forced_outage_rate
    in_january = (1 - 27 * 0.15 / 182) * (1 - rate["ITN1", "Gas CCGT present 1"])
    assert shares["ITN1:Gas CCGT present 1"].iloc[0] / in_january == approx(0.817438, abs=0.01)


def test_hydro_is_that_of_2025_and_every_store_holds_energy(without_reserves):
    dataset = without_reserves
    stores = dataset.storage.query("technology != 'Battery'")
    rivers = dataset.renewables.query("technology == 'Run-of-river'")
    # ERAA 2023 has no LUV1 (1,310 MW) and no UA01 (69 MW).
    turbine_mw = stores.discharge_mw.sum() + rivers.capacity_mw.sum()
    assert turbine_mw == approx(216_930 + 1310 + 69, abs=5)
    assert (stores.energy_mwh > 0).all()
    assert "GR00:Pumped closed loop" not in labels(stores)
    norway_twh = dataset.years[2009].inflow.filter(regex="^NO").sum().sum() / 1e6
    assert norway_twh == approx(25.9 + 27.2 + 103.1, abs=0.2)


def test_a_lender_that_is_published_by_bidding_zone_lends_their_mean():
    capacity = pd.DataFrame({"zone": ["MT00", "ITN1"], "technology": "Solar PV", "capacity_mw": 1})
    factors = {"Solar PV": pd.DataFrame({"ITN1": [0.1], "ITSI": [0.3], "FR00": [0.9]})}
    _, shares = renewables.wind_and_solar(capacity, factors, [])
    assert shares.iloc[0].to_dict() == approx({"MT00:Solar PV": 0.2, "ITN1:Solar PV": 0.1})


def test_the_shipped_prices_and_unit_sizes_are_those_of_the_papers_files(paper_inputs):
    published = paper_inputs
    sizes = table("thermal/investment").set_index("technology").unit_size_mw
    assert sizes[published.unit_size_mw.index].tolist() == published.unit_size_mw.tolist()
    theirs = published.fuels.rename(index=lambda name: name.replace(" G2", ""))
    ours = table("thermal/types").merge(table("thermal/fuels")).set_index("technology")
    both = theirs.index.intersection(ours.index)
    assert len(both) == 20
    assert ours.loc[both, theirs.columns].to_numpy() == approx(theirs.loc[both].to_numpy())


def test_the_papers_other_generation_runs_in_full_at_no_cost(build, paper_inputs):
    dataset = validate_dataset(build(paper_inputs, paper_files=True, free_other_generation=True))
    other = dataset.renewables[dataset.renewables.technology.str.startswith("Other")]
    assert other.capacity_mw.sum() == approx(89_600, abs=50)
    assert (dataset.years[2009].availability[labels(other)] == 1).all(axis=None)
    assert "Other non-RES" not in set(dataset.plants.technology)
    battery = dataset.storage.query("zone == 'BE00' and technology == 'Battery'").squeeze()
    assert (battery.discharge_mw, battery.energy_mwh, battery.efficiency) == (288.8, 579.4, 0.9)


@pytest.mark.parametrize("seed", range(5))
def test_rescaled_demand_has_the_energy_and_peak_asked_for(seed):
    random = np.random.default_rng(seed)
    profiles = {
        year: pd.DataFrame(random.uniform(50, 150 + 10 * year, (8760, 2))) for year in range(3)
    }
    targets = pd.DataFrame({"demand_gwh": [8760, 876], "peak_mw": [1300, 170]})
    rescaled = pinned.rescale_demand(profiles, targets)
    assert sum(year.sum() for year in rescaled.values()).to_numpy() / 3000 == approx([8760, 876])
    assert sum(year.max() for year in rescaled.values()).to_numpy() / 3 == approx([1300, 170])
    assert (rescaled[2].sum() > rescaled[0].sum()).all()
    assert rescaled[0].rank().equals(profiles[0].rank())


def test_every_assumption_names_its_source():
    tables = {
        *input_files(EuropeRecipe(recipe="europe-2025")),
        *bundle.DATA.glob("synthetic/*.csv"),
        *bundle.DATA.glob("outlook/*.csv"),
    }
    assert len(tables) > 10
    for path in tables:
        sources = pd.read_csv(path).filter(regex="(^|_)source$")
        assert len(sources.columns), path
        assert sources.map(str).stack().str.contains("assumed|TYNDP|ERAA|Stevens").all(), path
