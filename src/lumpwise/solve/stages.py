"""Solves the models of one climate year in turn, saving each as it finishes."""

import logging
from collections.abc import Sequence
from pathlib import Path

from lumpwise.files import write_arrays
from lumpwise.model.system import MODELS, Model, System
from lumpwise.solve.engines import solve
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings

progress = logging.getLogger("lumpwise.progress")


def solve_models(
    system: System,
    settings: SolverSettings,
    folder: Path,
    *,
    models: Sequence[Model] = MODELS,
    threads: int = 1,
) -> None:
    """Write `folder/<model>.nc` for each model that has none yet.

    The folder must belong to this system and these settings alone: what it holds is trusted.
    """
    for model in models:
        path = folder / f"{model}.nc"
        if path.exists():
            progress.info("%s: kept from an earlier run", model)
            continue
        progress.info("%s: solving", model)
        solution = solve(system, model, settings, threads=threads)
        write_arrays(path, solution)
        progress.info(
            "%s: cost %s EUR, proven gap %.4f%%, %.1f s",
            model,
            f"{solution.cost_eur:,.0f}",
            100 * relative_gap(solution.cost_eur, solution.bound_eur),
            solution.seconds,
        )
