"""A run repeats what a change touches, and nothing else."""

import shutil
from functools import partial

import pytest

from tests import commands
from tests.commands import (
    COST_EUR,
    PLANTS,
    STUDY,
    discrete_costs,
    finished_jobs,
    planned_jobs,
    solves,
    started,
    write_study,
    write_year,
)
from tests.shortcuts import TABLES_AND_TEXT, TABLES_ONLY, blank_workbook, one_process
from tests.workflow import faults

QUICKLY = [one_process, *TABLES_ONLY]
lumpwise = partial(commands.lumpwise, before=QUICKLY)


def append(file, text):
    file.write_text(file.read_text() + text)


def test_a_second_run_does_nothing_even_if_inputs_were_saved_again(finished):
    def dates():
        made = [f for f in (finished / "results").rglob("*.*") if not f.name.startswith("study.")]
        return {file: file.stat().st_mtime_ns for file in made}

    before = dates()
    (finished / "data/plants.csv").touch()
    append(finished / "tiny.yaml", "# a comment\nvoll: 15000\n")
    assert finished_jobs(lumpwise("run", "tiny.yaml", cwd=finished)) == []
    assert dates() == before


def test_a_new_climate_year_solves_only_that_year(finished):
    write_year(finished, 2002, 16)
    jobs = finished_jobs(lumpwise("run", "tiny.yaml", "--cores", "1", cwd=finished))
    assert solves(jobs) == ["solve 2002"]
    assert not [job for job in jobs if "2001" in job]
    assert discrete_costs(finished / "results/tiny") == {2001: COST_EUR[60], 2002: COST_EUR[16]}


def test_a_changed_auction_repeats_no_solve(finished):
    jobs = planned_jobs("tiny.yaml", "--set", "capacity_markets.elastic={}", cwd=finished)
    assert [job.split()[0] for job in jobs] == ["settle", "aggregate", "report", "verify"]


def test_a_changed_report_setting_only_draws_again(finished):
    append(finished / "tiny.yaml", "report: {title: Seen anew}\n")
    jobs = finished_jobs(lumpwise("run", "tiny.yaml", cwd=finished, before=TABLES_AND_TEXT))
    assert [job.split()[0] for job in jobs] == ["report", "verify"]
    assert "Seen anew" in (finished / "results/tiny/report.html").read_text()


def test_a_deleted_file_is_made_again_and_lost_dates_cost_no_solve(finished):
    results = finished / "results/tiny"
    (results / "tables.xlsx").unlink()
    shutil.rmtree(results / "networks")
    next(results.glob("work/prepare/*.nc")).touch()
    with_workbook = [one_process, *(each for each in TABLES_AND_TEXT if each is not blank_workbook)]
    done = lumpwise("run", "tiny.yaml", cwd=finished, before=with_workbook)
    assert solves(finished_jobs(done)) == []
    assert (results / "tables.xlsx").exists()
    assert (results / "networks/2001-discrete.nc").exists()


@pytest.mark.parametrize("options", [["--dag"], ["--report", "bundle.zip"]])
def test_options_that_only_look_leave_stale_results_in_place(finished, options):
    write_year(finished, 2001, 21)
    append(finished / "tiny.yaml", "report: {title: Seen anew}\n")
    done = lumpwise("run", "tiny.yaml", *options, cwd=finished, check=False)
    assert (done.returncode == 0) == (options == ["--dag"]), done.stdout
    assert not (finished / "bundle.zip").exists()
    assert discrete_costs(finished / "results/tiny") == {2001: COST_EUR[60]}


def test_options_that_would_run_another_study_are_refused(tmp_path):
    refused = lumpwise("run", "scarf", "--config", "voll=1", cwd=tmp_path, check=False)
    assert refused.returncode == 1
    assert "--set KEY=VALUE" in refused.stdout
    assert not (tmp_path / "results").exists()


def test_a_changed_cost_solves_again(finished):
    (finished / "data/plants.csv").write_text(PLANTS.replace(",16,3,", ",16,4,"))
    assert solves(planned_jobs("tiny.yaml", cwd=finished)) == ["solve 2001"]


def test_a_new_model_version_solves_again(finished):
    jobs = planned_jobs("tiny.yaml", cwd=finished, before=[faults.raise_model_version])
    assert solves(jobs) == ["solve 2001"]


def test_stale_results_are_set_aside_and_going_back_costs_no_solve(finished):
    results = finished / "results/tiny"
    write_year(finished, 2001, 21)
    refused = lumpwise("report", "tiny.yaml", cwd=finished, check=False)
    assert refused.returncode == 1
    assert "made from other data" in refused.stdout

    stopped = lumpwise("run", "tiny.yaml", "--until", "prepare", cwd=finished)
    assert "Report:" not in stopped.stdout
    assert not (results / "report.html").exists()
    assert not (results / "tables").exists()
    assert discrete_costs(results / "previous") == {2001: COST_EUR[60]}
    assert solves(planned_jobs("tiny.yaml", cwd=finished)) == ["solve 2001"]

    write_year(finished, 2001, 60)
    assert solves(finished_jobs(lumpwise("run", "tiny.yaml", cwd=finished))) == []
    assert discrete_costs(results) == {2001: COST_EUR[60]}

    lumpwise("clean", "tiny.yaml", cwd=finished)
    assert len(list(results.glob("work/prepare/*.nc"))) == 1
    assert len(list(results.glob("work/solve/*/discrete.nc"))) == 1


def test_scenarios_share_what_they_have_in_common(finished):
    append(
        finished / "tiny.yaml",
        "scenarios:\n"
        "  capped: {capacity_markets: {inelastic: {price_cap: 1}}}\n"
        "  cheap shortage: {voll: 4}\n",
    )
    jobs = finished_jobs(lumpwise("run", "tiny.yaml", cwd=finished))
    assert solves(jobs) == ["solve 2001 [cheap shortage]"]
    assert "settle 2001 [capped]" in jobs
    scenarios = finished / "results/tiny/scenarios"
    assert discrete_costs(scenarios / "capped") == {2001: COST_EUR[60]}
    assert discrete_costs(scenarios / "cheap shortage") == {2001: 4 * 60}
    assert "cheap shortage" in (finished / "results/tiny/comparison.html").read_text()

    swapped = (
        "  cheap shortage: {voll: 4}\n  capped: {capacity_markets: {inelastic: {price_cap: 1}}}"
    )
    (finished / "tiny.yaml").write_text(f"{STUDY}scenarios:\n{swapped}\n")
    assert [job.split()[0] for job in planned_jobs("tiny.yaml", cwd=finished)] == ["compare"]


def test_two_studies_run_at_once_in_one_folder(tmp_path):
    write_study(tmp_path, {2001: 60}, "first", "climate_years: [2001]\n")
    write_study(tmp_path, {2002: 21}, "second", "climate_years: [2002]\n")
    with started("run", "first.yaml", "--cores", "1", cwd=tmp_path, before=QUICKLY) as first:
        first.wait_until(lambda: "prepare" in first.output())
        twin = lumpwise("clean", "first.yaml", cwd=tmp_path, check=False)
        lumpwise("run", "second.yaml", "--cores", "1", cwd=tmp_path)
        assert first.wait().returncode == 0
    assert "another process is writing results/first" in twin.stdout
    assert discrete_costs(tmp_path / "results/first") == {2001: COST_EUR[60]}
    assert discrete_costs(tmp_path / "results/second") == {2002: COST_EUR[21]}
