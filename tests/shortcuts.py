"""Work that a command may skip where a test does not look at it. Give them as `before`."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import cache

from lumpwise import files
from lumpwise.workflow import building, forking, job, path


class _OneProcess:
    """Stands in for `ForkServer`, and runs every script in the same process, in turn."""

    def __init__(self, preload=()):
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
        self._pool.submit(_set_up_jobs, preload)  # Forks before Snakemake has threads.

    def run(self, script, threads, tmpdir=None, usage=None):
        if usage is not None:
            usage.running_time = 0
        request = forking._Request(script, threads, dict(os.environ))
        if error := self._pool.submit(forking._run_script, request).exception():
            raise subprocess.CalledProcessError(1, script) from error

    def close(self):
        self._pool.shutdown()


def _set_up_jobs(preload):
    forking.import_modules(preload)
    job.end_with_workflow = cache(job.end_with_workflow)  # One thread watches for all jobs.
    _read_once(files.read_arrays, key=_version_of)
    _read_once(
        building._read, key=lambda year: (year.dataset, year._data_key, repr(year.study.pypsa))
    )
    _read_once(path._read_fleet, key=lambda plan: plan.solved)


def _read_once(read, key):
    """Wherever the package calls `read`, give it a copy of the first answer for that key."""
    answers = {}

    def remembered(source):
        if (name := key(source)) not in answers:
            answers[name] = read(source)
        return deepcopy(answers[name])

    for name, module in list(sys.modules.items()):
        if name.startswith("lumpwise.") and vars(module).get(read.__name__) is read:
            setattr(module, read.__name__, remembered)


def _version_of(file):
    status = file.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def one_process():
    """For tests of what jobs compute. Those of how jobs start, fail and end need real forks."""
    forking.ForkServer = _OneProcess


def no_polars():
    """Snakemake imports Polars where it is installed. Only tests of signals could tell."""
    sys.modules["polars"] = None


def no_headline():
    """The command names the report, and does not open the results to quote from it."""
    from lumpwise.cli import main

    main._headline = lambda folder: []


def blank_networks():
    """The export job runs, and its files are empty networks."""
    import xarray as xr

    from lumpwise.data import pypsa_export

    def write_network(system, solution, file):
        xr.Dataset({"snapshots": [0]}).to_netcdf(file, engine="netcdf4")

    pypsa_export.write_network = write_network


def blank_figures():
    """Of reports and comparisons. Their text and tables are real."""
    from lumpwise.report import page

    def draw(figure, folder, *_):
        (folder / f"{figure.name}.svg").write_text("<svg/>")
        return ""

    page.draw = draw


def blank_workbook():
    from lumpwise.report import page

    page.write_workbook = lambda file, *_: files.write_text(file, "")


def blank_report():
    """The report job runs, and writes its files without reading the results."""
    from lumpwise.report import page

    def write_report(folder):
        for name in page.STANDARD_FIGURES:
            files.write_text(folder / page.FIGURES_FOLDER / f"{name}.svg", "<svg/>")
        files.write_text(folder / page.WORKBOOK_FILE, "")
        files.write_text(folder / page.REPORT_FILE, "<html></html>")
        return folder / page.REPORT_FILE

    page.write_report = write_report


TABLES_ONLY = [no_polars, no_headline, blank_networks, blank_figures, blank_report]
"""For tests of which jobs run, and of results.nc and tables/."""
TABLES_AND_TEXT = [no_polars, no_headline, blank_networks, blank_figures, blank_workbook]
"""For tests that also read the text of the page."""
