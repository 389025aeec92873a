import logging
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr

from lumpwise.data import layout
from lumpwise.data.pypsa_export import to_network
from lumpwise.data.reading import read_dataset
from lumpwise.data.years import climate_years
from lumpwise.errors import InputError
from lumpwise.solve.engines import solve
from tests.data.folders import prepared
from tests.data.stock_pypsa import EXACT, QUIET, saved, stock_optimum
from tests.systems import random_system

pytestmark = QUIET


def stock_network(seed):
    """Every feature that is read. Its lines form no loop, so impedances do not matter."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2009-01-01", periods=8, freq="h"))
    n.snapshot_weightings.loc[:, :] = rng.choice([1.0, 3.0], (8, 1))

    def profile(low, high):
        return pd.Series(rng.uniform(low, high, 8), n.snapshots)

    def modular(name, bus, **values):
        n.add("Generator", name, bus=bus, p_nom_extendable=True, **values)

    n.add("Bus", ["NA", "NO", "C"])
    for bus in n.buses.index:
        n.add("Load", bus, bus=bus, p_set=profile(60, 220))
        n.add("Generator", f"{bus} shed", bus=bus, carrier="load", p_nom=1e4, marginal_cost=900)
    n.add("Load", "industry", bus="C", p_set=15)
    n.add("Generator", "wind", bus="NA", p_nom=200, p_max_pu=profile(0, 1))
    n.add("Generator", "chp", bus="C", p_nom=60, p_min_pu=profile(0.2, 0.5), marginal_cost=95)
    n.add("Generator", "closed", bus="C", p_nom=500, active=False)
    modular("coal", "NO", p_nom=320, p_nom_max=320, p_nom_min=50, p_nom_mod=80, capital_cost=700)
    modular("ocgt", "NA", p_nom_max=170, p_nom_mod=35, marginal_cost=70, capital_cost=400)
    modular("ccgt", "C", p_nom=45, p_nom_min=45, p_nom_max=225, p_nom_mod=45, marginal_cost=40)
    n.generators.loc["ccgt", ["capital_cost", "fom_cost", "p_max_pu"]] = 500, 100, 0.9
    n.generators.loc["coal", "marginal_cost"] = 30
    hydro = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "inflow": profile(0, 5)}
    hydro |= {"state_of_charge_initial": 50, "max_hours": 3, "p_min_pu": -0.5}
    n.add("StorageUnit", "hydro", bus="NA", p_nom=40, **hydro)
    n.add("Line", "ac", bus0="NA", bus1="NO", s_nom=50, s_max_pu=0.7, x=0.1)
    n.add("Link", "dc", bus0="NO", bus1="NA", p_nom=20, p_min_pu=-0.5, p_max_pu=profile(0, 1))
    n.add("Link", "one way", bus0="NO", bus1="C", p_nom=40, marginal_cost=2)
    return n


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_the_cost_is_stock_pypsas_optimum(tmp_path, seed):
    network = stock_network(seed)
    dataset = read_dataset(saved(network, tmp_path / "grid.nc"))
    solution = solve(prepared(dataset, storage_end="free"), "discrete", EXACT)
    assert solution.cost_eur == pytest.approx(stock_optimum(network), rel=1e-7)
    assert solution.change_mw.min() < 0 < solution.change_mw.max()


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A CSV folder, with the same network as netCDF beside it."""
    network, home = stock_network(0), tmp_path_factory.mktemp("exported")
    saved(network, home / "grid.nc")
    return saved(network, home / "grid")


def test_a_csv_folder_is_the_same_network(exported, tmp_path, caplog):
    file, folder = exported.with_suffix(".nc"), shutil.copytree(exported, tmp_path / "grid")
    with caplog.at_level(logging.WARNING):
        system = prepared(read_dataset(folder))
    xr.testing.assert_allclose(system, prepared(read_dataset(file)))
    assert list(system.zone) == ["NA", "NO", "C"]
    assert list(system.renewable) == ["NA:wind"]
    assert list(system.voll) == [900] * 3
    assert "inactive generators are left out, as in PyPSA: closed" in caplog.text
    assert climate_years(file) == climate_years(folder) == [2009]
    assert layout.input_files(file, 2009) == [file]
    assert set(layout.input_files(folder, 2009)) == set(folder.glob("*.csv"))

    (folder / "loads-p_set.csv").rename(folder / "load-p_set.csv")
    with pytest.raises(InputError, match=r"Did you mean loads-p_set\.csv"):
        read_dataset(folder)


