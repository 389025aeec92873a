"""A path through the workflow, on a system small enough to work out by hand."""

import pandas as pd
import pytest

import lumpwise
from lumpwise.errors import InputError
from lumpwise.report.compare import write_comparison
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.study.loading import load_study
from tests.commands import lumpwise as command
from tests.commands import write_study
from tests.shortcuts import blank_workbook, no_polars, one_process

PLANTS = """\
zone,technology,capacity_mw,unit_size_mw,marginal_cost,fixed_cost,max_retire_mw,max_build_mw,mothball_cost,reactivation_cost
A,old,100,50,10,20,100,0,1,5
A,new,0,50,10,100,0,200,,
"""
STUDY = """\
dataset: data
voll: 1000
solver: {gap: 0}
target_years: {2030: 2, 2035: 3, 2040: 1}
adequacy: {samples: 10}
capacity_markets:
  inelastic: {equilibrium: true, target_scale: 1.2}
  national: {}
scenarios:
  shared: {plan: joint, capacity_markets: {national: null}}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Demand of 90, 40 and 140 MW: an old unit idles in 2035, and a new one is built in 2040."""
    home = tmp_path_factory.mktemp("path")
    write_study(home, {2001: 90})
    (home / "data/plants.csv").write_text(PLANTS)
    for year, load in ((2035, 40), (2040, 140)):
        series = home / f"data/target_years/{year}/years/2001"
        series.mkdir(parents=True)
        (series / "demand.csv").write_text(f"time,A\n2001-01-01 00:00,{load}\n")
    (home / "tiny.yaml").write_text(STUDY)
    command("run", "tiny.yaml", cwd=home, before=[one_process, no_polars, blank_workbook])
    return home / "results/tiny"


@pytest.mark.parametrize("scenario", [".", "scenarios/shared"])
def test_the_tables_hold_the_path_in_present_value(folder, scenario):
    with lumpwise.open_results(folder / scenario) as results:
        plan = results.tables["plan"].query("model == 'discrete'")
        active = plan.pivot(index="target_year", columns="technology", values="capacity_mw")
        assert active[["old", "new"]].to_numpy().tolist() == [[100, 0], [50, 0], [100, 50]]
        costs = results.tables["costs"].query("model == 'discrete'").cost_eur.tolist()
        assert costs == pytest.approx([2 * 900, 3 * (400 - 50 * 19), 1400 + 50 * (5 + 100)])
        assert results.tables["checks"].passed.all()
        assert results.tables["adequacy"].target_year.tolist() == [2030, 2035, 2040]

        last = results.in_target_year(2040)
        assert max_violation_mw(last.system(2001), last.solution(2001)) < 1e-6
        assert last.system(2001).demand_mw.item() == 140
        with pytest.raises(InputError, match=r"in_target_year\(2030\)"):
            results.system(2001)
    assert (folder / scenario / "networks/2001-2035-discrete.nc").exists()


def test_a_market_that_buys_more_keeps_the_units_that_it_bought(folder):
    """120, 60 and 180 MW are wanted: a new unit from 2030, and another in 2040."""
    bought = pd.read_csv(folder / "tables/equilibria.csv")
    assert bought.cleared_mw.tolist() == [150, 100, 200]
    costs = pd.read_csv(folder / "tables/outcomes.csv").groupby("scheme").cost_eur.sum()
    assert costs["inelastic"] - costs["energy_only"] == pytest.approx(50 * 100 * 6)


@pytest.mark.parametrize("table", ["tables/outcomes", "scenarios/shared/tables/expected_outcomes"])
def test_each_designs_fleet_is_sampled_in_each_target_year(folder, table):
    """No unit fails, so only the fleet of another year, or an unchanged one, would fall short."""
    outcomes = pd.read_csv(folder / f"{table}.csv")
    assert outcomes.target_year.tolist() == [2030, 2035, 2040] * 2
    assert outcomes.lole_hours.tolist() == [0] * 6


def test_the_report_and_the_comparison_speak_of_the_path(folder):
    page = (folder / "report.html").read_text()
    assert "Over 2030, 2035 and 2040, the least-cost path builds 50 MW" in page
    assert "It mothballs up to 50 MW" in page
    assert (
        "6,800 EUR"
        in write_comparison([folder, folder / "scenarios/shared"], folder / "c.html").read_text()
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target_years": [2030], "robustness": 5}, "`robustness` cannot go with target_years"),
        (
            {"target_years": [2030], "capacity_markets": {"ro": {"strike_price": 300}}},
            "capacity_markets.ro.strike_price` cannot go",
        ),
        ({"capacity_markets": {"m": {"contract_years": 15}}}, "has no effect without target_years"),
        ({"target_years": {2030: 6, 2035: 5}}, "2030 cannot stand for 6 years"),
    ],
)
def test_what_a_path_cannot_do_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        load_study({"dataset": "folder"} | keys)
