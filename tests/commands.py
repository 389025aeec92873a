"""Runs lumpwise as a user does, on a study small enough to run many times."""

import os
import re
import subprocess
import sys

import pandas as pd

from tests import warm

LUMPWISE = [sys.executable, "-m", "lumpwise"]
PLANTS = f"""\
zone,technology,capacity_mw,unit_size_mw,marginal_cost,fixed_cost,max_build_mw
A,Smokestack,0,16,3,{53 / 16},160
A,High Tech,0,7,2,{30 / 7!r},140
"""
STUDY = "dataset: data\nsolver: {gap: 0}\ncapacity_markets: {inelastic: {}}\n"
COST_EUR = {60: 2 * 53 + 4 * 30 + 28 * 2 + 32 * 3, 16: 53 + 16 * 3, 21: 3 * 30 + 21 * 2}
"""Of the best plan for Scarf's example, by load, worked out from its two technologies."""


def lumpwise(*arguments, cwd, env=None, check=True, command=LUMPWISE, before=()):
    """Run a command to its end. One of the form `python -m MODULE` starts without its imports."""
    if command[:2] == [sys.executable, "-m"]:
        with started(*arguments, cwd=cwd, env=env, command=command, before=before) as running:
            done = running.wait()
    else:
        done = subprocess.run(
            [*command, *arguments],
            cwd=cwd,
            env=os.environ | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=1800,
        )
    assert not check or done.returncode == 0, done.stdout
    return done


def started(*arguments, cwd, env=None, command=LUMPWISE, before=()):
    """A context with the command running. Each of `before` is called in its process first."""
    return warm.started([*command[2:], *map(str, arguments)], cwd, os.environ | (env or {}), before)


def write_study(folder, loads, name="tiny", extra=""):
    """Scarf's example, with a load for each climate year."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / "data/zones.csv").write_text("zone\nA\n")
    (folder / "data/plants.csv").write_text(PLANTS)
    for year, load in loads.items():
        write_year(folder, year, load)
    (folder / f"{name}.yaml").write_text(STUDY + extra)


def write_year(folder, year, load):
    (folder / f"data/years/{year}").mkdir(parents=True, exist_ok=True)
    (folder / f"data/years/{year}/demand.csv").write_text(f"time,A\n{year}-01-01 00:00,{load}\n")


def finished_jobs(done):
    return re.findall(r"^\[ *\d+%\] (.+) \(", done.stdout, re.MULTILINE)


def planned_jobs(*arguments, **options):
    listing = lumpwise("run", *arguments, "--dry-run", **options).stdout
    return re.findall(r"^(\S.*?) {2,}\d+ {2,}", listing, re.MULTILINE)


def solves(jobs):
    return sorted(job for job in jobs if job.startswith("solve"))


def discrete_costs(results):
    costs = pd.read_csv(results / "tables/costs.csv").query("model == 'discrete'")
    return dict(zip(costs.climate_year, costs.cost_eur.round(6), strict=True))