def test_an_exported_solution_reads_back_with_the_same_optimum(tmp_path):
    system = random_system(3)
    solution = solve(system, "discrete", EXACT)
    dataset = read_dataset(saved(to_network(system, solution), tmp_path / "solved.nc"))
    end = "initial" if system.final_mwh.any() else "free"
    again = prepared(replace(dataset, years={2009: dataset.years[2025]}), storage_end=end)
    assert solve(again, "discrete", EXACT).cost_eur == pytest.approx(solution.cost_eur, rel=1e-7)


def test_the_smallest_network_is_read_and_logging_left_alone(tmp_path, monkeypatch):
    n = pypsa.Network()
    n.add("Bus", "A")
    n.add("Load", "load", bus="A", p_set=60)
    n.add("Generator", "g", bus="A", p_nom_extendable=True, p_nom_max=99, capital_cost=2)
    folder = saved(n, tmp_path / "grid")
    with monkeypatch.context() as patch:
        patch.setattr(logging.root, "handlers", [])
        dataset = read_dataset(folder)
        assert logging.root.handlers == []
    assert list(dataset.years) == climate_years(tmp_path / "grid") == [2001]
    assert dataset.plants[["unit_size_mw", "max_build_mw"]].values.tolist() == [[1, 99]]
    assert "have no p_nom_mod" in dataset.warnings[1]


def test_all_that_cannot_be_represented_is_refused_by_name(tmp_path):
    n = stock_network(0)
    varying = pd.Series(range(8), n.snapshots)
    extendable = {"p_nom_extendable": True, "p_nom_max": 90, "p_nom_mod": 30}
    generators = {
        "committable": {"committable": True},
        "ramp_limit_up": {"ramp_limit_up": 0.5},
        "e_sum_max": {"e_sum_max": 5},
        "p_set": {"p_set": varying},
        "marginal_cost_quadratic": {"marginal_cost_quadratic": 1},
        "marginal_cost cannot vary": {"marginal_cost": varying},
        "p_min_pu below 0": {"p_min_pu": -1},
        "p_nom_max is infinite": {"p_nom_extendable": True},
        "no capacity lies between": extendable | {"p_nom_min": 70, "p_nom_max": 80},
        "must-run that changes": extendable | {"p_min_pu": 0.1},
        "bus is not a bus": {"bus": "nowhere"},
    }
    storage = {
        "spill_cost": {"spill_cost": 1},
        "standing_loss cannot vary": {"standing_loss": varying / 10},
        "extendable storage must charge": extendable | {"inflow": 1},
        "extendable storage must be cyclic": extendable | {"state_of_charge_initial": 1},
    }
    links = {"efficiency must be": {"efficiency": 3}, "a forced flow": {"p_min_pu": 0.1}}
    links["PyPSA turns the losses"] = {"p_min_pu": -1, "efficiency": 0.9}
    links["an extendable link"] = extendable | {"p_min_pu": -0.5}
    links |= {"bus2": {"bus2": "NO"}, "PyPSA pays": {"p_min_pu": -1, "marginal_cost": 1}}
    for name, values in generators.items():
        n.add("Generator", name, **{"bus": "C"} | values)
    for name, values in storage.items():
        n.add("StorageUnit", name, bus="C", **values)
    for name, values in links.items():
        n.add("Link", name, bus0="C", bus1="NA", **values)
    n.add("ShuntImpedance", "cannot", bus="C")
    n.add("GlobalConstraint", "cannot be", constant=5)
    n.snapshot_weightings["stores"] = 7.0
    with pytest.raises(InputError) as refusal:
        read_dataset(saved(n, tmp_path / "grid.nc"))
    names = [*generators, *storage, *links, "cannot", "cannot be"]
    for name in map(re.escape, names):
        assert re.search(f"'{name}': {name}", str(refusal.value))
    assert "stores must equal objective" in refusal.value.problems[-1]
    assert len(refusal.value.problems) == len(names) + 1


def test_a_file_that_is_no_network_is_refused(tmp_path):
    (tmp_path / "text.nc").write_text("no")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
    for read, name in [
        (climate_years, "text"),
        (read_dataset, "text"),
        (read_dataset, "other"),
    ]:
        with pytest.raises(InputError, match="PyPSA network"):
            read(tmp_path / f"{name}.nc")


