"""Work that a command may skip where a test does not look at it. Give them as `before`."""

import multiprocessing
import os
import subprocess
from concurrent.futures import ProcessPoolExecutor

from lumpwise.workflow import forking


class _OneProcess:
    """Stands in for `ForkServer`, and runs every script in the same process, in turn."""

    def __init__(self, preload=()):
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        self._pool.submit(forking.import_modules, preload)  # Forks before Snakemake has threads.

    def run(self, script, threads, tmpdir=None, usage=None):
        if usage is not None:
            usage.running_time = 0
        request = forking._Request(script, threads, dict(os.environ))
        if error := self._pool.submit(forking._run_script, request).exception():
            raise subprocess.CalledProcessError(1, script) from error

    def close(self):
        self._pool.shutdown()


def one_process():
    """For tests of what jobs compute. Those of how jobs start, fail and end need real forks."""
    forking.ForkServer = _OneProcess


def blank_figures():
    """For tests of which jobs run. Drawing takes half of the time of a small report."""
    from lumpwise.report import page

    def draw(figure, folder, *_):
        (folder / f"{figure.name}.svg").write_text("<svg/>")
        return ""

    page.draw = draw
