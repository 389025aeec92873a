import numpy as np
import pypsa
import pytest

from lumpwise.data.pypsa_export import to_network
from lumpwise.markets.accounts import make_accounts
from lumpwise.model.solution import operating_cost_eur
from tests.markets.years import random_year, scarf_year


@pytest.fixture(autouse=True)
def _offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def saved_and_read(system, solution, folder):
    to_network(system, solution).export_to_netcdf(folder / "network.nc")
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
    outcome = network.optimize(
        include_objective_constant=True, solver_options={"mip_rel_gap": 0, "output_flag": False}
    )
    assert outcome == ("ok", "optimal")
    assert network.objective == pytest.approx(solution.cost_eur, rel=1e-8)
    assert network.generators.p_nom_opt.to_numpy() == pytest.approx(exported_mw, abs=1e-5)


def test_a_system_with_only_plants_keeps_its_merit_order_price(tmp_path):
    year = scarf_year()
    network = saved_and_read(year.system, year.discrete, tmp_path)
    table = network.statistics().loc["Generator"]
    assert network.buses_t.marginal_price["A"].item() == pytest.approx(3)
    assert table.loc["Smokestack", "Optimal Capacity"] == 32
    assert table.loc["Smokestack", "Capital Expenditure"] == 106
    assert table.loc["High Tech", "Revenue"] == pytest.approx(84)
