"""Time and memory of a joint plan's convex hull as its climate years grow in number.

    python benchmarks/many_years.py [--years 1 12] [--step-hours 1] [--threads 2]

Years beyond the case's three repeat them, with renewables some days later and each zone's demand
moved by up to 2%. Each count of years is solved in a new process, which holds them all. The case is
read from LUMPWISE_SHARED or ../shared.
"""

import argparse
import logging
import pickle
import tempfile
from pathlib import Path

import numpy as np
from solving import SHARED, in_new_process, interior_point_log, measured, show, warm_up

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.joint.solving import JointSolver
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.pool import LocalPool
from lumpwise.solve.settings import SolverSettings

YEARS = (2009, 1995, 2008)


class CountingPool(LocalPool):
    """Counts the calls and bytes that one year's worker would exchange with the leader."""

    calls = traffic = 0

    def map(self, function, *arguments):
        results = super().map(function, *arguments)
        self.calls += 1
        self.traffic += len(pickle.dumps((function, arguments, results[0])))
        return results


def save_years(folder, count, step_hours):
    dataset, rng = read_dataset(SHARED / "cases" / "europe-2025"), np.random.default_rng(0)
    settings = SystemSettings(time={"step_hours": step_hours})
    given = [prepare_year(dataset, year, settings) for year in YEARS]
    for number in range(count):
        repeat, system = number // len(YEARS), given[number % len(YEARS)]
        factors = 1 + bool(repeat) * rng.uniform(-0.02, 0.02, system.sizes["zone"])
        later = system.renewable_mw.roll(time=repeat * 72 // step_hours)
        system = system.assign(demand_mw=system.demand_mw * factors, renewable_mw=later)
        files.write_arrays(folder / f"{number}.nc", system.assign_attrs(climate_year=number))


def hull(folder, count, threads):
    iterations = interior_point_log(logging.DEBUG)
    with measured({"years": count}) as row:
        pool = CountingPool([folder / f"{n}.nc" for n in range(count)], threads=threads)
        solver = JointSolver(pool, SolverSettings(engine="structured"), threads=threads)
        years = [(each.cost_eur, each.bound_eur) for each in solver.solve("convex_hull")]
    return row | {
        "iterations": len(iterations),
        "restarts": sum(record.levelno > logging.DEBUG for record in iterations),
        "calls": pool.calls,
        "mb_a_year": pool.traffic / 1e6,
        "gap": relative_gap(*np.mean(years, axis=0)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, nargs="+", default=[1, 12])
    parser.add_argument("--step-hours", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    in_new_process(warm_up)
    with tempfile.TemporaryDirectory() as name:
        in_new_process(save_years, Path(name), max(options.years), options.step_hours)
        rows = [in_new_process(hull, Path(name), n, options.threads) for n in options.years]
    show("convex_hull of a joint plan; iterations and calls are those of all islands", rows)


if __name__ == "__main__":
    main()
