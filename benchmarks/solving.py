"""Time, memory and proven gaps of the structured engine, beside stock PyPSA with HiGHS.

    python benchmarks/solving.py [year] [scaling] [pypsa] [--threads 2] [--help for more]

year     All three models, the national plan and settlement of hourly European climate years.
scaling  `convex_hull` from a week to a year of Europe, and up to ten years of a generated system.
pypsa    `convex_hull` on ever longer horizons, until PyPSA no longer finishes in its limit.
         HiGHS's method `hipo` needs `pip install highspy[extras]`.

The European case is read from LUMPWISE_SHARED or ../shared. Each measurement has a new process, so
that its peak memory is its own. Kernels are compiled beforehand.
"""

import argparse
import logging
import multiprocessing
import os
import platform
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.recipes.synthetic import generate_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import VARIABLES, SolvedYear, make_solution
from lumpwise.model.system import MODELS, isolate_countries
from lumpwise.solve import summary
from lumpwise.solve.certificate import lagrangian_bound_eur
from lumpwise.solve.engines import solve
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.stages import solve_models

SHARED = Path(os.environ.get("LUMPWISE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
STRUCTURED = SolverSettings(engine="structured")


def europe(climate_year=2009, hours=None):
    dataset = read_dataset(SHARED / "cases" / "europe-2025", [climate_year])
    return prepare_year(dataset, climate_year, SystemSettings(time={"hours": hours}))


def generated(zones, hours):
    return prepare_year(generate_dataset(zones, hours, [1]), 1, SystemSettings())


def new_processes(count=1):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), max_tasks_per_child=1)


def in_new_process(function, *arguments):
    with new_processes() as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def measured(row):
    wall, cpu = time.perf_counter(), time.process_time()
    yield row
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row["wall_s"], row["cpu_s"] = time.perf_counter() - wall, time.process_time() - cpu
    row["peak_gb"] = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def interior_point_log(level):
    """A list that gathers the interior point's records: restarts at INFO, iterations at DEBUG."""
    records, handler = [], logging.Handler()
    handler.emit = records.append
    logger = logging.getLogger("lumpwise.solve.structured.interior")
    logger.addHandler(handler)
    logger.setLevel(level)
    return records


def show(title, table):
    def number(value):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"

    print(
        f"\n{title}\n{pd.DataFrame(table).to_string(index=False, float_format=number)}", flush=True
    )


def warm_up():
    solve(generated(10, 2000), "convex_hull", STRUCTURED)


def whole_year(climate_year, gap, threads, verbose):
    if verbose:
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    settings, rows = SolverSettings(gap=gap), []

    def stage(name):
        rows.append({"stage": name})
        return measured(rows[-1])

    with tempfile.TemporaryDirectory() as name, measured({"stage": "all"}) as total:
        folder = Path(name)
        with stage("read"):
            system = europe(climate_year)
        for model in ("convex_hull", "continuous", "discrete"):
            with stage(model):
                solve_models(system, settings, folder, models=[model], threads=threads)
        with stage("national"):
            isolated = isolate_countries(system)
            solve_models(isolated, settings, folder / "cut", models=["discrete"], threads=threads)
        with stage("settle"):
            paths = [folder / f"{model}.nc" for model in (*MODELS, "cut/discrete")]
            year = SolvedYear(system, *map(files.read_arrays, paths))
            tables = settle(year, MarketSettings()) | summary.tables(year)
    checks, national = tables["checks"], year.national
    show(f"Climate year {climate_year}, solver.gap {gap}", [*rows, total])
    print(f"{checks.passed.sum()} of {len(checks)} checks passed")
    print(f"national plan: gap {relative_gap(national.cost_eur, national.bound_eur):.2e}")
    for name in ("certificates", "near_optimal_plans", "loc_range"):
        show(name, tables[name])


def hull(make_system, arguments, threads):
    system = make_system(*arguments)
    solve(generated(2, 24), "convex_hull", STRUCTURED)  # Loads the kernels, as PyPSA is imported.
    with measured({"zones": system.sizes["zone"], "hours": system.sizes["time"]}) as row:
        solution = solve(system, "convex_hull", STRUCTURED, threads=threads)
    bound = lagrangian_bound_eur(system, solution.price.values, "convex_hull")
    return row | {
        "wall_ms_per_hour": 1000 * row["wall_s"] / row["hours"],
        "cost_eur": solution.cost_eur,
        "certified_gap": relative_gap(solution.cost_eur, bound),
    }


def pypsa_hull(hours, method, limit):
    from lumpwise.data.pypsa_export import to_network

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    system = europe(hours=hours)
    blank = make_solution(system, dict.fromkeys(VARIABLES, 0.0), model="convex_hull", bound_eur=0)
    network = to_network(system, blank)
    options = {"solver": method, "time_limit": limit, "threads": 1, "output_flag": False}
    if method != "simplex":
        options["run_crossover"] = "off"
    with measured({"hours": hours, "method": method}) as row:
        _, condition = network.optimize(
            include_objective_constant=True, io_api="direct", solver_options=options
        )
    cost = network.objective if condition == "optimal" else float("nan")
    return row | {"ended": condition, "cost_eur": cost}


def run_year(options):
    for climate_year in options.climate_years:
        in_new_process(whole_year, climate_year, options.gap, options.threads, options.verbose)


def run_scaling(options):
    cases = [(europe, (2009, hours)) for hours in (168, 672, 2184, 4368, 8760)]
    cases += [(generated, (options.zones, 8760 * years)) for years in (1, 3, 10)]
    show("convex_hull", [in_new_process(hull, *case, options.threads) for case in cases])


def run_pypsa(options):
    """The method is chosen on the first horizon. Runs have one core each, and go side by side."""

    def side_by_side(cases):
        with new_processes(options.threads) as pool:
            runs = [pool.submit(pypsa_hull, *case, options.limit) for case in cases]
            return [run.result() for run in runs]

    rows = side_by_side([(options.horizons[0], method) for method in options.methods])
    show("PyPSA, by HiGHS's method", rows)
    best = min((row for row in rows if row["ended"] == "optimal"), key=lambda row: row["wall_s"])
    *middle, longest = options.horizons[1:]
    rows = [best, *side_by_side([(hours, best["method"]) for hours in (longest, *middle)])]
    rows.sort(key=lambda row: row["hours"])
    for row in rows:
        ours = in_new_process(hull, europe, (2009, row["hours"]), options.threads)
        row |= {f"our_{key}": ours[key] for key in ("wall_s", "cpu_s", "peak_gb", "cost_eur")}
        row["times_faster"] = row["wall_s"] / ours["wall_s"]
    show("PyPSA beside lumpwise", rows)


def main():
    parts = {"year": run_year, "scaling": run_scaling, "pypsa": run_pypsa}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--climate-years", type=int, nargs="+", default=[2009, 1995, 2008])
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--zones", type=int, default=10, help="of the generated system")
    parser.add_argument("--methods", nargs="+", default=["simplex", "ipx", "hipo"])
    parser.add_argument("--horizons", type=int, nargs="+", default=[336, 672, 1008])
    parser.add_argument("--limit", type=float, default=600, help="PyPSA's seconds")
    parser.add_argument("--verbose", action="store_true", help="show the solves' progress")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, {options.threads} threads", flush=True)
    in_new_process(warm_up)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
