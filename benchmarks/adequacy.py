"""The time and the error of an outage sample, against the solver's cold dispatch of it.

    python benchmarks/adequacy.py [--step-hours 1] [--year 2009] [--exact 1] [--fleets 1 0.8]

Each fleet is that share of the European case's thermal capacity: the smaller, the more storage
matters. Times are CPU seconds on one thread. `ties` is the share of the zones' LOLE that moves when
their names sort the other way. The case is read from LUMPWISE_SHARED, or ../shared.
"""

import argparse
import os
import platform
import time
from pathlib import Path

import numpy as np

from lumpwise.adequacy.exact import exact_unserved_mwh
from lumpwise.adequacy.sampling import Simulator
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.recipes.synthetic import generate_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.solve.settings import SolverSettings

SHARED = Path(os.environ.get("LUMPWISE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
SOLVER = SolverSettings(engine="structured")


def with_names_reversed(system):
    def mirrored(dim):
        names = sorted(system[dim].values)
        return np.vectorize(dict(zip(names, reversed(names), strict=True)).get)

    places = ("plant_zone", "renewable_zone", "storage_zone", "link_from", "link_to")
    moved = {name: system[name].copy(data=mirrored("zone")(system[name])) for name in places}
    names = {dim: mirrored(dim)(system[dim]) for dim in ("zone", "link", "storage")}
    return system.assign(moved).assign_coords(names)


def run(step_hours, year, samples, exact, fleets, efforts):
    tiny = prepare_year(generate_dataset(4, 48, [1]), 1, SystemSettings())
    Simulator.of(tiny).sample(0.0, 1)  # Compiling is not timed.
    exact_unserved_mwh(tiny, 0.0, solver=SOLVER)

    dataset = read_dataset(SHARED / "cases" / "europe-2025", [year])
    system = prepare_year(dataset, year, SystemSettings(time={"step_hours": step_hours}))
    thermal_mw = system.capacity_mw.values * (system.plant_kind.values == "existing")
    print("fleet, effort, sample s, dispatch s, ratio, exact MWh, error, cut short, ties")
    for share in fleets:
        change, started = (share - 1) * thermal_mw, time.process_time()
        least = sum(exact_unserved_mwh(system, change, n, solver=SOLVER) for n in range(exact))
        dispatch_seconds = (time.process_time() - started) / exact
        for effort in efforts:
            started = time.process_time()
            drawn = Simulator.of(system, effort).sample(change, samples)
            sample_seconds = (time.process_time() - started) / samples
            fast = drawn.unserved_mwh[:exact, -1].sum()
            other = Simulator.of(with_names_reversed(system), effort).sample(change, samples)
            lole, other_lole = (each.shortage_hours[:, :-1].mean(axis=0) for each in (drawn, other))
            moved = np.abs(other_lole - lole).sum() / max(lole.sum(), 1e-9)
            print(
                f"{share:.0%} | {effort:g} | {sample_seconds:.3f} | {dispatch_seconds:.1f} "
                f"| 1/{dispatch_seconds / sample_seconds:.0f} | {least / exact:,.0f} "
                f"| {fast / max(least, 1e-9) - 1:+.3%} | {drawn.cut_short.sum()} of {samples} "
                f"| {moved:.1%} of {lole.sum():.1f} h",
                flush=True,
            )
            if not drawn.cut_short.any():
                break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--step-hours", type=float, default=1)
    parser.add_argument("--year", type=int, default=2009)
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--exact", type=int, default=1, help="samples that the solver dispatches")
    parser.add_argument("--fleets", type=float, nargs="+", default=[1, 0.8, 0.65])
    parser.add_argument("--efforts", type=float, nargs="+", default=[1, 20], help="until enough")
    arguments = vars(parser.parse_args())
    print(f"{platform.platform()}, {os.cpu_count()} cores, {arguments}")
    run(**arguments)
