import re

from lumpwise.study.loading import load_study
from lumpwise.workflow.runs import Run
from lumpwise.workflow.sizing import needs
from tests.commands import lumpwise


def solve_needs(zones, **keys):
    study = load_study({"dataset": {"recipe": "synthetic", "zones": zones}, **keys})
    return needs("solve", Run(study.base))


def test_a_request_follows_the_size_of_the_problem():
    small, coarse, europe = solve_needs(3), solve_needs(55, time={"step_hours": 4}), solve_needs(55)
    assert small.mem_mb_on(1) < coarse.mem_mb_on(1) < europe.mem_mb_on(1)
    assert small.minutes_on(1) < coarse.minutes_on(1) < europe.minutes_on(1)
    assert small.threads_on(1) < europe.threads_on(1)


def test_a_request_leaves_a_margin_and_grows_on_retry():
    europe = solve_needs(55)
    assert europe.memory_mb < europe.mem_mb_on(1) < europe.mem_mb_on(2) < europe.mem_mb_on(3)
    assert europe.seconds / 60 < europe.minutes_on(1) < europe.minutes_on(2)
    assert europe.threads_on(1) < europe.threads_on(2)


def test_a_dry_run_lists_jobs_with_estimates_and_writes_no_results(tmp_path):
    listing = lumpwise("run", "eraa-2021", "--dry-run", cwd=tmp_path).stdout
    solves = re.findall(r"^solve (\d+) +\d+ +[\d.]+ (?:s|min|h) +[\d.]+ GB", listing, re.MULTILINE)
    assert sorted(solves) == [str(year) for year in range(1982, 2017)]
    assert not (tmp_path / "results").exists()
