"""How the structured engine's time grows with storages, daily budgets and candidate batteries.

    python benchmarks/stores.py [--hours 672] [--threads 2]

Solves `convex_hull` on the first hours of cases/europe-2030, in the folder that LUMPWISE_SHARED
names. The first row is the baseline of the others.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from fleets import with_rows

from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.model.system import VARIABLES, make_system
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings


def remake(system, **changes):
    values = {name: system[name].values for name in VARIABLES} | changes
    return make_system(
        system.time.values, system.zone.values.tolist(), year_share=system.year_share, **values
    )


def split_storages(system):
    """Each storage as two halves, which hold 30% and 70% of its energy."""
    count = system.sizes["storage"]
    twice = system.isel(storage=np.tile(np.arange(count), 2))
    shares = dict.fromkeys(("max_discharge_mw", "max_charge_mw", "inflow_mw"), 0.5)
    shares |= dict.fromkeys(
        ("energy_mwh", "initial_mwh", "final_mwh"), np.repeat([0.3, 0.7], count)
    )
    changes = {name: twice[name].values * share for name, share in shares.items()}
    return remake(twice, storage_name=np.arange(2 * count).astype(str), **changes)


def limit_demand_response(system):
    is_response = system.plant_kind.values == "demand_response"
    return remake(system, hours_per_day=np.where(is_response, 4, 24))


def add_batteries(system):
    """A four-hour candidate in every zone with load, cheap enough to be built in some."""
    zones = system.zone.values[system.demand_mw.values.any(axis=0)]
    row = {"storage_zone": zones, "storage_technology": "candidate", "efficiency": 0.9}
    row |= {"max_discharge_mw": 0, "energy_mwh": 0, "duration_hours": 4}
    row |= {"storage_unit_size_mw": 100, "storage_max_build_mw": 5000}
    row["storage_fixed_cost"] = 27_000 * system.year_share
    return with_rows(system, "storage", len(zones), **row)


def cyclic_storages(system):
    return remake(system, cyclic=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=672)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    dataset = read_dataset(Path(os.environ["LUMPWISE_SHARED"], "cases", "europe-2030"), [2009])
    system = prepare_year(dataset, 2009, SystemSettings(time={"hours": options.hours}))
    settings, rows = SolverSettings(engine="structured"), {}
    solve(add_batteries(system.isel(time=slice(6))), "convex_hull", settings)  # Compile.
    for change in (remake, split_storages, limit_demand_response, add_batteries, cyclic_storages):
        changed = change(system)
        wall, cpu = time.perf_counter(), time.process_time()
        solution = solve(changed, "convex_hull", settings, threads=options.threads)
        rows["as given" if change is remake else change.__name__.replace("_", " ")] = {
            "storages": changed.sizes["storage"],
            "budgets": int((changed.hours_per_day < 24).sum()),
            "wall s": time.perf_counter() - wall,
            "CPU s": time.process_time() - cpu,
            "status": solution.status,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.assign(ratio=table["wall s"] / table["wall s"].iloc[0]).round(2).to_string())


if __name__ == "__main__":
    main()
