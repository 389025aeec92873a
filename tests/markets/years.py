"""Solved years that several test files share. Each is solved once, and must not be changed."""

from functools import cache

from lumpwise.markets.load_sweep import sweep_load
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.sweep_settings import LoadSweepSettings
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, isolate_countries
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.systems import random_system, scarf_system

EXACT = SolverSettings(gap=0)
SEEDS = range(3)
INELASTIC = MarketSettings(capacity_markets={"inelastic": {}})


def solve_year(system):
    solutions = {model: solve(system, model, EXACT) for model in MODELS}
    isolated = isolate_countries(system)
    same = isolated.sizes["link"] == system.sizes["link"]
    national = solutions["discrete"] if same else solve(isolated, "discrete", EXACT)
    return SolvedYear(system, **solutions, national=national)


@cache
def random_year(seed):
    return solve_year(random_system(seed))


@cache
def scarf_year(load_mw=60):
    return solve_year(scarf_system(load_mw))


@cache
def scarf_sweep():
    sweep = LoadSweepSettings(start_mw=5, stop_mw=250, step_mw=5)
    return sweep_load(scarf_system(250), sweep, EXACT, INELASTIC)
