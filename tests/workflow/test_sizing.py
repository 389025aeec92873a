"""Estimates against what jobs really use, and the requests that follow from them."""

import re
import tracemalloc
from dataclasses import replace

import pandas as pd
import pytest

from lumpwise import files
from lumpwise.data.dataset import write_dataset
from lumpwise.data.recipes.synthetic import generate_dataset
from lumpwise.solve.engines import solve
from lumpwise.study.loading import load_study
from lumpwise.workflow.building import prepare_system
from lumpwise.workflow.runs import Run
from lumpwise.workflow.sizing import needs
from tests.commands import lumpwise


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def europe(stage="solve", on_slurm=False, **keys):
    """Sized without its data, which are yet to be downloaded."""
    keys["time"] = {"step_hours": 1} | keys.get("time", {})
    return needs(stage, Run(load_study("eraa-2021", keys).base), on_slurm)


def generated_run(folder, hours, table, copies):
    """Four zones, with each row of one table split into equal parts."""
    dataset = generate_dataset(zones=4, hours=hours, climate_years=[1])
    rows = getattr(dataset, table)
    sizes = [name for name in rows if name.endswith(("_mw", "_mwh")) and "unit" not in name]
    part = rows.assign(**{name: rows[name] / copies for name in sizes})
    parts = [part.assign(name=part["technology"] + f" {index}") for index in range(copies)]
    write_dataset(replace(dataset, **{table: pd.concat(parts, ignore_index=True)}), folder)
    run = Run(load_study({"dataset": str(folder), "solver": {"engine": "structured"}}).base)
    prepare_system(run.years[0])
    return run


def solve_hull(run):
    return solve(files.read_arrays(run.years[0].system), "convex_hull", run.study.solver)


def traced_mb(run):
    tracemalloc.start()
    try:
        hull = solve_hull(run)
        assert hull.status == "optimal"
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("table", "copies"), [("plants", 10), ("storage", 15)])
def test_the_memory_that_more_steps_add_is_estimated_within_a_factor(tmp_path, table, copies):
    short, long = (generated_run(tmp_path / f"{n}", n, table, copies) for n in (48, 240))
    solve_hull(short)  # Loads the kernels.
    measured = traced_mb(long) - traced_mb(short)
    estimated = needs("solve", long).memory_mb - needs("solve", short).memory_mb
    # The job goes on to the discrete plan, which takes more than the convex hull.
    assert measured < estimated < 3 * measured


def test_each_job_of_a_small_study_fits_its_request_without_wasting_it(finished, monkeypatch):
    monkeypatch.chdir(finished)
    run, logs = Run(load_study("tiny.yaml").base), finished / "results/tiny/logs"
    for stage in ("solve", "settle", "export", "aggregate"):
        (usage,) = [*logs.glob(f"{stage}/*.tsv"), *logs.glob(f"{stage}.tsv")]
        used_mb = pd.read_csv(usage, sep="\t").max_rss.item()
        assert used_mb < needs(stage, run).mem_mb_on(1) < 5 * used_mb, stage


def test_a_request_follows_the_size_of_the_problem():
    small, coarse = europe(zones=["BE00", "FR00", "NL00"]), europe(time={"step_hours": 4})
    assert small.mem_mb_on(1) < coarse.mem_mb_on(1) < europe().mem_mb_on(1)
    assert small.minutes_on(1) < coarse.minutes_on(1) < europe().minutes_on(1)
    assert small.threads_on(1) < europe().threads_on(1)


def test_a_request_for_linopy_covers_what_pypsa_and_highs_were_measured_to_take():
    for hours, seconds, memory_mb in ((336, 66, 1450), (672, 253, 2320)):
        estimate = europe(time={"hours": hours}, solver={"engine": "linopy"})
        assert memory_mb < estimate.mem_mb_on(1) < 2.5 * memory_mb
        assert seconds < estimate.seconds < 6 * seconds  # A job solves three models, not one.


def test_a_request_leaves_a_margin_and_grows_on_retry():
    year = europe()
    assert year.memory_mb < year.mem_mb_on(1) < year.mem_mb_on(2) < year.mem_mb_on(3)
    assert year.seconds / 60 < year.minutes_on(1) < year.minutes_on(2)
    assert year.threads_on(1) < year.threads_on(2)


@pytest.mark.parametrize("stage", ["solve", "solve_national", "solve_joint", "settle"])
def test_a_job_is_not_cut_off_before_the_solvers_time_limit(stage):
    plan = "joint" if stage == "solve_joint" else "per_year"
    limited = europe(stage, plan=plan, solver={"time_limit": 6 * 3600})
    added = limited.minutes_on(1) - europe(stage, plan=plan).minutes_on(1)
    assert added == (0 if stage == "settle" else 6 * 60)


def test_under_slurm_the_years_memory_moves_from_the_leader_to_its_workers():
    local, leader = (europe("solve_joint", on_slurm, plan="joint") for on_slurm in (False, True))
    assert local.workers is None
    assert leader.workers.number == 35
    assert leader.memory_mb < local.memory_mb / 10
    assert leader.workers.minimum * leader.workers.each.mem_mb_on(1) > 0.8 * local.memory_mb

    daily = europe("solve_joint", True, plan="joint", time={"step_hours": 24})
    assert daily.workers.number == 2
    assert europe("solve_joint", True, plan="joint", joint={"workers": 5}).workers.number == 5
    assert europe("solve_joint", True, plan="joint", joint={"slurm_workers": False}) == local


def test_a_dry_run_lists_jobs_with_estimates_and_writes_no_results(tmp_path):
    listing = lumpwise("run", "eraa-2021", "--dry-run", cwd=tmp_path).stdout
    solves = re.findall(r"^solve (\d+) +\d+ +[\d.]+ (?:s|min|h) +[\d.]+ GB", listing, re.MULTILINE)
    assert sorted(solves) == [str(year) for year in range(1982, 2017)]
    assert not (tmp_path / "results").exists()
