"""Peak memory and time of aggregating and reporting many hourly climate years.

    python benchmarks/aggregation.py [--years 35] [--zones 59] [--hours 8760] [--eager-years 4]

The baseline loads every file and concatenates in memory. It is run on fewer years, beside lumpwise
on the same years, because its memory grows with each one. Nothing is solved: one generated year
gets a rule-of-thumb dispatch, and its files are copied for the others. Each year's tables get
their own noise, so that the page cannot compress one year against another.
"""

import argparse
import multiprocessing
import platform
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

from lumpwise import files
from lumpwise.model.solution import SolvedYear, make_solution
from lumpwise.model.system import MODELS, isolate_countries, net_demand_mw, zone_index
from lumpwise.report.aggregate import YearFiles, aggregate
from lumpwise.report.results import open_results

SOLUTIONS = (*MODELS, "national")
FIRST_YEAR = 1982


def rule_of_thumb(system, model, rng):
    """A solution of the right size and texture: each zone runs its own merit order."""
    available = system.availability.values * system.capacity_mw.values
    cost, zone_of_plant = system.marginal_cost.values, zone_index(system, "plant_zone")
    residual = net_demand_mw(system).values.clip(min=0) * rng.uniform(0.7, 0.8)
    output, price = np.zeros_like(available), np.zeros_like(residual)
    for plant in np.argsort(cost):
        zone = zone_of_plant[plant]
        output[:, plant] = np.minimum(available[:, plant], residual[:, zone])
        price[output[:, plant] > 0, zone] = cost[plant]
        residual[:, zone] -= output[:, plant]
    price *= rng.uniform(0.98, 1.02, price.shape)
    spread = price[:, zone_index(system, "link_to")] - price[:, zone_index(system, "link_from")]
    dear = (price > np.median(price, axis=0))[:, zone_index(system, "storage_zone")]
    values = {
        "change_mw": 0.0,
        "output_mw": output,
        "unserved_mw": residual,
        "flow_mw": system.link_mw.values * (spread > 0),
        "discharge_mw": system.max_discharge_mw.values * dear,
        "charge_mw": system.max_charge_mw.values * ~dear,
        "level_mwh": system.energy_mwh.values * rng.uniform(size=dear.shape),
        "price": price,
    }
    solution = make_solution(
        system, values, model=model, status="not solved", bound_kind="none", engine="none"
    )
    return solution.assign_attrs(bound_eur=solution.cost_eur, seconds=0.0)


def year_files(work, count):
    return [
        YearFiles(
            year,
            work / f"{year}/system.nc",
            {model: work / f"{year}/{model}.nc" for model in SOLUTIONS},
            [work / f"{year}/tables.zip"],
        )
        for year in range(FIRST_YEAR, FIRST_YEAR + count)
    ]


def write_inputs(work, years, zones, hours):
    from lumpwise.data.prepare import prepare_year
    from lumpwise.data.recipes.synthetic import generate_dataset
    from lumpwise.data.settings import SystemSettings
    from lumpwise.markets.settings import MarketSettings
    from lumpwise.markets.settlement import settle

    rng = np.random.default_rng(0)
    dataset = generate_dataset(zones, hours, [FIRST_YEAR])
    system = prepare_year(dataset, FIRST_YEAR, SystemSettings())
    solutions = {model: rule_of_thumb(system, model, rng) for model in MODELS}
    solutions["national"] = rule_of_thumb(isolate_countries(system), "discrete", rng)
    tables = settle(SolvedYear(system, **solutions), MarketSettings())
    first, *others = saved = year_files(work, years)
    files.write_arrays(first.system, system)
    for model, solution in solutions.items():
        files.write_arrays(first.solutions[model], solution)
    for year in others:
        shutil.copytree(first.system.parent, year.system.parent)
    for year in saved:
        files.write_tables(year.tables[0], {n: with_noise(t, rng) for n, t in tables.items()})
    return dict(system.sizes)


def with_noise(table, rng):
    money = [name for name in table.select_dtypes("float") if "_eur" in name]
    noise = rng.uniform(0.8, 1.2, len(table))
    return table.assign(**{name: table[name] * noise for name in money})


def aggregate_eagerly(years, folder):
    def stacked(parts, dim):
        return xr.concat(list(parts), dim, data_vars="all", join="outer")

    systems = stacked((files.read_arrays(year.system) for year in years), "climate_year")
    solutions = stacked(
        (stacked(map(files.read_arrays, year.solutions.values()), "model") for year in years),
        "climate_year",
    )
    files.write_arrays(folder / "eager.nc", systems.merge(solutions, join="outer"))


def report(folder):
    from lumpwise.report.page import write_report

    write_report(folder)


def mean_output(folder):
    with open_results(folder) as results:
        results.arrays.output_mw.mean(["climate_year", "step"]).compute(scheduler="synchronous")


def _measured(function, *arguments):
    started, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return result, time.perf_counter() - started, time.process_time() - cpu, peak_gb


def measure(label, function, *arguments):
    """In a new process, so that the peak is this step's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, wall, cpu, peak_gb = pool.submit(_measured, function, *arguments).result()
    if label:
        print(f"| {label} | {wall:.1f} | {cpu:.1f} | {peak_gb:.2f} |", flush=True)
    return result


def run(work, arguments):
    count, few = arguments.years, min(arguments.eager_years, arguments.years)
    sizes = measure("", write_inputs, work, count, arguments.zones, arguments.hours)
    print(f"{platform.platform()}, Python {platform.python_version()}\nOne year: {sizes}\n")
    print("| step | seconds | CPU seconds | peak GB |\n|---|---|---|---|")
    folder = work / "results"
    files.write_text(folder / "config.yaml", "study: {name: benchmark}\n")
    measure(f"eager baseline, {few} years", aggregate_eagerly, year_files(work, few), work)
    for years in sorted({few, count}):
        measure(f"aggregate, {years} years", aggregate, year_files(work, years), folder)
    measure("report with workbook", report, folder)
    measure("report again", report, folder)
    measure("mean of every plant's hourly output", mean_output, folder)
    print()
    for name in ("results.nc", "report.html", "tables.xlsx"):
        print(f"{name}: {(folder / name).stat().st_size / 1e6:,.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, default=35)
    parser.add_argument("--zones", type=int, default=59)
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--eager-years", type=int, default=4)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the files")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run(arguments.keep or Path(scratch), arguments)


if __name__ == "__main__":
    main()
