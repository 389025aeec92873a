"""Against the real SLURM that `with-slurm` starts."""

import subprocess
import time

import pandas as pd
import pytest

from tests.commands import LUMPWISE, lumpwise, write_study

pytestmark = pytest.mark.cluster
# This SLURM keeps no accounts, and its jobs take seconds.
ON_SLURM = [
    *("run", "tiny study.yaml", "--profile", "slurm", "--slurm-no-account"),
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"),
    *("--seconds-between-status-checks", "1", "--set-threads", "solve=2"),
]


def submitted(rule):
    columns = ["JobID", "Comment", "State", "NumCPUs", "MinMemory", "TimeLimit"]
    listing = subprocess.check_output(
        ["squeue", "--noheader", "--states=all", f"--Format={':|,'.join(columns)}:"], text=True
    )
    jobs = [dict(zip(columns, line.split("|"), strict=True)) for line in listing.splitlines()]
    mine = [job for job in jobs if job["Comment"].startswith(f"rule_{rule}_wildcards_")]
    return sorted(mine, key=lambda job: int(job["JobID"]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """After a run on SLURM in which the first solve was cancelled as soon as it started."""
    folder = tmp_path_factory.mktemp("on the cluster é")
    write_study(folder, {2001: 60}, "tiny study")
    with subprocess.Popen([*LUMPWISE, *ON_SLURM], cwd=folder) as run:
        while not (running := [job for job in submitted("solve") if job["State"] == "RUNNING"]):
            assert run.poll() is None, "the run ended before any solve started"
            time.sleep(0.1)
        subprocess.run(["scancel", running[0]["JobID"]], check=True)
        assert run.wait(timeout=900) == 0
    return folder


def test_a_cancelled_job_is_retried_with_twice_the_memory_and_time(folder):
    first, second = submitted("solve")
    assert (first["State"], second["State"]) == ("CANCELLED", "COMPLETED")
    assert int(second["MinMemory"].rstrip("M")) == 2 * int(first["MinMemory"].rstrip("M"))
    assert int(second["TimeLimit"].split(":")[0]) == 2 * int(first["TimeLimit"].split(":")[0])


def test_jobs_get_the_cores_they_asked_for(folder):
    for rule, cores in (("solve", 2), ("settle", 1)):
        assert submitted(rule)[-1]["NumCPUs"] == str(cores)
        log = next(folder.glob(f"results/*/logs/{rule}/*.log")).read_text()
        assert f"threads: {cores}, usable cores: {cores}" in log


def test_small_steps_stay_on_the_login_node(folder):
    assert [rule for rule in ("prepare", "report", "verify") if submitted(rule)] == []
    assert (folder / "results/tiny study/report.html").exists()


def test_results_equal_a_local_run(folder, tmp_path):
    lumpwise("run", str(folder / "tiny study.yaml"), cwd=tmp_path)
    tables = sorted(tmp_path.glob("results/tiny study/tables/*.csv"))
    assert len(tables) >= 6
    for local in tables:
        here, there = (
            pd.read_csv(file).drop(columns="seconds", errors="ignore")
            for file in (local, folder / local.relative_to(tmp_path))
        )
        pd.testing.assert_frame_equal(here, there)
