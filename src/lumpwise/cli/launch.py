"""Starts Snakemake on a study."""

import argparse
import io
import json
import os
import re
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr
from pathlib import Path
from typing import Literal

from lumpwise import bundle, files
from lumpwise.errors import InputError
from lumpwise.study.loading import StudyFile
from lumpwise.workflow import housekeeping, processes
from lumpwise.workflow.forking import forked_jobs, import_modules
from lumpwise.workflow.graph import Graph
from lumpwise.workflow.runs import Run, runs_of
from lumpwise.workflow.startup import check_unfinished, unfinished_years

Outcome = Literal["ran", "looked", "failed", "interrupted"]

_ONLY_LOOKING = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes"),
    *("list_params_changes", "list_untracked", "list_conda_envs", "print_compilation"),
)
# What checking the data imports, and with it nearly every job. xarray loads dask on first use.
_SHARED_IMPORTS = ("lumpwise.workflow.checking", "netCDF4", "pyarrow.parquet", "dask.array")
_JOB_IMPORTS = (
    *("snakemake.iocontainers", "snakemake.logging", "dask.distributed"),
    *("lumpwise.solve.highs_engine", "lumpwise.solve.structured.engine"),
    *("snakemake.io", "pandera.backends.pandas.container", "pandera.strategies.pandas_strategies"),
    "pandas.core.arrays.arrow.extension_types",
    *("lumpwise.workflow.publishing", "lumpwise.report.page"),
)
# Snakemake's own rate over a longer span. Each finished job adds a timer that wakes the scheduler
# once a span, for the rest of the run.
_LOCAL_RATE = ("--max-jobs-per-timespan", "1000/10s")
# With these, Snakemake would run another study than the one that is checked, locked and shown.
_REFUSED = {
    "config": "Override a key with --set KEY=VALUE.",
    "configfile": "Name the study right after `lumpwise run`.",
    "directory": "Results go under the current folder, so change to that one.",
}


def run_workflow(
    study: StudyFile,
    *,
    cores: int | None,
    profile: str | None,
    dry_run: bool,
    options: Sequence[str],
) -> Outcome:
    """`options` go to Snakemake as they are. Those that only look leave the results alone."""
    arguments = [
        *("--snakefile", str(bundle.SNAKEFILE)),
        *("--workflow-profile", str(bundle.PROFILES / "default")),
        *("--logger", "lumpwise"),
        *_where_to_run(cores, profile),
        *(["--dry-run"] if dry_run else []),
        *options,
    ]
    runs = runs_of(study)
    will_solve = not dry_run and bool(unfinished_years(runs))
    import_modules(_SHARED_IMPORTS if will_solve else ())
    # The server imports the solvers while this process starts Snakemake and checks the data.
    with forked_jobs(_JOB_IMPORTS if will_solve and profile is None else ()):
        return _run(study, runs, arguments)


def _run(study: StudyFile, runs: Sequence[Run], arguments: list[str]) -> Outcome:
    import_modules(["snakemake.cli"])
    from lumpwise.cli.progress import Display

    parser, parsed = _parse(arguments)
    only_looks = any(getattr(parsed, option, None) for option in _ONLY_LOOKING) or (
        parsed.report and not parsed.report_after_run
    )
    check_unfinished(runs)
    with ExitStack() as stack:
        if only_looks:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        else:
            stack.enter_context(housekeeping.locked(runs[0]))
            housekeeping.tidy(runs)
            housekeeping.notice_deleted_files(runs)
            folder = runs[0].work
        # Cluster jobs read the study again when they start, perhaps after the user has edited it.
        files.write_text(folder / "study.json", json.dumps(study.document))
        parsed.configfile = [folder / "study.json"]
        Display.graph = Graph(runs)
        os.environ["LUMPWISE_SHOWS_ERRORS"] = "1"
        finished = _snakemake(parser, parsed)
    if processes.interrupted.is_set():
        return "interrupted"
    if not finished:
        return "failed"
    return "looked" if only_looks else "ran"


def _parse(arguments: list[str]) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    from snakemake.cli import parse_args

    try:
        # Snakemake announces its profiles here, and prints its long usage on a wrong option.
        with redirect_stderr(io.StringIO()) as said:
            parser, parsed = parse_args(arguments)
    except SystemExit as stop:
        if not stop.code:
            raise  # It answered by itself, as for --version.
        last = said.getvalue().strip().rpartition("\n")[2]
        complaint = re.split("[Ee]rror: ", last, maxsplit=1)[-1].rstrip(".")
        raise InputError(
            f"{complaint}. See `lumpwise run --help` and `snakemake --help`."
        ) from None
    for option, instead in _REFUSED.items():
        if getattr(parsed, option):
            raise InputError(f"`lumpwise run` does not take Snakemake's --{option}. {instead}")
    return parser, parsed


def _snakemake(parser: argparse.ArgumentParser, parsed: argparse.Namespace) -> bool:
    from snakemake.cli import args_to_api
    from snakemake_interface_common.exceptions import ApiError, WorkflowError

    try:
        return bool(args_to_api(parsed, parser))
    except (ApiError, WorkflowError) as error:
        raise InputError(f"Snakemake refused its options: {error}") from None
    finally:
        # Python would wait at exit for the timers of Snakemake's limit on jobs a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()


def _where_to_run(cores: int | None, profile: str | None) -> list[str]:
    if profile is None:
        rate = () if "SNAKEMAKE_PROFILE" in os.environ else _LOCAL_RATE
        return ["--cores", str(cores or "all"), *rate]
    shipped = bundle.PROFILES / profile
    chosen = shipped if shipped.is_dir() and not Path(profile).exists() else profile
    return ["--profile", str(chosen), *(["--cores", str(cores)] if cores else [])]
