"""A joint plan of three European climate years, against the plan of each alone, in the same run.

    python benchmarks/joint_plan.py [--step-hours 1] [--threads 2] [--alone 2009] [--models ...]

Both solve the same models to the default gap with the same threads, and save the solutions. The
joint time includes starting the workers and sending them their years. The case is read from
LUMPWISE_SHARED, or ../shared.
"""

import argparse
import logging
import os
import platform
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.recipes.synthetic import generate_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.joint.settings import JointSettings
from lumpwise.joint.stages import solve_joint_models
from lumpwise.model.system import MODELS
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.stages import solve_models

SHARED = Path(os.environ.get("LUMPWISE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
YEARS = (1995, 2008, 2009)
SOLVER = SolverSettings(engine="structured", near_optimal_plans=1)


@contextmanager
def measured(name):
    """Yields a dict that gets the wall time. Prints it, and the peak memory of each process."""
    result, peaks, done = {}, {}, threading.Event()

    def watch():
        while not done.wait(0.5):
            for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
                with suppress(psutil.Error):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    started = time.perf_counter()
    yield result
    result["seconds"] = time.perf_counter() - started
    done.set()
    memory = ", ".join(f"{peak / 1e9:.1f}" for peak in peaks.values() if peak > 1e8)
    print(f"{name}: {result['seconds']:.0f} s; peak GB by process, this one first: {memory}")


def describe(model, systems, paths):
    rows = []
    for system, path in zip(systems, paths, strict=True):
        solution = files.read_arrays(path)
        violation = max_violation_mw(files.read_arrays(system), solution)
        rows.append([solution.cost_eur, solution.bound_eur, solution.seconds, violation])
    (cost, bound, seconds, _), violation = np.mean(rows, axis=0), np.max(rows, axis=0)[-1]
    print(
        f"  {model:12} {seconds:5.0f} s  cost {cost:,.0f} EUR  gap {relative_gap(cost, bound):.1e}"
        f"  largest violation {violation:.0e} MW",
        flush=True,
    )


def run(folder, step_hours, threads, alone, models):
    systems = {year: folder / f"{year}.nc" for year in YEARS}
    settings = SystemSettings(time={"step_hours": step_hours})
    for year, path in systems.items():
        dataset = read_dataset(SHARED / "cases" / "europe-2025", [year])
        files.write_arrays(path, prepare_year(dataset, year, settings))
    tiny = prepare_year(generate_dataset(4, 48, [1]), 1, SystemSettings())
    solve_models(tiny, SOLVER, folder / "compiling")

    # The joint plan goes first, so that this process's memory is not what a year left behind.
    with measured(f"{len(YEARS)} years jointly") as joint:
        solve_joint_models(
            systems, None, SOLVER, JointSettings(), folder / "joint", models=models, threads=threads
        )
    for model in models:
        paths = [folder / "joint" / f"{year}-{model}.nc" for year in YEARS]
        describe(model, systems.values(), paths)
    seconds = []
    for year in alone:
        with measured(f"{year} alone") as single:
            system = files.read_arrays(systems[year])
            solve_models(system, SOLVER, folder / str(year), models=models, threads=threads)
        for model in models:
            describe(model, [systems[year]], [folder / str(year) / f"{model}.nc"])
        print(f"joint / {year}: {joint['seconds'] / single['seconds']:.2f}", flush=True)
        seconds.append(single["seconds"])
    if seconds:
        print(f"joint / mean year: {joint['seconds'] / np.mean(seconds):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--step-hours", type=float, default=1)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--alone", type=int, nargs="*", choices=YEARS, default=YEARS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--verbose", action="store_true", help="show the solver's progress")
    arguments = vars(parser.parse_args())
    if arguments.pop("verbose"):
        logging.basicConfig(format="%(asctime)s %(message)s")
        logging.getLogger("lumpwise").setLevel(logging.INFO)
    print(f"{platform.platform()}, {os.cpu_count()} cores, {arguments}")
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), **arguments)
