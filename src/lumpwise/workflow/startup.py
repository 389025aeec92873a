"""What the Snakefile does before its rules, before its first job and after its last."""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lumpwise.errors import InputError, LumpwiseError
from lumpwise.study.loading import load_study
from lumpwise.workflow import housekeeping, processes, slurm
from lumpwise.workflow.forking import import_modules
from lumpwise.workflow.graph import Graph
from lumpwise.workflow.runs import Run, YearRun, runs_of

DEFAULT_STUDY = "demo"
_checked: set[Path] = set()


def load_graph(workflow: Any) -> Graph:
    """Read the study again, since Snakemake's own reader takes the zone NO for `false`."""
    configfiles, overrides = workflow.configfiles, workflow.config_settings.config
    _shield_interpreter_path()
    processes.announce_workflow()
    with _plain_errors():
        if len(configfiles) > 1:
            raise LumpwiseError("--configfile takes one study. Put variants under `scenarios:`.")
        study = load_study(next(iter(configfiles), DEFAULT_STUDY), overrides)
        return Graph(runs_of(study), lambda: slurm.is_used_by(workflow))


def begin(graph: Graph, workflow: Any) -> None:
    with _plain_errors():
        check_unfinished(graph.runs)
        housekeeping.lock(graph.runs[0])
        housekeeping.tidy(graph.runs)
    # Snakemake imports Polars for its first script. Imported after our handler is set, Polars
    # would put one in its place under which Ctrl-C does not end Snakemake's wait for a job.
    import_modules(["polars"])
    processes.stop_on_signals()
    if slurm.submits_jobs(workflow):
        slurm.cancel_jobs_at_exit(workflow)


def finish(graph: Graph) -> None:
    with _plain_errors():
        require_same_inputs(graph.runs)


def require_same_inputs(runs: Sequence[Run]) -> None:
    """Set the results aside if an input was edited after the jobs that read it."""
    now = [Run(run.study, run.scenario, run.results) for run in runs]
    if [run.report_stamp for run in now] != [run.report_stamp for run in runs]:
        housekeeping.tidy(now)
        raise InputError("an input file changed during the run. Run the same command again.")


def unfinished_years(runs: Sequence[Run]) -> list[YearRun]:
    years = [year for run in runs for year in run.years]
    return [year for year in years if not all(file.exists() for file in year.finishing_files)]


def check_unfinished(runs: Sequence[Run]) -> None:
    """Validate every year that still has work to be done."""
    waiting = [
        year
        for year in unfinished_years(runs)
        if not _checked.issuperset(file.absolute() for file in year.finishing_files)
    ]
    if waiting:
        from lumpwise.workflow.checking import check_years

        check_years(waiting)
        _checked.update(file.absolute() for year in waiting for file in year.finishing_files)


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except LumpwiseError as error:
        sys.exit(f"Error: {error}")


def _shield_interpreter_path() -> None:
    """Snakemake hands Python's path to the shell unquoted, which fails if it holds a space."""
    if shlex.quote(sys.executable) != sys.executable:
        python = Path(sys.executable)
        os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
        sys.executable = python.name
