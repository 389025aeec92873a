"""Which fleet a study samples, in which steps, and what has to be solved for that."""

import pandas as pd
import pytest

from lumpwise.errors import InputError
from lumpwise.study.loading import load_study
from lumpwise.workflow.runs import runs_of
from tests.commands import lumpwise
from tests.shortcuts import blank_workbook, no_polars, one_process

PLANTS = """\
zone,technology,capacity_mw,unit_size_mw,marginal_cost,fixed_cost,max_build_mw,forced_outage_rate
A,old,100,100,10,0,0,0
A,new,0,20,20,3000,200,0.1
"""
STUDY = "dataset: data\nvoll: 10000\ntime: {step_hours: 2}\nsolver: {gap: 0}\n"


def write_study(folder, keys):
    """In steps of 2 h demand is 100 MW, but in every other hour it is 130."""
    (folder / "data").mkdir()
    (folder / "data/zones.csv").write_text("zone\nA\n")
    (folder / "data/plants.csv").write_text(PLANTS)
    for year, peak_mw in ((1, 130), (2, 170)):
        (folder / f"data/years/{year}").mkdir(parents=True)
        rows = (f"2025-01-01 0{hour}:00,{peak_mw if hour % 2 else 70}\n" for hour in range(4))
        (folder / f"data/years/{year}/demand.csv").write_text("time,A\n" + "".join(rows))
    (folder / "study.yaml").write_text(STUDY + keys)
    return folder / "study.yaml"


def test_the_unchanged_fleet_is_sampled_hourly_without_any_solve(tmp_path):
    keys = "climate_years: [1]\nadequacy: {plan: unchanged, step_hours: 1, exact_samples: 0}\n"
    study = write_study(tmp_path, keys)
    done = lumpwise("adequacy", study, "--cores", 1, cwd=tmp_path, before=[one_process, no_polars])
    results = tmp_path / "results/study"
    (zone,) = pd.read_csv(results / "adequacy/adequacy.csv").itertuples()
    assert (zone.lole_hours, zone.eens_mwh, zone.verdict) == (2, 60, "missed")
    assert "A:new" in done.stdout
    assert not list(results.glob("work/solve*"))


def test_a_market_is_named_as_a_fleet_and_national_still_means_the_plan(tmp_path):
    study = write_study(tmp_path, "")

    def first_year(plan):
        return runs_of(load_study(study, {"adequacy": {"plan": plan}}))[0].years[0]

    for scheme in ("energy_only", "elastic"):
        year = first_year(scheme)
        assert year.assessed_solution == year.plan.equilibria[scheme]
    assert not first_year("national").plan.equilibria
    with pytest.raises(InputError, match=r"no fleet 'elastik'.*energy_only, inelastic, elastic"):
        first_year("elastik")


def test_a_joint_study_gives_each_designs_own_reliability(tmp_path):
    keys = """\
plan: joint
joint: {compare: none}
export_networks: false
price_cap: 100
price_response: true
discriminatory_payments: true
adequacy: {plan: energy_only, step_hours: 1, samples: 50, standard_hours: 0.2}
capacity_markets:
  reliability: {equilibrium: true, derating: marginal}
"""
    before = [one_process, no_polars, blank_workbook]
    lumpwise("run", write_study(tmp_path, keys), "--cores", 1, cwd=tmp_path, before=before)

    def table(name):
        return pd.read_csv(tmp_path / f"results/study/tables/{name}.csv")

    outcomes = table("expected_outcomes").set_index("scheme")
    # Under the cap nothing is built, so both peak hours are short in both years.
    assert outcomes.lole_hours["energy_only"] == table("adequacy").lole_hours.item() == 2
    assert outcomes.eens_mwh["energy_only"] == 30 + 70
    assert outcomes.lole_hours["reliability"] == table("reliability_targets").lole_hours.item()
    assert outcomes.lole_hours["reliability"] <= 0.2
    assert table("outcomes").lole_hours.notna().all()
    assert table("derating_factors").factor.tolist() == pytest.approx([1, 0.9])
    assert table("expected_price_cap_plan").query("name == 'new'").market_mw.tolist() == [0, 0]
    page = (tmp_path / "results/study/report.html").read_text()
    assert "the fleet of “energy only” in equilibrium" in page
    assert "The cheapest fleet found that meets the standards holds" in page
