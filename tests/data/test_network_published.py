"""Published PyPSA networks against stock PyPSA, with lines as transfer limits."""

import pandas as pd
import pypsa
import pytest

from tests.commands import lumpwise
from tests.data.stock_pypsa import QUIET, cost_of, stock_optimum, system_of, with_lines_as_links

pytestmark = QUIET

LIMITS = {"max_build_mw": 1e6, "max_build_mwh": 1e8}


def stock_cost(file, hours=None, voll=None):
    """For the first `hours`, with capital costs for that share of the year, as a window has."""
    network = with_lines_as_links(pypsa.Network(file))
    if hours:
        lengths = network.snapshot_weightings.objective
        network.set_snapshots(network.snapshots[lengths.cumsum() <= hours])
        for table in (network.generators, network.storage_units, network.stores, network.links):
            table["capital_cost"] *= hours / lengths.sum()
    if voll:
        demand = network.get_switchable_as_dense("Load", "p_set")
        terms = {"p_nom": demand.max(), "p_max_pu": demand / demand.max(), "marginal_cost": voll}
        network.add("Generator", demand.columns, suffix=" shed", bus=network.loads.bus, **terms)
    return stock_optimum(network)


@pytest.mark.parametrize(
    ("name", "hours", "keys"),
    [
        ("base_s_4_elec", 48, {}),
        ("network_168_nl", None, {}),
        ("base_s_6_elec_lvopt_", 24, LIMITS),
        ("model-energy", 240, LIMITS),
        pytest.param("base_s_4_elec", None, {}, marks=pytest.mark.slow),
        pytest.param("base_s_6_elec_lvopt_", None, LIMITS, marks=pytest.mark.slow),
        pytest.param("model-energy", None, LIMITS, marks=pytest.mark.slow),
    ],
)
def test_the_cost_is_stock_pypsas(shared, name, hours, keys):
    file = shared / "sources" / "pypsa" / f"{name}.nc"
    system, _ = system_of(file, time={"hours": hours}, pypsa=keys)
    # Over the whole year, this fleet cannot meet demand, so PyPSA sheds at the default VOLL too.
    voll = 15_000 if (name, hours) == ("base_s_4_elec", None) else None
    assert stock_cost(file, hours, voll) == cost_of(system, "continuous")


@pytest.mark.slow
def test_pypsa_eur_runs_hourly_with_only_its_path(shared, tmp_path):
    file = shared / "sources" / "pypsa" / "base_s_4_elec.nc"
    (tmp_path / "study.yaml").write_text(f"dataset: {file}\n")
    lumpwise("run", "study.yaml", cwd=tmp_path)
    costs = pd.read_csv(tmp_path / "results" / "study" / "tables" / "costs.csv")
    # The published fleet cannot meet the year's demand, so PyPSA sheds at the default VOLL too.
    costs = costs.query("model != 'national'")
    assert list(costs.cost_eur) == pytest.approx([stock_cost(file, voll=15_000)] * 3, rel=1e-6)
