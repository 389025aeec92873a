"""A job has a process of its own, which ends when the run is interrupted or killed."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from types import SimpleNamespace

import psutil
import pytest
from snakemake_interface_logger_plugins.common import LogEvent

from lumpwise.cli import launch, progress
from tests.commands import lumpwise, started, write_study
from tests.workflow import faults

RUN = ("run", "tiny.yaml", "--cores", "1")
HANG = partial(faults.on_saving, r"work/prepare/.*\.nc$", faults.hang)


def assert_ended(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while (alive := list(filter(is_alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in alive:
        process.kill()
    assert alive == []


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)],
    ids=["Ctrl-C", "kill", "kill -9"],
)
def test_a_signal_to_the_run_ends_a_job_that_would_not_listen(tmp_path, send, number):
    write_study(tmp_path, {2001: 60})
    with started(*RUN, cwd=tmp_path, before=[HANG]) as run:
        run.wait_until((tmp_path / "pid").exists)
        processes = psutil.Process(run.pid).children(recursive=True)
        assert int((tmp_path / "pid").read_text()) in [process.pid for process in processes]
        send(run.pid, number)
        done = run.wait(60)
        assert_ended(processes)
    if number != signal.SIGKILL:
        assert done.returncode == 130
        assert done.stdout == "Interrupted. The same command goes on from the finished jobs.\n"


def test_a_job_that_ctrl_c_ends_before_the_run_has_noticed_is_no_error(monkeypatch, capsys):
    monkeypatch.setattr(progress, "interrupted", threading.Event())
    display = progress.Display(dry_run=False)
    job = {"jobid": 1, "rule_msg": "solve 2001", "log": [], "msg": ""}
    display.handle(SimpleNamespace(event=LogEvent.JOB_INFO, **job))
    monkeypatch.setattr(progress._Job, "log_text", lambda _: progress.interrupted.set() or "")
    display.handle(SimpleNamespace(event=LogEvent.JOB_ERROR, **job))
    assert not display.running
    assert capsys.readouterr().err == ""


def test_a_run_leaves_no_timer_that_would_delay_its_exit(monkeypatch):
    timer = threading.Timer(60, print)
    monkeypatch.setattr("snakemake.cli.args_to_api", lambda *_: timer.start() or True)
    assert launch._snakemake(None, None)
    assert timer.finished.is_set()


def test_a_job_in_a_new_interpreter_ends_with_its_workflow():
    job = (
        "from lumpwise.workflow.processes import end_with_workflow; import time;"
        "end_with_workflow(); print(flush=True); time.sleep(600)"
    )
    workflow = (
        "from lumpwise.workflow.processes import announce_workflow; import subprocess, sys;"
        f"announce_workflow(); subprocess.run([sys.executable, '-c', {job!r}])"
    )
    with subprocess.Popen([sys.executable, "-c", workflow], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    assert_ended([child])


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
def test_forked_jobs_share_nothing_and_get_their_own_threads(tmp_path):
    (tmp_path / "job.py").write_text(
        "import json, os, numpy, threadpoolctl\n"
        "pools = {pool['num_threads'] for pool in threadpoolctl.threadpool_info()}\n"
        "left = hasattr(numpy, 'mark') or 'MARK' in os.environ\n"
        "print(json.dumps([left, os.environ['OMP_NUM_THREADS'], *pools]))\n"
        "numpy.mark = os.environ['MARK'] = 'left behind'\n"
    )
    (tmp_path / "crash.py").write_text("import os\nos.kill(os.getpid(), 9)\n")
    (tmp_path / "workflow.py").write_text(
        "import subprocess\n"
        "from lumpwise.workflow.forking import ForkServer\n"
        "server = ForkServer()\n"
        "for script, threads in ('job.py', 2), ('crash.py', 1), ('job.py', 1):\n"
        "    try:\n"
        "        server.run(script, threads)\n"
        "    except subprocess.CalledProcessError as error:\n"
        "        print(error.returncode, flush=True)\n"
        "server.close()\n"
    )
    said = lumpwise("workflow.py", cwd=tmp_path, command=[sys.executable]).stdout
    assert list(map(json.loads, said.splitlines())) == [[False, "2", 2], -9, [False, "1", 1]]


def test_a_file_system_without_flock_is_refused_at_once(tmp_path):
    write_study(tmp_path, {2001: 60})
    refused = lumpwise(*RUN, cwd=tmp_path, check=False, before=[faults.remove_flock])
    assert refused.returncode == 1
    assert "has no `flock`" in refused.stdout
    assert "another file system" in refused.stdout
    assert not list(tmp_path.glob("results/tiny/work/*/*"))
