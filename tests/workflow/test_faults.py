"""Whatever stops a run, no half-written file passes for a result, and no finished work is lost."""

import signal
from functools import partial

import pytest

from lumpwise import files
from lumpwise.errors import InputError
from lumpwise.report.results import open_results
from lumpwise.workflow.reporting import report_again
from tests import commands
from tests.commands import (
    COST_EUR,
    discrete_costs,
    finished_jobs,
    solves,
    write_study,
    write_year,
)
from tests.shortcuts import (
    TABLES_AND_TEXT,
    TABLES_ONLY,
    blank_figures,
    no_headline,
    no_polars,
    one_process,
)
from tests.workflow import faults

RUN = ("run", "tiny.yaml", "--cores", "1")
lumpwise = partial(commands.lumpwise, before=TABLES_ONLY)


def run_with_fault(folder, fault, at, shortcuts=TABLES_ONLY):
    before = [*shortcuts, partial(faults.on_saving, at, fault)]
    return lumpwise(*RUN, cwd=folder, check=False, before=before)


def assert_every_file_is_whole(results):
    for file in results.rglob("*"):
        if files.PARTIAL_PREFIX not in str(file):
            if file.suffix == ".nc":
                assert files.read_arrays(file).sizes
            elif file.suffix == ".zip":
                assert files.read_tables(file)
            elif file.suffix == ".html":
                assert file.read_text().rstrip().endswith("</html>")


def test_the_same_command_goes_on_after_a_kill_in_every_stage(tmp_path):
    write_study(tmp_path, {2001: 60})
    results = tmp_path / "results/tiny"
    kept, every_file = None, [no_polars, no_headline, blank_figures]
    for stage in [
        r"work/prepare/.*\.nc$",
        r"unfinished/discrete\.nc$",
        r"work/(settle/.*\.zip|export/.*/convex_hull\.nc)$",
        r"tiny/results\.nc$",
        r"tiny/report\.html$",
    ]:
        killed = run_with_fault(tmp_path, faults.kill, stage, every_file)
        assert killed.returncode == -signal.SIGKILL, stage
        assert_every_file_is_whole(results)
        assert not (results / "report.html").exists()
        if "unfinished" in stage:
            kept = next(results.glob("work/solve/*/unfinished/convex_hull.nc")).stat().st_ino

    lumpwise(*RUN, cwd=tmp_path, before=every_file)
    assert discrete_costs(results) == {2001: COST_EUR[60]}
    assert next(results.glob("work/solve/*/convex_hull.nc")).stat().st_ino == kept
    assert not list(results.rglob(f"{files.PARTIAL_PREFIX}*"))
    assert_every_file_is_whole(results)


def test_the_same_command_goes_on_after_a_full_disk(finished):
    results = finished / "results/tiny"
    (results / "results.nc").unlink()
    before = [*TABLES_ONLY, faults.allow_only_small_files]
    failed = lumpwise(*RUN, cwd=finished, check=False, before=before)
    assert failed.returncode == 1
    assert "the disk is full" in failed.stdout
    assert "Traceback" not in failed.stdout
    assert not (results / "results.nc").exists()

    assert solves(finished_jobs(lumpwise(*RUN, cwd=finished))) == []
    assert_every_file_is_whole(results)


def test_when_one_year_fails_the_others_finish_and_are_reported(finished):
    results = finished / "results/tiny"
    write_year(finished, 2002, 16)
    write_year(finished, 2003, 21)
    failed = run_with_fault(finished, faults.fill_disk, r"prepare/2002-.*\.nc$")
    assert failed.returncode == 1
    assert "Error in prepare 2002: the disk is full" in failed.stdout
    assert not (results / "report.html").exists()

    with pytest.raises(InputError, match="holds an unfinished run"):
        report_again(results)
    with_headline = [each for each in TABLES_AND_TEXT if each is not no_headline]
    assert "2002" in lumpwise("report", "tiny.yaml", cwd=finished, before=with_headline).stdout
    assert discrete_costs(results) == {2001: COST_EUR[60], 2003: COST_EUR[21]}
    assert "2002" in (results / "report.html").read_text()

    resumed = lumpwise(*RUN, cwd=finished, before=[one_process, *TABLES_ONLY])
    assert solves(finished_jobs(resumed)) == ["solve 2002"]
    with open_results(results) as opened:
        assert opened.climate_years == [2001, 2002, 2003]
        assert opened.config["missing_years"] == []


def test_a_broken_result_fails_the_run_every_time(finished):
    path = next(finished.glob("results/tiny/work/solve/*/discrete.nc"))
    solution = files.read_arrays(path)
    solution["output_mw"] = solution.output_mw * 0.9
    files.write_arrays(path, solution)
    for _ in range(2):
        failed = lumpwise(*RUN, cwd=finished, check=False, before=TABLES_AND_TEXT)
        assert failed.returncode == 1
        assert "feasible:discrete" in failed.stdout
        assert "a check failed, so do not rely on the results" in failed.stdout


def test_bad_data_in_any_year_are_refused_before_anything_is_written(tmp_path):
    write_study(tmp_path, {2001: 60, 2002: -5, 2003: "many"})
    failed = lumpwise(*RUN, cwd=tmp_path, check=False)
    assert failed.returncode == 1
    assert "2002/demand.csv" in failed.stdout
    assert "2003/demand.csv" in failed.stdout
    assert "Traceback" not in failed.stdout
    assert not (tmp_path / "results").exists()


def test_an_input_edited_during_the_last_jobs_fails_the_run(finished):
    results = finished / "results/tiny"
    (results / "report.html").unlink()
    failed = run_with_fault(finished, faults.edit_demand, r"tiny/report\.html$")
    assert failed.returncode == 1
    assert "an input file changed during the run" in failed.stdout
    assert "Report:" not in failed.stdout
    assert not (results / "report.html").exists()


def test_an_edit_of_a_published_file_never_reaches_saved_work(_finished_once, finished):
    made = _finished_once / "results/tiny"
    published = [f for f in made.rglob("*") if f.is_file() and made / "work" not in f.parents]
    assert made / "networks/2001-discrete.nc" in published
    assert [file for file in published if file.stat().st_nlink > 1 or file.is_symlink()] == []

    network = finished / "results/tiny/networks/2001-discrete.nc"
    exported = network.read_bytes()
    network.write_bytes(b"saved over")
    network.unlink()
    assert finished_jobs(lumpwise(*RUN, cwd=finished)) == []
    assert network.read_bytes() == exported
