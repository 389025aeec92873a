"""Other solvers than HiGHS, each skipped where it is not installed."""

import logging
import os
import platform
import sys
from importlib.util import find_spec
from pathlib import Path

import linopy
import numpy as np
import pytest

from lumpwise.errors import SolveError
from lumpwise.solve import linopy_engine, solvers
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.systems import random_system

SYSTEM = random_system(0)
PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex", "cbc": "pulp"}


@pytest.fixture(params=PACKAGES)
def name(request, monkeypatch):
    if (package := find_spec(PACKAGES[request.param])) is None:
        pytest.skip(f"{PACKAGES[request.param]} is not installed")
    if request.param == "cbc":
        if (sys.platform, platform.machine()) != ("linux", "x86_64"):
            pytest.skip("the path of PuLP's CBC is known only for Linux on x86-64")
        folder = Path(package.origin).parent / "solverdir" / "cbc" / "linux" / "i64"
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
        linopy.solvers.CBC.is_available.cache_clear()
        monkeypatch.setattr("linopy.available_solvers", ["highs", "cbc"])
        monkeypatch.setattr("linopy.model.available_solvers", ["highs", "cbc"])
    return request.param


@pytest.fixture(scope="module")
def expected():
    hull = solve(SYSTEM, "convex_hull", SolverSettings(engine="structured"))
    return hull, solve(SYSTEM, "discrete", SolverSettings(engine="structured", gap=0), hull=hull)


def test_optimum_is_proven_and_has_the_right_prices(name, expected, caplog):
    settings = SolverSettings(name=name, gap=0)
    hull = solve(SYSTEM, "convex_hull", settings)
    found = hull, solve(SYSTEM, "discrete", settings, hull=hull)
    for own, right in zip(found, expected, strict=True):
        assert own.status == "optimal"
        assert (own.cost_eur, own.bound_eur) == pytest.approx([right.cost_eur] * 2, rel=1e-6)
        assert max_violation_mw(SYSTEM, own) < 1e-3
    np.testing.assert_allclose(found[1].price, expected[1].price, atol=1e-3)
    assert found[1].bound_kind == "branching"
    assert "do not prove" not in caplog.text


def test_a_loose_gap_is_proven_by_a_bound_that_holds(name, expected):
    found = solve(SYSTEM, "discrete", SolverSettings(name=name, gap=0.08), hull=expected[0])
    assert found.status == "optimal"
    assert found.bound_eur <= expected[1].cost_eur * (1 + 1e-7)


def test_no_plan_at_the_time_limit_is_called_that(name, expected):
    with pytest.raises(SolveError, match=r"time_limit\)\. Raise solver\.time_limit"):
        solve(SYSTEM, "discrete", SolverSettings(name=name, time_limit=1e-9), hull=expected[0])


@pytest.mark.parametrize("status", ["Integer infeasible", "Stopped on iterations"])
def test_cbc_out_of_time_before_its_search_is_not_taken_at_its_word(status, monkeypatch, expected):
    def stop_early(*_, solution_fn, **__):
        solution_fn.write_text(f"{status} - objective value 157629.42679927\n")
        return "warning", "unknown"

    monkeypatch.setattr("linopy.available_solvers", ["cbc"])
    monkeypatch.setattr("linopy.Model.solve", stop_early)
    with pytest.raises(SolveError, match=r"time_limit\)\. Raise solver\.time_limit"):
        solve(SYSTEM, "discrete", SolverSettings(name="cbc", time_limit=1e-9), hull=expected[0])


def test_the_best_point_at_the_time_limit_is_kept(name):
    """A market-split problem, of which a point is found at once and a proof takes hours."""
    rng, model = np.random.default_rng(0), linopy.Model()
    sizes, item, row = rng.integers(1, 100, (6, 50)), ("item", range(50)), ("row", range(6))
    taken = model.add_variables(0, 1, [item], name="taken", integer=True)
    missed = model.add_variables(0, np.inf, [row], name="missed")
    total = (taken * taken.labels.expand_dims(row=row[1]).copy(data=sizes)).sum("item")
    model.add_constraints(total + missed == sizes.sum(axis=1) // 2)
    model.add_objective(missed.sum())
    ending = solvers.run(model, SolverSettings(name=name), gap=0, time_limit=1, threads=1)
    chosen, short = ending.values[taken.labels], ending.values[missed.labels]
    np.testing.assert_allclose(sizes @ chosen + short, sizes.sum(axis=1) // 2, atol=1e-3)
    assert ending.condition == "time_limit"
    assert -1e-6 <= ending.bound < short.sum()


def test_wrong_duals_are_computed_again_and_the_solver_is_named(monkeypatch, caplog, expected):
    read, calls = linopy_engine._read_optimum, []

    def spoiled(*arguments):
        optimum = read(*arguments)
        optimum.values["price"] *= 1 if calls else 0.2
        calls.append(1)
        return optimum

    monkeypatch.setattr(linopy_engine, "_read_optimum", spoiled)
    with caplog.at_level(logging.WARNING):
        hull = solve(SYSTEM, "convex_hull", SolverSettings(options={"presolve": "off"}))
    assert "The duals from highs do not prove the cost" in caplog.text
    assert hull.status == "optimal"
    assert hull.bound_eur == pytest.approx(expected[0].cost_eur)


def test_an_unknown_status_is_no_solution(name, monkeypatch):
    monkeypatch.setattr("linopy.Model.solve", lambda *_, **__: ("ok", "unknown"))
    with pytest.raises(SolveError, match="unknown"):
        solve(SYSTEM, "continuous", SolverSettings(name=name))
