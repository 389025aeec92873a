"""Solved years that several test files share. Each is solved once, and must not be changed."""

from functools import cache

from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, isolate_countries
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.systems import random_system, scarf_system

EXACT = SolverSettings(gap=0)
SEEDS = range(4)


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
