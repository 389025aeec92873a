"""Table 2 of Stevens, Smeers and Papavasiliou (2024), through the whole workflow."""

import sys
import zipfile

import pandas as pd
import pypsa
import pytest
import xarray as xr
import yaml

from lumpwise import bundle, files
from tests import warm
from tests.commands import lumpwise
from tests.shortcuts import no_polars, one_process

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(bundle.SNAKEFILE)]
SCARF = ["--configfile", "scarf.yaml"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scarf")
    # The shipped study with a short load sweep. `make test-studies` runs the whole one.
    study = yaml.safe_load((bundle.STUDIES / "scarf.yaml").read_text())
    study["load_sweep"]["stop_mw"] = 10
    (folder / "scarf.yaml").write_text(yaml.safe_dump(study | {"relative_to": str(bundle.STUDIES)}))
    before = [one_process, no_polars, warm.fork_jobs]
    lumpwise("--cores", "1", *SCARF, cwd=folder, command=SNAKEMAKE, before=before)
    return folder / "results/scarf"


def table(results, name):
    return pd.read_csv(results / "tables" / f"{name}.csv")


def test_the_plan_is_two_smokestack_and_four_high_tech(results):
    plan = table(results, "plan").query("model == 'discrete'").set_index("technology")
    assert plan.change_mw.to_dict() == {"Smokestack": 2 * 16, "High Tech": 4 * 7}


@pytest.mark.parametrize(
    ("scheme", "energy_price", "smokestack_loc", "high_tech_loc"),
    [("merit_order", 3, 106, 92), ("convex_hull", 6.2857, 0.857, 0), ("inelastic", 3, 0.857, 0)],
)
def test_table_2(results, scheme, energy_price, smokestack_loc, high_tech_loc):
    prices = table(results, "energy_prices").set_index("scheme").mean_eur_per_mwh
    energy_scheme = "merit_order" if scheme == "inelastic" else scheme
    assert prices[energy_scheme] == pytest.approx(energy_price, abs=5e-5)
    loc = table(results, "incentives").set_index(["scheme", "technology"]).loc_eur[scheme]
    assert loc["Smokestack"] == pytest.approx(smokestack_loc, abs=5e-4)
    assert loc["High Tech"] == pytest.approx(high_tech_loc, abs=5e-4)
    assert loc.sum() == pytest.approx(smokestack_loc + high_tech_loc, abs=5e-4)


def test_the_capacity_price(results):
    auction = table(results, "capacity_prices").set_index("scheme").loc["inelastic"]
    assert auction.price_eur_per_mw == pytest.approx(3.2857, abs=5e-5)
    assert (auction.target_mw, auction.cleared_mw, auction.matches_plan) == (60, 60, True)


# Stock PyPSA warns of its own use of pandas.
@pytest.mark.filterwarnings("ignore::FutureWarning:pypsa", "ignore::DeprecationWarning:pypsa")
def test_the_network_carries_the_merit_order_price(results):
    network = pypsa.Network(results / "networks/1994-discrete.nc")
    assert network.buses_t.marginal_price["A"].tolist() == pytest.approx([3])


def test_the_results_say_what_they_were_made_from(results):
    record = yaml.safe_load((results / "config.yaml").read_text())
    assert record["checksums"]["plants.csv"] == files.sha256(bundle.DATA / "scarf/plants.csv")
    assert record["versions"]["pypsa"] == pypsa.__version__
    with xr.open_dataset(results / "results.nc") as arrays:
        assert arrays.format_version == record["format_version"]


def test_lumpwise_run_agrees_that_snakemake_did_it_all(results):
    output = lumpwise("run", "scarf.yaml", cwd=results.parents[1]).stdout
    assert "%]" not in output
    assert "198" in output
    assert "Report: results/scarf/report.html" in output


def test_snakemake_itself_notices_a_changed_study(results):
    changed = [*SCARF, "--config", "voll=100", "--dry-run"]
    assert "solve 1994" in lumpwise(*changed, cwd=results.parents[1], command=SNAKEMAKE).stdout


def test_snakemake_report_refuses_results_of_another_study(results):
    folder = results.parents[1]
    changed = ["--report", "stale.zip", *SCARF, "--config", "description=Changed"]
    refused = lumpwise(*changed, cwd=folder, command=SNAKEMAKE, check=False)
    assert refused.returncode == 1
    assert "out of date" in refused.stdout
    assert not (folder / "stale.zip").exists()


def test_snakemake_report_holds_the_page(results):
    folder = results.parents[1]
    lumpwise("--report", "bundle.zip", *SCARF, cwd=folder, command=SNAKEMAKE)
    with zipfile.ZipFile(folder / "bundle.zip") as archive:
        assert (results / "report.html").read_bytes() in map(archive.read, archive.namelist())
