"""Starts Snakemake on a study."""

import io
import json
import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr
from pathlib import Path

from lumpwise import bundle, files
from lumpwise.errors import InputError
from lumpwise.study.loading import StudyFile
from lumpwise.workflow import housekeeping
from lumpwise.workflow.runs import runs_of
from lumpwise.workflow.startup import check_unfinished


def run_workflow(
    study: StudyFile,
    *,
    cores: int | None,
    profile: str | None,
    dry_run: bool,
    options: Sequence[str],
) -> bool:
    """Whether every job succeeded. `options` go to Snakemake as they are."""
    runs = runs_of(study)
    check_unfinished(runs)
    with ExitStack() as stack:
        if dry_run:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        else:
            stack.enter_context(housekeeping.locked(runs[0]))
            housekeeping.tidy(runs)
            folder = runs[0].work
        # Cluster jobs read the study again when they start, perhaps after the user has edited it.
        files.write_text(folder / "study.json", json.dumps(study.document))
        arguments = [
            *("--configfile", str(folder / "study.json"), "--snakefile", str(bundle.SNAKEFILE)),
            *("--workflow-profile", str(bundle.PROFILES / "default")),
            *("--logger", "lumpwise"),
            *_where_to_run(cores, profile),
            *(["--dry-run"] if dry_run else []),
            *options,
        ]
        os.environ["LUMPWISE_SHOWS_ERRORS"] = "1"
        return _snakemake(arguments)


def _snakemake(arguments: list[str]) -> bool:
    from snakemake.cli import args_to_api, parse_args
    from snakemake_interface_common.exceptions import ApiError, WorkflowError

    try:
        # Snakemake announces its profiles here, and prints its long usage on a wrong option.
        with redirect_stderr(io.StringIO()) as said:
            parser, parsed = parse_args(arguments)
    except SystemExit:
        complaint = said.getvalue().strip().splitlines()[-1].split("error: ", 1)[-1]
        raise InputError(
            f"{complaint}. See `lumpwise run --help` and `snakemake --help`."
        ) from None
    try:
        return bool(args_to_api(parsed, parser))
    except (ApiError, WorkflowError) as error:
        raise InputError(f"Snakemake refused its options: {error}") from None


def _where_to_run(cores: int | None, profile: str | None) -> list[str]:
    if profile is None:
        return ["--cores", str(cores or "all")]
    shipped = bundle.PROFILES / profile
    chosen = shipped if shipped.is_dir() and not Path(profile).exists() else profile
    return ["--profile", str(chosen), *(["--cores", str(cores)] if cores else [])]
