"""The European case, against values found with stock PyPSA and HiGHS, and against proven bounds."""

import logging
from functools import cache

import pytest

from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.structured import interior

ENGINES = ["structured", pytest.param("linopy", marks=pytest.mark.slow)]


@pytest.fixture(scope="module")
def dataset(shared):
    return read_dataset(shared / "cases" / "europe-2025", [2008, 2009])


@pytest.fixture(scope="module")
def europe(dataset):
    return cache(lambda **time: prepare_year(dataset, 2009, SystemSettings(time=time)))


@pytest.fixture(scope="module")
def hull_of(europe):
    def hull(engine, **time):
        return solve(europe(**time), "convex_hull", SolverSettings(engine=engine))

    return cache(hull)


@pytest.mark.parametrize("engine", ENGINES)
def test_first_week_with_the_unchanged_fleet(europe, engine):
    solution = dispatch(europe(hours=168), 0, SolverSettings(engine=engine))
    assert solution.cost_eur == pytest.approx(2_562_994_321, rel=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_convex_hull_of_the_first_week(hull_of, engine):
    assert hull_of(engine, hours=168).cost_eur == pytest.approx(2_012_752_757, rel=1e-8)


@pytest.mark.parametrize(
    ("time", "known_cost", "known_gap"),
    [({"hours": 168}, 2_013_633_153, 0.00026), ({"step_hours": 120}, 53_981_265_392, 0.00031)],
)
def test_whole_units_are_consistent_with_pypsas(europe, hull_of, time, known_cost, known_gap):
    system = europe(**time)
    solution = solve(system, "discrete", hull=hull_of("structured", **time), with_ranges=False)
    assert solution.bound_eur <= known_cost
    assert solution.cost_eur >= known_cost * (1 - known_gap)
    assert relative_gap(solution.cost_eur, solution.bound_eur) <= 0.0005
    assert max_violation_mw(system, solution) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "least", "most"),
    [({"step_hours": 24}, 54_492_270_000, 54_492_276_000), ({}, 55_648_793_000, 55_649_091_000)],
)
def test_convex_hull_of_the_whole_year(europe, time, least, most):
    system = europe(**time)
    solution = solve(system, "convex_hull", threads=2)
    assert least <= solution.cost_eur <= most
    bound = lagrangian_bound_eur(system, solution.price, "convex_hull")
    assert relative_gap(solution.cost_eur, bound) < 1e-6
    assert max_violation_mw(system, solution) < 1e-3


def test_a_large_reservoir_alone_does_not_make_the_interior_point_cycle(dataset, caplog):
    """Cut off, Switzerland needs a plant whose rent follows one water value for the whole year."""
    whole = prepare_year(dataset, 2008, SystemSettings(changes={"demand_scale": 1.1}))
    rows = {dim: whole[f"{dim}_zone"] == "CH00" for dim in ("plant", "renewable", "storage")}
    system = whole.isel(rows | {"zone": whole.zone == "CH00", "link": []})
    with caplog.at_level(logging.INFO, interior.logger.name):
        solution = solve(system, "convex_hull", SolverSettings(engine="structured"))
    assert "stalled" not in caplog.text
    bound = lagrangian_bound_eur(system, solution.price, "convex_hull")
    assert abs(relative_gap(solution.cost_eur, bound)) < 1e-6
