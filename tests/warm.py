"""Starts a Python module or script in a fork of a process that has imported the libraries once."""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
multiprocessing.set_forkserver_preload(["tests.preload"])
_TIMEOUT_SECONDS = 1800
_UNTIL_EXIT = ExitStack()


@dataclass
class Running:
    process: multiprocessing.Process
    log: Path

    @property
    def pid(self):
        return self.process.pid

    def output(self):
        return self.log.read_text()

    def wait(self, seconds=_TIMEOUT_SECONDS):
        self.process.join(seconds)
        assert self.process.exitcode is not None, f"still running:\n{self.output()}"
        return subprocess.CompletedProcess([], self.process.exitcode, self.output())

    def wait_until(self, condition):
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not (result := condition()):
            assert self.process.is_alive() and time.monotonic() < deadline, self.output()
            time.sleep(0.05)
        return result


@contextmanager
def started(argv, cwd, environment, before=()):
    """In a session of its own, so that a signal to its group reaches nothing else."""
    with tempfile.NamedTemporaryFile() as log:
        arguments = argv, cwd, dict(environment), before, log.name
        process = _CONTEXT.Process(target=_run, args=arguments)
        process.start()
        try:
            yield Running(process, Path(log.name))
        finally:
            if process.is_alive():
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.join()


def fork_jobs():
    """Have Snakemake itself fork its jobs. `make test-install` runs them in new interpreters."""
    from lumpwise.workflow.forking import forked_jobs

    _UNTIL_EXIT.enter_context(forked_jobs())


def _run(argv, cwd, environment, before, log):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    with Path(log).open("a") as handle:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(handle.fileno(), stream.fileno())
    with _UNTIL_EXIT:
        for prepare in before:
            prepare()
        sys.argv = argv
        if argv[0].endswith(".py"):
            runpy.run_path(argv[0], run_name="__main__")
        else:
            runpy.run_module(argv[0], run_name="__main__", alter_sys=True)
