"""The structured engine against linopy, under flow-based limits."""

import numpy as np
import pytest

from lumpwise.errors import InputError
from lumpwise.model.domain import with_domains
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.engines import dispatch, solve
from lumpwise.solve.selection import choose_engine
from lumpwise.solve.settings import SolverSettings
from tests.flow_based.grids import meshed
from tests.systems import random_system, rich_system

ENGINES = [SolverSettings(engine=engine, gap=1e-8) for engine in ("structured", "linopy")]


@pytest.mark.parametrize("seed", range(4))
def test_both_engines_give_one_cost_and_the_same_prices(seed):
    system = meshed(seed, rich_system(seed, zones=5, periods=24), hybrid=seed % 2)
    ours, theirs = (dispatch(system, 0, settings) for settings in ENGINES)
    assert ours.status == "optimal"
    assert max_violation_mw(system, ours) < 1e-6
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-7)
    assert ours.price.values == pytest.approx(theirs.price.values, abs=1e-3)


@pytest.mark.parametrize("hybrid", [False, True])
def test_the_search_proves_the_plan_that_branching_finds(hybrid):
    system = meshed(7, random_system(7, zones=5, periods=30), hybrid, region=3)
    hull = solve(system, "convex_hull", ENGINES[0])
    ours, theirs = (solve(system, "discrete", settings, hull=hull) for settings in ENGINES)
    assert ours.status == "optimal"
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-7)
    assert ours.bound_eur <= theirs.cost_eur * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_line_with_no_margin_either_way_leaves_both_engines_agreed(seed):
    system = meshed(seed)
    system.ptdf.values[:, 1], system.ram_mw.values[:, :2] = -system.ptdf.values[:, 0], 0
    ours, theirs = (dispatch(system, 0, settings) for settings in ENGINES)
    assert ours.status == "optimal"
    assert max_violation_mw(system, ours) < 1e-6
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-7)


def test_a_region_holds_its_island_together():
    system = meshed(2, random_system(2, zones=5, periods=12).isel(link=[]), region=3)
    ours, theirs = (solve(system, "continuous", settings) for settings in ENGINES)
    assert np.abs(ours.net_position_mw).max() > 1
    assert ours.cost_eur == pytest.approx(theirs.cost_eur, rel=1e-7)


def test_a_large_region_is_left_to_linopy():
    system = random_system(0, zones=41)
    system = with_domains(system, system.zone.values, np.eye(41), np.ones(41))
    assert choose_engine(system, SolverSettings()) == "linopy"
    with pytest.raises(InputError, match="region of more than 40 zones"):
        choose_engine(system, ENGINES[0])
