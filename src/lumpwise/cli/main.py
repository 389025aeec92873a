"""The `lumpwise` command. Each subcommand imports what it needs, so that `--help` is instant."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lumpwise.cli.auction import auction
from lumpwise.errors import InputError, LumpwiseError

if TYPE_CHECKING:
    from collections.abc import Callable

    from lumpwise.study.loading import StudyFile

app = typer.Typer(
    help="Lumpy investment, prices, lost opportunity costs and capacity markets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

StudyArgument = Annotated[str, typer.Argument(help="A study file, or a shipped study's name.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in solver.gap=0.001."),
]


def _print_version(asked: bool) -> None:
    if asked:
        from lumpwise.versions import PACKAGE_VERSION

        print(f"lumpwise {PACKAGE_VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("Warning: %(message)s"))
    said: set[str] = set()
    warnings.addFilter(lambda record: _is_new(record.getMessage(), said))
    logging.getLogger("lumpwise").handlers = [warnings]


def _is_new(message: str, said: set[str]) -> bool:
    """Most warnings come once for each climate year."""
    known = message in said
    said.add(message)
    return not known


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(
    context: typer.Context,
    study: StudyArgument = "demo",
    cores: Annotated[int | None, typer.Option(min=1, help="Default: all.")] = None,
    profile: Annotated[str | None, typer.Option(help="'slurm', or a Snakemake profile.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the jobs, with estimated time and memory.")
    ] = False,
    overrides: SetOption = None,
) -> None:
    """Solve a study and write results/<name>/. Options after STUDY go to Snakemake."""
    from lumpwise.workflow.runs import runs_of

    options = context.args
    if study.startswith("-"):
        raise InputError(f"name the study before {study}, as in `lumpwise run demo {study}`")
    if loaded := _ran(lambda: _load(study, overrides), cores, profile, dry_run, options):
        _print_findings([run.folder for run in runs_of(loaded)])


@app.command()
def adequacy(
    study: StudyArgument,
    cores: Annotated[int | None, typer.Option(min=1, help="Default: all.")] = None,
    profile: Annotated[str | None, typer.Option(help="'slurm', or a Snakemake profile.")] = None,
    overrides: SetOption = None,
) -> None:
    """Test a fleet under outages only. A plan_table or the unchanged fleet needs no solve."""
    from lumpwise.cli.adequacy import RULE, publish, require_adequacy

    def load() -> "StudyFile":
        return require_adequacy(_load(study, overrides))

    if loaded := _ran(load, cores, profile, False, ["--", RULE]):
        publish(loaded)


def _ran(
    load: "Callable[[], StudyFile]",
    cores: int | None,
    profile: str | None,
    dry_run: bool,
    options: list[str],
) -> "StudyFile | None":
    """Run the workflow, and return its study unless the options only looked."""
    from lumpwise.cli.launch import run_workflow

    try:
        loaded = load()
        outcome = run_workflow(
            loaded, cores=cores, profile=profile, dry_run=dry_run, options=options
        )
    except KeyboardInterrupt:
        outcome = "interrupted"
    if outcome == "interrupted":
        print("Interrupted. The same command goes on from the finished jobs.", file=sys.stderr)
        raise typer.Exit(130)
    if outcome == "failed":
        raise _failure(loaded)
    return loaded if outcome == "ran" else None


def _failure(study: "StudyFile") -> LumpwiseError:
    from lumpwise.workflow.reporting import with_failed_checks
    from lumpwise.workflow.runs import runs_of

    if folders := with_failed_checks(runs_of(study)):
        reports = ", ".join(str(folder / "report.html") for folder in folders)
        return LumpwiseError(f"a check failed, so do not rely on the results. See {reports}.")
    return LumpwiseError(
        "the run did not finish. The same command goes on from the finished jobs, and "
        "`lumpwise report` makes a report of the climate years that are done."
    )


@app.command()
def check(study: StudyArgument, overrides: SetOption = None) -> None:
    """Validate a study and its data, without solving."""
    from lumpwise.workflow.checking import check_years
    from lumpwise.workflow.runs import runs_of

    runs = runs_of(_load(study, overrides))
    for year in check_years(year for run in runs for year in run.years):
        print(year)
    print(f"{runs[0].title} is valid.")


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a small dataset and study to edit."""
    import shlex

    from lumpwise.data.starter import write_starter

    study = write_starter(folder)
    print(f"Wrote {study} and its dataset. Next: lumpwise run {shlex.quote(str(study))}")


@app.command()
def report(
    study: Annotated[str, typer.Argument(help="A study, or a results folder.")],
    overrides: SetOption = None,
) -> None:
    """Draw the report again from saved results. Never solves."""
    from lumpwise.workflow.reporting import report_again

    _print_findings(report_again(study, _parse_overrides(overrides)))


@app.command()
def compare(
    studies: Annotated[list[str], typer.Argument(help="Studies, or results folders.")],
    output: Annotated[Path, typer.Option(help="The page to write.")] = Path(
        "results/comparison.html"
    ),
) -> None:
    """Set the results of studies or scenarios side by side."""
    from lumpwise import api

    print(f"Comparison: {api.compare(*studies, output=output)}")


app.command()(auction)


@app.command()
def clean(study: StudyArgument, overrides: SetOption = None) -> None:
    """Delete the solves that only earlier settings of a study used."""
    from lumpwise.workflow import housekeeping
    from lumpwise.workflow.runs import runs_of

    runs = runs_of(_load(study, overrides))
    with housekeeping.locked(runs[0]):
        print(f"Freed {housekeeping.remove_unused_work(runs) / 1e6:,.1f} MB in {runs[0].work}.")


@app.command()
def studies() -> None:
    """List the shipped studies."""
    from lumpwise.study.loading import load_study, shipped_studies

    for name in shipped_studies():
        print(f"{name:18}{load_study(name).base.description or ''}")


def _load(study: str, overrides: list[str] | None) -> "StudyFile":
    from lumpwise.study.loading import load_study

    return load_study(study, _parse_overrides(overrides))


def _parse_overrides(assignments: list[str] | None) -> dict[str, Any]:
    from lumpwise.study.loading import parse_yaml

    overrides: dict[str, Any] = {}
    for assignment in assignments or []:
        path, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set solver.gap=0.001")
        *parents, key = path.strip().split(".")
        section = overrides
        for parent in parents:
            if not isinstance(section.get(parent), dict):
                section[parent] = {}
            section = section[parent]
        section[key] = parse_yaml(text, f"--set {assignment}")
    return overrides


def _print_findings(folders: list[Path]) -> None:
    from lumpwise.workflow.housekeeping import COMPARISON

    for folder in folders:
        if (folder / "report.html").exists():
            print("", *_headline(folder), sep="\n")
            print(f"Report: {folder / 'report.html'}")
    if (folders[0] / COMPARISON).exists():
        print(f"\nScenarios side by side: {folders[0] / COMPARISON}")


def _headline(folder: Path) -> list[str]:
    from lumpwise.report.findings import headline
    from lumpwise.report.results import open_results

    with open_results(folder) as results:
        return headline(results)


def main() -> None:
    from lumpwise.workflow.job import explain

    try:
        app()
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        sys.exit(f"Error: {message}")
