"""PyPSA networks as people have them. Costs in figures are those of stock PyPSA 1.4.0."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest

from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.errors import InputError
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.path.horizon import Horizon
from lumpwise.path.solving import PathProblem
from lumpwise.solve.engines import solve
from tests.data.stock_pypsa import EXACT, QUIET, cost_of, saved, stock_solve, system_of

pytestmark = QUIET

NETWORKS = Path(__file__).parent / "networks"


@pytest.mark.parametrize(
    ("name", "cost_eur", "said"),
    [
        ("cyclic-storage", 5_031_865, "for plants: coal, gas"),
        ("link-losses", 66_955_263, "for plants: coal, gas"),
        ("storage-marginal-cost", 5_028_950, "for plants: coal, gas"),
        ("p-nom-min-above-p-nom", 82_320_000, "for plants: coal, gas"),
        ("extra-column-near-miss", 82_320_000, "lines have attributes that are not read: length_m"),
        ("shedding-in-kw", 82_320_000, "A load are converted to MW and EUR/MWh by their sign"),
    ],
)
def test_an_ordinary_network_has_pypsas_cost(name, cost_eur, said):
    # PyPSA must serve all demand, and for three hours that costs more than the default voll.
    system, warnings = system_of(NETWORKS / name, voll=1e6)
    assert solve(system, "discrete", EXACT).cost_eur == pytest.approx(cost_eur, abs=0.5)
    assert said in warnings
    assert system.voll.max() == (100_000 if name == "shedding-in-kw" else 1e6)
    assert ("PyPSA must serve them" in warnings) == (name != "shedding-in-kw")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("pypsa-eur-wind-counts-as-firm", "for renewables: onwind"),
        ("shedding-generator-without-carrier", "the zone's voll: load shedding"),
    ],
)
def test_wind_and_shedding_sell_no_firm_capacity(name, said):
    system, warnings = system_of(NETWORKS / name)
    year = SolvedYear(system, *(solve(system, model, EXACT) for model in MODELS))
    markets = MarketSettings(capacity_markets={"inelastic": {}, "own": {"target": {"A": 600}}})
    auctions = settle(year, markets)["capacity_prices"].set_index("scheme")
    assert auctions.target_mw["inelastic"] == pytest.approx(600)
    assert list(auctions.price_eur_per_mw[["inelastic", "own"]]) == pytest.approx([50_000] * 2)
    assert said in warnings


def test_output_that_is_paid_to_be_dumped_is_not_passed_in_silence():
    system, _ = system_of(NETWORKS / "negative-cost-paid-for-dumping")
    warnings = json.loads(system.about)["warnings"]
    assert any("wind count as plants" in warning for warning in warnings)
    assert any("A:wind" in warning and "dumped" in warning for warning in warnings)


def small_network(seed=0, steps=8):
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2009-01-01", periods=steps, freq="h"))
    n.snapshot_weightings.loc[:, :] = rng.choice([2.0, 3.0], (steps, 1))

    def profile(low, high):
        return pd.Series(rng.uniform(low, high, steps), n.snapshots)

    n.add("Bus", ["A", "B"])
    for bus, cost in [("A", 20), ("B", 60)]:
        n.add("Load", bus, bus=bus, p_set=profile(20, 200))
        n.add("Generator", f"{bus} coal", bus=bus, p_nom=110, marginal_cost=cost)
        n.add("Generator", f"{bus} shed", bus=bus, p_nom=np.inf, marginal_cost=400)
    return n, profile


def test_roles_follow_names_and_data_unless_the_study_says(tmp_path):
    n, profile = small_network()
    generators = {
        "nuclear": {"carrier": "nuclear", "p_max_pu": profile(0.1, 1)},
        "Swindon": {"marginal_cost": 40},
        "river": {"carrier": "Run of River", "marginal_cost": 3},
        "tide": {"marginal_cost": 0.02, "p_max_pu": profile(0, 1)},
        "backstop": {"marginal_cost": 5000, "p_nom": 1e4},
        "smelter": {"carrier": "load shedding", "marginal_cost": 300},
    }
    for name, values in generators.items():
        n.add("Generator", name, **{"bus": "A", "p_nom": 10} | values)
    n.remove("Generator", "A shed")
    n.add("Bus", "C")
    n.add("Generator", "reserve", bus="C", p_nom=10, marginal_cost=2000)
    file = saved(n, tmp_path / "grid.nc")
    system, _ = system_of(file)
    assert list(system.renewable_technology) == ["Run of River", "tide"]
    plants = ["coal", "coal", "nuclear", "Swindon", "reserve", "load shedding"]
    assert list(system.plant_technology) == plants
    assert system.plant_kind[-1] == "demand_response"
    assert list(system.voll) == [5000, 400, 15_000]

    told = {"renewable_carriers": ["Nuclear"], "shedding_carriers": ["B shed"]}
    system, warnings = system_of(file, pypsa=told)
    assert list(system.renewable_technology) == ["nuclear"]
    assert list(system.voll) == [15_000, 400, 15_000]
    assert "tide can give little at times, but count as plants" in warnings
    with pytest.raises(InputError, match=r"'nucler'\. Did you mean 'nuclear'"):
        system_of(file, pypsa={"renewable_carriers": ["nucler"]})


def test_a_store_with_its_links_is_one_storage(tmp_path):
    n, profile = small_network()
    stores = {
        "A": {"e_cyclic": True, "marginal_cost": 7},
        "B": {"e_initial": 40, "standing_loss": 0.01, "e_min_pu": profile(0, 0.2)},
    }
    for zone, terms in stores.items():
        tank = f"{zone} tank"
        n.add("Bus", tank, carrier="H2")
        n.add("Store", tank, bus=tank, e_nom=150, e_max_pu=profile(0.7, 1), **terms)
        into = {"efficiency": 0.8, "marginal_cost": 2 if zone == "A" else 0, "p_max_pu": 0.9}
        n.add("Link", f"{zone} in", bus0=zone, bus1=tank, p_nom=30, **into)
        n.add(
            "Link", f"{zone} out", bus0=tank, bus1=zone, p_nom=25, efficiency=0.7, marginal_cost=3
        )
    n.add("Store", "bare", bus="B", e_nom=35, e_cyclic=True, standing_loss=0.02)
    n.add("Link", ["old", "new"], bus0="A", bus1="B", p_nom=9, efficiency=[0.9, 0.97])
    system, warnings = system_of(saved(n, tmp_path / "grid.nc"), storage_end="free")
    assert list(system.zone) == ["A", "B"]
    assert list(system.storage) == ["A:tank", "B:tank", "B:bare"]
    assert list(system.link) == ["A>B:old", "A>B:new"]
    assert "A tank, B tank are each one storage" in warnings
    assert stock_solve(n) == cost_of(system)
    assert (n.links_t.p0.max() > 1).all()


def extendable_network(seed):
    n, profile = small_network(seed)
    grows = {"p_nom_extendable": True}
    wind = {"p_max_pu": profile(0, 1), "marginal_cost": 0.015, "p_nom": 20, "p_nom_min": 20}
    n.add("Generator", "wind", bus="A", capital_cost=330, p_nom_mod=20, **wind, **grows)
    gas = {"p_nom": 30, "p_nom_max": 200, "p_nom_mod": 15, "marginal_cost": 70}
    n.add("Generator", "gas", bus="B", capital_cost=900, **gas, **grows)
    oil = {"p_nom": 10, "p_nom_min": 25, "p_nom_max": 60, "p_nom_mod": 10, "marginal_cost": 390}
    n.add("Generator", "oil", bus="B", capital_cost=500, **oil, **grows)
    battery = {"max_hours": 3, "efficiency_store": 0.9, "efficiency_dispatch": 0.95}
    battery |= {"cyclic_state_of_charge": True, "p_nom_mod": 7, "p_nom_max": 20}
    n.add("StorageUnit", "battery", bus="B", capital_cost=40, **battery, **grows)
    n.add("Bus", "H2", carrier="H2")
    n.add("Store", "cavern", bus="H2", e_nom_extendable=True, e_nom_mod=11, capital_cost=3)
    for name, start, end in [("electrolysis", "A", "H2"), ("turbine", "H2", "B")]:
        terms = {"efficiency": 0.8, "p_nom_mod": 6, "capital_cost": 25}
        n.add("Link", name, bus0=start, bus1=end, **terms, **grows)
    line = {"s_nom": 8, "s_nom_min": 16, "s_nom_mod": 8, "s_max_pu": profile(0.5, 0.9), "x": 1}
    n.add("Line", "ac", bus0="B", bus1="A", s_nom_extendable=True, capital_cost=150, **line)
    return n


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_all_that_is_extendable_is_built_as_in_pypsa(tmp_path, seed):
    n = extendable_network(seed)
    path = saved(n, tmp_path / ("grid" if seed % 2 == 0 else "grid.nc"))
    with pytest.raises(InputError, match=r"'cavern': e_nom_max is infinite.*pypsa\.max_build_mwh"):
        system_of(path, pypsa={"max_build_mw": 2000})
    limits = {"max_build_mw": {"wind": 1000, "default": 2000}, "max_build_mwh": 5000}
    system, warnings = system_of(path, pypsa=limits)
    assert system.renewable_max_build_mw.values.tolist() == [0, 1000]
    assert list(system.country) == ["A", "B", "A"]
    # The line's first 8 MW beyond s_nom must be built, and count as in place.
    assert "PyPSA's objective is 1,200 EUR higher" in warnings
    assert stock_solve(n) - 1200 == cost_of(system)
    built = [n.generators.p_nom_opt.wind - 20, n.storage_units.p_nom_opt.battery]
    assert min(*built, n.stores.e_nom_opt.cavern, n.lines.s_nom_opt.ac - 16) > 0


def test_what_a_study_ignores_is_left_out_and_said(tmp_path):
    n, _ = small_network()
    plain, _ = system_of(saved(n, tmp_path / "plain.nc"))
    n.add("Carrier", "coal", co2_emissions=0.5)
    n.generators.loc[["A coal", "B coal"], ["carrier", "ramp_limit_up"]] = "coal", 0.1
    most_t = 0.5 * 220 * n.snapshot_weightings.generators.sum()
    for name, constant in [("slack", most_t + 1), ("tight", most_t - 1)]:
        n.add("GlobalConstraint", name, sense="<=", constant=constant)
    file = saved(n, tmp_path / "grid.nc")
    with pytest.raises(InputError) as refusal:
        system_of(file)
    assert len(refusal.value.problems) == 2
    assert all("may change the optimum" in problem for problem in refusal.value.problems)
    system, warnings = system_of(file, pypsa={"ignore": ["tight", "generators.ramp_limit_up"]})
    assert system.equals(plain)
    assert "slack is left out, as it cannot bind" in warnings
    assert "leaves out tight, generators.ramp_limit_up, so the optimum may not be" in warnings
    with pytest.raises(InputError, match="'ramps' is no global constraint"):
        system_of(file, pypsa={"ignore": ["ramps"]})


def network_with_periods():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2009-01-01", periods=3, freq="h"))
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings.loc[:, :] = 10.0
    n.add("Bus", ["A", "B"])
    n.add("Load", "A", bus="A", p_set=pd.Series([50.0, 90, 70, 80, 160, 110], n.snapshots))
    n.add("Generator", "shed", bus="A", p_nom=1e3, marginal_cost=900)
    n.add("Generator", "coal", bus="A", p_nom=60, marginal_cost=30, build_year=2000, lifetime=35)
    n.add("Generator", "hydro", bus="B", p_nom=40, marginal_cost=5)
    n.add("Link", "cable", bus0="B", bus1="A", p_nom=25, build_year=2035)
    sun = pd.Series([0, 0.5, 0.2, 0.1, 0.6, 0.3], n.snapshots)
    n.add("Generator", "solar", bus="A", p_nom=30, p_max_pu=sun, build_year=2010, lifetime=30)
    return n


@pytest.mark.parametrize("name", ["grid.nc", "grid"])
def test_investment_periods_become_target_years(tmp_path, name):
    n = network_with_periods()
    dataset = read_dataset(saved(n, tmp_path / name))
    assert "which PyPSA weights {2030: 10, 2040: 10}" in "".join(dataset.warnings)
    first, last = (prepare_year(dataset, 2009, SystemSettings(), year) for year in (2030, 2040))
    assert last.demand_mw.sel(zone="A").values.tolist() == [80, 160, 110]
    assert first.renewable_mw.values.ravel().tolist() == [0, 15, 6]
    assert (first.sizes["link"], last.sizes["link"], last.sizes["renewable"]) == (0, 1, 0)
    assert first.last_year.values.tolist() == [2034, np.inf]


def test_a_path_over_investment_periods_costs_what_it_does_in_pypsa(tmp_path):
    n = network_with_periods()
    grows = {"bus": "A", "p_nom_extendable": True, "p_nom_max": 200, "p_nom_mod": 20}
    for year, cost in [(2030, 150), (2040, 130)]:
        n.add(
            "Generator",
            f"gas {year}",
            marginal_cost=40,
            capital_cost=cost,
            build_year=year,
            **grows,
        )
    battery = {"cyclic_state_of_charge_per_period": True, "build_year": 2040, "lifetime": 15}
    n.add("StorageUnit", "battery", capital_cost=20, **battery, **grows)
    dataset = read_dataset(saved(n, tmp_path / "grid.nc"))
    systems = [prepare_year(dataset, 2009, SystemSettings(), year) for year in (2030, 2040)]
    [[first, last]] = PathProblem.of([systems], Horizon.of([2030, 2040])).solve("discrete", EXACT)
    assert first.path_cost_eur == pytest.approx(stock_solve(n, multi_investment_periods=True))
    assert last.storage_change_mw.item() == pytest.approx(n.storage_units.p_nom_opt.item())
    assert last.storage_change_mw.item() > 0

    n.storage_units.loc["battery", ["build_year", "lifetime"]] = 2030, 10
    with pytest.raises(InputError, match="'battery': of what may be built, only a plant"):
        read_dataset(saved(n, tmp_path / "short.nc"))
