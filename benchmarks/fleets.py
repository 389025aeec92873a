"""The structured engine on fleets of named units, like zones, and candidates of every kind.

    python benchmarks/fleets.py [ties] [rows] [europe] [draws] [--threads 2] [--step-hours 1]

ties    Small systems with many like units or zones, beside HiGHS on the same system. One thread.
rows    A generated system with each plant as 1, 10 and 100 rows.
europe  europe-2030 as it is, with candidates of every kind, and as about 2,000 units.
draws   europe-2030 with demand moved by up to 0.5%, from a cold start and from the base year's.

Each time covers `convex_hull` and `discrete`, at a proven gap of 0.05%, in a process of its own.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from solving import SHARED, generated, in_new_process, measured

from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.model.system import VARIABLES, make_system
from lumpwise.solve.engines import solve
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.solve.fleets import as_units

TIES = ("unit-fleet", "equal-cost-units", "twin-zones")


def prepared(folder, year, step_hours=None):
    settings = SystemSettings(time={"step_hours": step_hours})
    return prepare_year(read_dataset(folder, [year]), year, settings)


def with_rows(system, dim, count, **figures):
    """The system with more rows of one dimension. Figures not given take their defaults."""
    values = {name: system[name].values for name in VARIABLES}
    for name, variable in VARIABLES.items():
        if variable.dims[-1] == dim:
            new = np.broadcast_to(
                figures.get(name, variable.default), (*values[name].shape[:-1], count)
            )
            values[name] = np.concatenate([values[name], new], axis=-1)
    values["year_share"] = system.year_share
    return make_system(system.time.values, system.zone.values, **values)


def with_candidates(system):
    """A battery and demand response in every zone with load, and projects on ten borders.

    The costs are round figures at which some of each kind are built.
    """
    zones, share = system.zone.values[system.demand_mw.values.any(axis=0)], system.year_share
    peak_mw = system.demand_mw.sel(zone=zones).values.max(axis=0)
    system = with_rows(
        system,
        "storage",
        len(zones),
        storage_zone=zones,
        storage_technology="battery candidate",
        max_discharge_mw=0.0,
        energy_mwh=0.0,
        efficiency=0.9,
        duration_hours=4.0,
        storage_unit_size_mw=100.0,
        storage_max_build_mw=np.maximum(0.2 * peak_mw, 100),
        storage_fixed_cost=70_000 * share,
    )
    system = with_rows(
        system,
        "plant",
        len(zones),
        plant_zone=zones,
        plant_technology="demand response candidate",
        plant_kind="demand_response",
        marginal_cost=500.0,
        unit_size_mw=50.0,
        max_build_mw=np.maximum(0.05 * peak_mw, 50),
        fixed_cost=30_000 * share,
    )
    start, end = system.link_from.values, system.link_to.values
    largest = [at for at in np.argsort(-system.link_mw.values.mean(axis=0)) if start[at] < end[at]]
    start, end = start[largest[:10]], end[largest[:10]]
    return with_rows(
        system,
        "link",
        20,
        link_from=np.append(start, end),
        link_to=np.append(end, start),
        link_name="project",
        link_mw=0.0,
        link_follows=[""] * 10 + [f"{a}>{b}:project" for a, b in zip(start, end, strict=True)],
        link_unit_size_mw=1000.0,
        link_max_build_mw=[2000.0] * 10 + [0.0] * 10,
        link_fixed_cost=[60_000 * share] * 10 + [0.0] * 10,
    )


def as_units_in_all(system, rows):
    retiring = int((system.max_retire_mw > 0).sum())
    return as_units(system, round((rows - system.sizes["plant"]) / retiring) + 1)


def with_demand_moved(system, seed):
    error = np.random.default_rng(seed).uniform(-0.005, 0.005, system.sizes["zone"])
    return system.assign(demand_mw=system.demand_mw * (1 + error))


def time_solve(system, engine="structured", threads=1, start=None):
    settings = SolverSettings(engine=engine)
    solve(generated(3, 24), "discrete", settings)  # Loads the libraries and the kernels.
    with measured({"plants": system.sizes["plant"]}) as row:
        hull = solve(system, "convex_hull", settings, threads=threads, start=start)
        plan = solve(system, "discrete", settings, threads=threads, hull=hull, with_ranges=False)
    gap = relative_gap(plan.cost_eur, plan.bound_eur)
    return row | {"hull_s": hull.seconds, "cost_eur": plan.cost_eur, "gap": gap}


def show(title, rows):
    """Times are given as multiples of the first row's too."""
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["times_first"] = table.wall_s / table.wall_s.iloc[0]
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=["ties", "rows", "europe", "draws"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--step-hours", type=int, default=1)
    given = parser.parse_args()

    def timed(system, engine="structured", start=None, threads=given.threads):
        row = in_new_process(time_solve, system, engine, threads, start)
        print(row, file=sys.stderr, flush=True)
        return row

    if "ties" in given.parts:
        for name in TIES:
            system = prepared(SHARED / "faults" / name / "dataset", 2001)
            show(name, {each: timed(system, each, threads=1) for each in ("linopy", "structured")})
    if "rows" in given.parts:
        system = generated(8, 168)
        for title, spread in (("like units", 0.0), ("units with fixed costs of their own", 0.1)):
            fleets = {count: as_units(system, count, fixed_costs=spread) for count in (1, 10, 100)}
            show(title, {count: timed(fleet) for count, fleet in fleets.items()})
    if {"europe", "draws"} & {*given.parts}:
        system = prepared(SHARED / "cases" / "europe-2030", 2009, given.step_hours)
    if "europe" in given.parts:
        variants = {
            "as it is": lambda: system,
            "candidates": lambda: with_candidates(system),
            "units": lambda: as_units_in_all(system, 2000),
        }
        show("europe-2030", {name: timed(make()) for name, make in variants.items()})
    if "draws" in given.parts:
        base, draw = (
            solve(system, "convex_hull", threads=given.threads),
            with_demand_moved(system, 0),
        )
        show("a draw", {"cold": timed(draw), "warm": timed(draw, start=base)})


if __name__ == "__main__":
    main()
