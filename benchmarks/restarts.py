"""How often the interior point starts again, in every solve of the European cases.

    python benchmarks/restarts.py [--cases europe-2025 europe-2030] [--demand 1.1 1.05 1]

Each hourly climate year has its three models and its national plan solved at `solver.gap: 0.0001`,
for each demand factor. Years run side by side on one thread each, as the iterates do not depend on
the number of threads. The cases are read from LUMPWISE_SHARED, or ../shared.
"""

import argparse
import logging
import tempfile
from pathlib import Path

from solving import SHARED, in_new_process, interior_point_log, measured, new_processes, warm_up
from workflow import GAP, years_of

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.model.system import isolate_countries
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.stages import solve_models


def solve_year(case, year, demand):
    restarts = interior_point_log(logging.INFO)
    dataset = read_dataset(SHARED / "cases" / case, [year])
    system = prepare_year(dataset, year, SystemSettings(changes={"demand_scale": demand}))
    settings = SolverSettings(gap=GAP)
    with tempfile.TemporaryDirectory() as name, measured({}) as used:
        solve_models(system, settings, Path(name))
        coupled = len(restarts)
        solve_models(isolate_countries(system), settings, Path(name, "cut"), models=["discrete"])
        plan = files.read_arrays(Path(name, "discrete.nc"))
    print(
        f"| {case} | {year} | {demand:g} | {used['cpu_s']:.0f} | {used['peak_gb']:.1f} "
        f"| {relative_gap(plan.cost_eur, plan.bound_eur):.4%} | {coupled} "
        f"| {len(restarts) - coupled} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", default=["europe-2025", "europe-2030"])
    parser.add_argument("--years", nargs="+", type=int, help="default: all of each case")
    parser.add_argument("--demand", nargs="+", type=float, default=[1.1, 1.05, 1.0])
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    in_new_process(warm_up)
    print("| case | year | demand | CPU s | peak GB | proven gap | restarts | national ones |")
    print("|---|" + "---:|" * 7, flush=True)
    with new_processes(options.cores) as pool:
        runs = [
            pool.submit(solve_year, case, year, demand)
            for demand in options.demand
            for case in options.cases
            for year in options.years or years_of(case)
        ]
        for run in runs:
            run.result()


if __name__ == "__main__":
    main()