def edited_copy(exported, tmp_path, edits):
    folder = shutil.copytree(exported, tmp_path / "grid")
    for pattern, edit in edits.items():
        for file in folder.glob(pattern):
            file.write_text(edit(file.read_text("utf-8")), "utf-8")
    return folder


def test_a_csv_folder_saved_by_a_spreadsheet_is_the_same_network(exported, tmp_path):
    def reversed_rows(text):
        header, *rows = text.replace(",NO,", ",no,").splitlines()
        return "\n".join([header, *rows[::-1]])

    edits = {
        "generators.csv": lambda text: (
            text.replace(",marginal_cost", ", Marginal cost")
            .replace("False", "no")
            .replace("chp,C", "chp,c")
            + ",,,\n"
        ),
        "loads-p_set.csv": reversed_rows,
        "[!n]*.csv": lambda text: "\ufeff" + text.replace(",", ";").replace(".", ","),
        "snapshots.csv": lambda text: text.replace("2009-01-01", "01.01.2009"),
    }
    folder = edited_copy(exported, tmp_path, edits)
    assert climate_years(folder) == [2009]
    xr.testing.assert_equal(prepared(read_dataset(folder)), prepared(read_dataset(exported)))


def test_what_pypsa_would_misread_in_a_csv_folder_is_refused_by_place(exported, tmp_path):
    edits = {
        "generators.csv": lambda text: text.replace("NA,200.0", "NA,NaN").replace(
            "False", "FALSCH", 1
        ),
        "loads-p_set.csv": lambda text: text.replace("\n3,", "\n2,"),
        "links-p_max_pu.csv": lambda text: text[: text.index("\n7,")],
        "snapshots.csv": lambda text: text.replace("objective", "objectif"),
    }
    folder = edited_copy(exported, tmp_path, edits)
    (folder / "lines.csv").rename(folder / "lines.xlsx")
    with pytest.raises(InputError) as refusal:
        read_dataset(folder)
    assert sorted(problem.removeprefix("grid") for problem in refusal.value.problems) == [
        "/generators.csv, row 2, column p_nom_extendable: must be True or False.",
        "/generators.csv, row 5, column p_nom: 'NaN' is not a number.",
        "/links-p_max_pu.csv: has 7 rows, but snapshots.csv has 8.",
        "/loads-p_set.csv, column 1: lacks the snapshots 3.",
        "/snapshots.csv, row 1, column objectif: matches nothing. Did you mean 'objective'?",
        "/snapshots.csv, row 1, column objective: is missing.",
        ": lines.xlsx would not be read. Did you mean lines.csv?",
    ]


def test_numbers_as_names_and_a_transformers_type_are_read_as_in_pypsa(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.add("Bus", ["0", "1"])
    n.add("Generator", ["0", "1", "10"], bus="0", p_nom=10, marginal_cost=5, build_year=1990)
    n.generators_t.p_max_pu["1"] = [1.0, 0.6]
    n.add("Transformer", "t", bus0="0", bus1="1", type="160 MVA 380/110 kV")
    folder = saved(n, tmp_path / "grid")
    (folder / "links.csv").write_text("name,bus0,bus1,p_nom,active\n")
    dataset = read_dataset(folder)
    assert list(dataset.years[2001].availability["0:1"]) == [1, 0.6]
    n.calculate_dependent_values()
    assert list(dataset.links.capacity_mw) == [n.transformers.s_nom["t"]] * 2 == [160, 160]


def test_no_attribute_is_dropped_and_no_role_given_in_silence(tmp_path):
    n = stock_network(0)
    n.generators["forced_outage_rate"] = 0.1
    n.generators.loc["wind", "marginal_cost"] = 0.015
    n.generators.loc["C shed", "p_nom"] = 50
    n.add("Bus", "tank", carrier="H2")
    warnings = "\n".join(read_dataset(saved(n, tmp_path / "grid.nc")).warnings)
    assert "generators have attributes that are not read: forced_outage_rate." in warnings
    assert "for renewables: wind; for demand response: load; for unserved demand" in warnings
    assert "buses tank are taken for bidding zones" in warnings

    n.generators["capital_costs"] = 5.0
    with pytest.raises(
        InputError, match=r"no attribute 'capital_costs'\. Did you mean 'capital_cost'"
    ):
        read_dataset(saved(n, tmp_path / "misspelt.nc"))
