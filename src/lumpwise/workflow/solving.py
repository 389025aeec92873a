"""The stages that solve, and so must lose no work when they are killed."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from lumpwise import files
from lumpwise.model.system import MODELS, Model, System
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.stages import solve_models


def solve_resumably(
    system: System,
    solver: SolverSettings,
    folder: Path,
    models: Sequence[Model] = MODELS,
    threads: int = 1,
) -> None:
    """Write `folder/<model>.nc`, going on from what an interrupted job had finished."""
    if all((folder / f"{model}.nc").exists() for model in models):
        return  # A job that outlived its workflow finished while this one waited.
    # Snakemake deletes the outputs of a failed job, so finished stages wait beside them.
    unfinished = folder / "unfinished"
    unfinished.mkdir(parents=True, exist_ok=True)
    solve_models(system, solver, unfinished, models=models, threads=threads)
    for model in models:
        files.link(unfinished / f"{model}.nc", folder / f"{model}.nc")
        (folder / f"{model}.nc").touch()
    shutil.rmtree(unfinished)
