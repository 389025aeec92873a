"""Solves small studies and saves them as the workflow does, without its processes."""

import dataclasses
import json

import pandas as pd
import yaml

from lumpwise import files
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, VARIABLES, isolate_countries, make_system
from lumpwise.report.aggregate import YearFiles, aggregate
from lumpwise.solve import summary
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.systems import random_system

EXACT = SolverSettings(gap=0)

ZONES = ["BE00", "NA", "007"]
FORMULA = "=cmd|' /C calc'!A0"
MARKUP = '</script><b id="x">$a_b$ &amp;'
TECHNOLOGIES = [FORMULA, MARKUP, "_nan"]


def renamed(system, climate_year):
    """One zone has a shape. Every other name is one that some reader takes for another thing."""
    zone = dict(zip(system.zone.values, ZONES, strict=True))
    values = {name: system[name].values for name in VARIABLES}
    for name in ("plant_zone", "renewable_zone", "storage_zone", "link_from", "link_to"):
        values[name] = [zone[old] for old in values[name]]
    values["plant_technology"] = TECHNOLOGIES * len(ZONES)
    time = system.time.to_index() + pd.DateOffset(years=climate_year - 2025)
    return make_system(time, ZONES, climate_year=climate_year, **values)


def awkward_years():
    """Two climate years that differ in length and time stamps. The first lacks a storage."""
    first = renamed(random_system(3, periods=6), 1995).isel(storage=[1, 2])
    return [solve_year(first), solve_year(renamed(random_system(4, periods=9), 2009))]


def solve_year(system, settings=EXACT):
    solutions = {model: solve(system, model, settings, with_ranges=True) for model in MODELS}
    national = solve(isolate_countries(system), "discrete", settings)
    return SolvedYear(system, **solutions, national=national)


def save_year(folder, year, markets=None, about=None):
    climate_year = int(year.system.climate_year)
    work = folder / "work" / str(climate_year)
    system = year.system.assign_attrs(about=json.dumps(about)) if about else year.system
    files.write_arrays(work / "system.nc", system)
    solutions = {}
    for model in (*MODELS, "national"):
        if (solution := getattr(year, model)) is not None:
            solutions[model] = work / f"{model}.nc"
            files.write_arrays(solutions[model], solution)
    tables = settle(year, markets or MarketSettings())
    tables["certificates"] = summary.certificates(year)
    files.write_tables(work / "tables.zip", tables)
    return YearFiles(climate_year, work / "system.nc", solutions, [work / "tables.zip"])


def save_study(folder, years, markets=None, *, study=None, config=None, extra=None, about=None):
    """`extra` holds tables that belong to no single year."""
    saved = [save_year(folder, year, markets, about) for year in years]
    return gather_study(folder, saved, study=study, config=config, extra=extra)


def saved_years(folder):
    """The files that `save_study` left in `folder`, which another study can be gathered from."""
    return [
        YearFiles(
            int(work.name),
            work / "system.nc",
            {path.stem: path for path in sorted(work.glob("*.nc")) if path.stem != "system"},
            [work / "tables.zip"],
        )
        for work in sorted(folder.glob("work/*/"))
    ]


def gather_study(folder, saved, *, study=None, config=None, extra=None):
    files.write_tables(folder / "work" / "study.zip", extra or {})
    record = {
        "study": {"name": folder.name, "solver": {"gap": 0.0005}} | (study or {}),
        "versions": {"lumpwise": "0.1.0"},
        "checksums": {"plants.csv": "ab" * 32},
        "missing_years": [],
    }
    files.write_text(folder / "config.yaml", yaml.safe_dump(record | (config or {})))
    aggregate(saved, folder, study_tables=[folder / "work" / "study.zip"])
    return folder


def sketch(figure, *_):
    """In place of `draw`: runs a figure's own code, and neither lays it out nor saves it."""
    from matplotlib.figure import Figure as Canvas

    figure.draw(Canvas(layout="constrained"))
    return ""


def changed(results, config=None, **tables):
    """The same results with other tables or settings, without saving them."""
    return dataclasses.replace(
        results, tables=results.tables | tables, config=results.config | (config or {})
    )
