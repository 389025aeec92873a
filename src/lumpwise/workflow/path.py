"""The stages of a path over target years: aligning its systems, solving it and settling it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from lumpwise import files
from lumpwise.markets.settings import MarketSettings
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, Model, System
from lumpwise.path.alignment import with_same_rows
from lumpwise.path.fleet import Fleet, as_in_target_years, fleet_of
from lumpwise.workflow.joint import Tables, with_expectation
from lumpwise.workflow.runs import SharedPlan, YearRun

if TYPE_CHECKING:
    from lumpwise.path.solving import PathProblem
    from lumpwise.path.summary import PathSummary


def align_system(year: YearRun) -> None:
    """Give a prepared system the rows of all target years, and the capacity of its own."""
    horizon, siblings = year.study.horizon, year.along_path
    assert horizon
    systems = as_in_target_years([files.read_arrays(each.prepared) for each in siblings], horizon)
    files.write_arrays(year.system, systems[siblings.index(year)])


def solve_path(plan: SharedPlan, output: Path, threads: int) -> None:
    """Fill the folder of `output`, which is the three models' or the national plan's."""
    from lumpwise.path.stages import solve_path_models

    national = output.parent == plan.national
    models: tuple[Model, ...] = ("discrete",) if national else MODELS
    solve_path_models(
        read_problem(plan),
        plan.study.solver,
        plan.study.joint if plan.study.plan == "joint" else None,
        {
            model: [[output.with_name(year.part(model)) for year in path] for path in _paths(plan)]
            for model in models
        },
        national=national,
        threads=threads,
    )
    output.touch()


def settle_plan_on_path(plan: SharedPlan) -> None:
    from lumpwise.path.settlement import settle_joint_path, settle_path

    problem, markets = read_problem(plan), plan.study.section(MarketSettings)
    by_year: dict[YearRun, Tables] = {}

    def read(year: YearRun) -> SolvedYear:
        solved = _read_solved(year)
        by_year[year] = _hourly_tables(year, solved)
        return solved

    summaries = _summaries(plan, problem.fleet, read)
    if plan.study.plan == "joint":
        tables = _by_climate_year(
            plan, *settle_joint_path(summaries, markets, problem.probabilities)
        )
    else:
        tables = _by_climate_year(plan, settle_path(summaries[0], markets), [])
    parts = [by_year[year] for year in plan.years]
    for name in dict.fromkeys(name for each in parts for name in each):
        tables[name] = pd.concat([each[name] for each in parts if name in each], ignore_index=True)
    files.write_tables(plan.settlement, tables)


def _hourly_tables(year: YearRun, solved: SolvedYear) -> Tables:
    """The tables of shortage slivers and of any flow-based limits, with money in present value."""
    from lumpwise.markets.congestion import congestion_tables
    from lumpwise.markets.slivers import shortage_slivers

    horizon = year.study.horizon
    assert horizon
    weight = horizon.weights[year.along_path.index(year)]
    tables = congestion_tables(solved.system, solved.discrete, solved.convex_hull)
    if tables:
        money = ["congestion_income_eur", "marginal_value_eur_per_mw"]
        tables["flow_based_constraints"][money] *= weight
    tables["shortage_slivers"] = shortage_slivers(solved.system, solved.discrete)
    tables["shortage_slivers"]["scarcity_payments_eur"] *= weight
    keys = {"climate_year": year.climate_year, "target_year": year.target_year}
    return {name: table.assign(**keys)[[*keys, *table]] for name, table in tables.items()}


def solve_scheme_on_path(plan: SharedPlan, scheme: str, threads: int) -> None:
    from lumpwise.path.equilibrium import path_equilibrium

    problem, study = read_problem(plan), plan.study
    found = path_equilibrium(
        problem,
        _summaries(plan, problem.fleet),
        study.capacity_markets.get(scheme),
        scheme,
        study.solver,
        study.joint if study.plan == "joint" else None,
        start=[files.read_arrays(year.solutions["convex_hull"]) for year in plan.years],
        threads=threads,
    )
    files.write_tables(plan.equilibria[scheme], _by_climate_year(plan, *found))


def _read_solved(year: YearRun) -> SolvedYear:
    from lumpwise.workflow.settling import read_solved_year

    return read_solved_year({"system": year.system, **year.solutions})


def _summaries(
    plan: SharedPlan, fleet: Fleet, read: Callable[[YearRun], SolvedYear] = _read_solved
) -> list["PathSummary"]:
    from lumpwise.path.summary import summarise_path

    return [summarise_path(fleet, map(read, path)) for path in _paths(plan)]


def _by_climate_year(plan: SharedPlan, expected: Tables, years: Sequence[Tables]) -> Tables:
    if plan.study.plan == "joint":
        return with_expectation(expected, dict(zip(plan.weights, years, strict=True)))
    (climate_year,) = plan.weights
    return {
        n: t.assign(climate_year=climate_year)[["climate_year", *t]] for n, t in expected.items()
    }


def read_problem(plan: SharedPlan) -> "PathProblem":
    """With its systems left in their files."""
    from lumpwise.path.solving import PathProblem

    systems = [[year.system for year in path] for path in _paths(plan)]
    return PathProblem(_read_fleet(plan), systems, np.array(list(plan.weights.values())))


def _paths(plan: SharedPlan) -> list[list[YearRun]]:
    """The plan's years, by climate year and period."""
    return [[year for year in plan.years if year.climate_year == each] for each in plan.weights]


def _read_fleet(plan: SharedPlan) -> Fleet:
    horizon = plan.study.horizon
    assert horizon
    systems = [with_same_rows(list(_first_steps(path)), horizon.years) for path in _paths(plan)]
    return fleet_of(systems, horizon, list(plan.weights.values()))


def _first_steps(years: Sequence[YearRun]) -> Iterator[System]:
    """A fleet needs none of the time series."""
    for year in years:
        with xr.open_dataset(year.prepared, engine="netcdf4", decode_timedelta=False) as system:
            yield system.isel(time=[0]).load()
