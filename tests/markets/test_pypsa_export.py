import re
import subprocess
import sys
from functools import cache

import numpy as np
import pypsa
import pytest

from lumpwise.data.pypsa_export import to_network, write_network
from lumpwise.errors import InputError
from lumpwise.markets.accounts import make_accounts
from lumpwise.model.features import Feature
from lumpwise.model.solution import operating_cost_eur
from lumpwise.solve.engines import solve
from lumpwise.solve.selection import FEATURES
from lumpwise.solve.settings import SolverSettings
from tests.data.stock_pypsa import EXACT, QUIET, cost_of, stock_optimum, stock_solve, system_of
from tests.markets.years import random_year, scarf_year
from tests.systems import RICH_FEATURES, rich_system

pytestmark = QUIET


@pytest.fixture(autouse=True)
def _offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def saved_and_read(system, solution, folder):
    write_network(system, solution, folder / "network.nc")
    return pypsa.Network(folder / "network.nc")


def test_statistics_of_a_saved_network_are_those_of_the_settlement(tmp_path):
    year = random_year(0)
    system, solution = year.system, year.discrete
    network = saved_and_read(system, solution, tmp_path)
    assert network.is_solved
    assert network.objective == solution.cost_eur
    assert np.array_equal(network.buses_t.marginal_price[system.zone.values], solution.price)

    def by_carrier(statistic):
        return statistic(round=9, nice_names=False).groupby("carrier").sum()

    accounts = make_accounts(system, solution)
    accounts.loc[accounts.kind == "link", "technology"] = "transfer"
    accounts["mw"] = accounts.initial_mw + accounts.change_mw
    accounts["capex"] = accounts.fixed_cost * accounts.mw
    ours = accounts.groupby("technology").sum(numeric_only=True)
    hours, statistics = system.hours.values, network.statistics
    output_mwh = (hours @ solution.output_mw.values).reshape(-1, 3).sum(axis=0)
    supply = dict(zip(["coal", "gas", "DSR"], output_mwh, strict=True))
    supply["wind"] = (hours @ system.renewable_mw.values).sum()
    supply["hydro"] = (hours @ np.maximum(solution.discharge_mw - solution.charge_mw, 0).data).sum()
    supply["transfer"] = (hours @ solution.flow_mw.values).sum()
    for statistic, expected in [
        (statistics.optimal_capacity, ours.mw),
        (statistics.installed_capacity, ours.initial_mw),
        (statistics.capex, ours.capex),
        (statistics.revenue, ours.receipts_eur),
        (statistics.supply, supply),
    ]:
        found = by_carrier(statistic)
        for carrier in supply:
            assert found.get(carrier, 0) == pytest.approx(expected[carrier]), (statistic, carrier)
    assert by_carrier(statistics.opex).sum() == pytest.approx(operating_cost_eur(system, solution))
    assert by_carrier(statistics.energy_balance).sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("seed", "model"), [(0, "continuous"), (1, "discrete")])
def test_stock_pypsa_finds_the_same_optimum(seed, model, tmp_path):
    year = random_year(seed)
    solution = getattr(year, model)
    network = saved_and_read(year.system, solution, tmp_path)
    exported_mw = network.generators.p_nom_opt.copy()
    assert stock_solve(network) == pytest.approx(solution.cost_eur, rel=1e-8)
    assert network.generators.p_nom_opt.to_numpy() == pytest.approx(exported_mw, abs=1e-5)


def test_a_system_with_only_plants_keeps_its_merit_order_price(tmp_path):
    year = scarf_year()
    network = saved_and_read(year.system, year.discrete, tmp_path)
    table = network.statistics().loc["Generator"]
    assert network.buses_t.marginal_price["A"].item() == pytest.approx(3)
    assert table.loc["Smokestack", "Optimal Capacity"] == 32
    assert table.loc["Smokestack", "Capital Expenditure"] == 106
    assert table.loc["High Tech", "Revenue"] == pytest.approx(84)


@cache
def system_with(feature):
    return rich_system(list(RICH_FEATURES).index(feature), [feature])


@cache
def solved(feature, engine):
    return solve(system_with(feature), "discrete", SolverSettings(engine=engine, gap=0))


@cache
def solved_by_stock_pypsa(feature):
    return stock_optimum(to_network(system_with(feature), solved(feature, "highs")))


@pytest.mark.parametrize("engine", ["linopy", "highs", "structured"])
@pytest.mark.parametrize("feature", RICH_FEATURES, ids=lambda feature: feature.name.lower())
def test_each_feature_costs_what_it_does_in_stock_pypsa(feature, engine):
    if feature not in FEATURES[engine]:
        with pytest.raises(InputError, match=re.escape(feature.value)):
            solved(feature, engine)
    else:
        optimum = solved_by_stock_pypsa(feature)
        assert solved(feature, engine).cost_eur == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize(
    ("seed", "model"),
    [
        (0, "discrete"),
        *(pytest.param(n, "continuous", marks=pytest.mark.slow) for n in (1, 2, 3)),
    ],
)
def test_all_features_together_are_exported_with_their_results(seed, model, tmp_path):
    system = rich_system(seed)
    solution = solve(system, model, EXACT)
    network = saved_and_read(system, solution, tmp_path)
    statistics = network.statistics
    assert statistics.energy_balance(groupby="bus", round=9).groupby("bus").sum().abs().max() < 1e-6
    assert statistics.opex(round=9).sum() == pytest.approx(operating_cost_eur(system, solution))
    owners = {**network.generators.owner, **network.storage_units.owner}
    assert [owners[plant] for plant in system.plant.values] == list(system.plant_owner.values)
    assert network.generators.carrier["Z0:park"] == "wind"
    assert network.generators.p_nom_opt["Z0:park"] == solution.renewable_change_mw[-1]
    assert network.meta["held_at_plan"] == ["Z2:new DSR", "Z2:battery", "Z0>Z2:cable"]
    assert stock_optimum(network) == pytest.approx(solution.cost_eur, rel=1e-8)


def test_an_export_with_candidates_reads_back_with_its_names_and_optimum(tmp_path):
    features = set(Feature) - {Feature.DAILY_LIMITS, Feature.TRAJECTORIES, Feature.LINK_LOSSES}
    system = rich_system(1, features)
    solution = solve(system, "discrete", EXACT)
    write_network(system, solution, tmp_path / "solved.nc")
    end = "initial" if system.final_mwh.any() else "free"
    again, _ = system_of(tmp_path / "solved.nc", storage_end=end)
    assert solution.cost_eur == cost_of(again)
    for dim in ("renewable", "storage", "link"):
        assert set(again[dim].values) == set(system[dim].values)
    kept = again[["plant_owner", "plant_kind", "plant_technology"]].sel(plant=system.plant)
    assert kept.equals(system[list(kept)])


def test_writing_needs_no_pypsa():
    code = "import sys, lumpwise.data.pypsa_export; sys.exit('pypsa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
