"""Solves the models of one climate year in turn, saving each as it finishes."""

from collections.abc import Sequence
from pathlib import Path

from lumpwise.files import read_arrays, write_arrays
from lumpwise.model.system import MODELS, Model, System
from lumpwise.solve.engines import solve
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.progress import logger as progress
from lumpwise.solve.settings import SolverSettings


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
    `convex_hull` comes first, as the others start from it. Without it, no range of LOC is recorded.
    """
    for model in sorted(models, key=lambda model: model != "convex_hull"):
        path = folder / f"{model}.nc"
        if path.exists():
            progress.info("%s: kept from an earlier run", model)
            continue
        progress.info("%s: solving", model)
        saved_hull = folder / "convex_hull.nc"
        hull = read_arrays(saved_hull) if saved_hull.exists() else None
        solution = solve(
            system, model, settings, threads=threads, hull=hull, with_ranges=hull is not None
        )
        write_arrays(path, solution)
        progress.info(
            "%s: cost %s EUR, proven gap %.4f%%, %.1f s",
            model,
            f"{solution.cost_eur:,.0f}",
            100 * relative_gap(solution.cost_eur, solution.bound_eur),
            solution.seconds,
        )
