"""Meshed PyPSA networks, against stock PyPSA's linear power flow."""

import numpy as np
import pandas as pd
import pypsa
import pytest

from lumpwise.data.network.opening import offline_and_quiet
from lumpwise.data.network.settings import NetworkSettings
from lumpwise.data.prepare import prepare_year
from lumpwise.data.pypsa_export import to_network
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.errors import InputError
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.settings import SolverSettings
from tests.data.stock_pypsa import stock_optimum, stock_solve
from tests.flow_based.grids import meshed

POWER_FLOW = NetworkSettings(power_flow=True)


@pytest.fixture(autouse=True)
def quiet():
    with offline_and_quiet():
        yield


def meshed_network(seed):
    """Two meshed areas, a radial one, a transformer, and links within and between areas."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-01", periods=4, freq="h"))
    buses = [f"N{number}" for number in range(10)]
    network.add("Bus", buses, v_nom=380)
    ends = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (5, 6), (6, 7), (7, 5), (8, 9)]
    drawn = [(rng.uniform(20, 60), rng.choice([0.7, 1], 4), rng.uniform(5, 40)) for _ in ends]
    s_nom, shares, x = map(np.array, zip(*drawn, strict=True))
    lines, (bus0, bus1) = [f"L{n}" for n in range(len(ends))], np.take(buses, ends).T.tolist()
    network.add("Line", lines, bus0=bus0, bus1=bus1, x=x, r=1, s_nom=s_nom, s_max_pu=shares.T)
    network.add("Transformer", "T", bus0="N0", bus1="N2", x=0.01, r=0.001, s_nom=50)
    cables = {"bus0": ["N0", "N4", "N7"], "bus1": ["N3", "N5", "N8"]}
    network.add("Link", ["N0N3", "N4N5", "N7N8"], **cables, p_nom=15, p_min_pu=-1)
    demand = pd.DataFrame(rng.uniform(20, 90, (4, 10)), network.snapshots, buses)
    network.add("Load", buses, bus=buses, p_set=demand)
    for name, costs in (("coal", rng.uniform(40, 90, 10)), ("gas", rng.uniform(95, 130, 10))):
        network.add(
            "Generator", buses, f" {name}", bus=buses, carrier=name, p_nom=120, marginal_cost=costs
        )
    return network


def read(network, folder):
    network.export_to_netcdf(folder / "grid.nc")
    dataset = read_dataset(folder / "grid.nc", pypsa=POWER_FLOW)
    return prepare_year(dataset, 2025, SystemSettings(pypsa=POWER_FLOW))


@pytest.mark.parametrize("seed", range(2))
def test_cost_and_prices_are_those_of_pypsas_linear_power_flow(seed, tmp_path):
    network = meshed_network(seed)
    system = read(network, tmp_path)
    optimum = stock_solve(network)
    for engine in ("linopy", "structured"):
        solution = dispatch(system, 0, SolverSettings(engine=engine))
        assert (solution.shadow_price > 1).sum() > 4
        assert solution.cost_eur == pytest.approx(optimum, rel=1e-7)
        expected = network.buses_t.marginal_price[system.zone.values].to_numpy()
        assert solution.price.values == pytest.approx(expected, abs=1e-3)


def test_an_extendable_line_is_refused_by_name(tmp_path):
    network = meshed_network(0)
    network.lines.loc["L2", ["s_nom_extendable", "s_nom_max"]] = True, 100.0
    with pytest.raises(InputError, match="branches L2 cannot be extendable"):
        read(network, tmp_path)


def test_an_export_holds_the_trade_and_keeps_the_optimum():
    system = meshed(0, hybrid=True)
    solution = solve(system, "continuous", SolverSettings(engine="linopy"))
    network = to_network(system, solution)
    assert {"Z0 net position", "Z0>Z1"} <= set(network.meta["held_at_plan"])
    assert stock_optimum(network) == pytest.approx(solution.cost_eur, rel=1e-7)
