"""The driver's steps on a worker, for one system."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw, with_values
from lumpwise.model.assets import CHANGE_OF, plan_of, plan_values, variable_of
from lumpwise.model.domain import shadow_price_of
from lumpwise.model.duality import operating_bound
from lumpwise.model.solution import Solution, operating_cost_eur
from lumpwise.model.system import Array, has_domain
from lumpwise.solve import finalising, merging, selection
from lumpwise.solve.merging import Groups
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.pool import WorkerState
from lumpwise.solve.problem import Scenario, scenario_of
from lumpwise.solve.selection import Engine
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.threads import ThreadPool

START_VARIABLES = ["price", "water_value", "shadow_price", *CHANGE_OF.values()]


def choose_engine(state: WorkerState, settings: SolverSettings) -> tuple[Engine, int]:
    return selection.choose_engine(state.system, settings), selection.count_columns(state.system)


def like_plants(state: WorkerState, merge: bool) -> Groups:
    count = state.system.sizes["plant"]
    return merging.like_plants(state.system) if merge else Groups(np.arange(count), np.ones(count))


def set_period(state: WorkerState, period: int) -> None:
    state.kept["period"] = period


def set_start(state: WorkerState, start: xr.Dataset) -> None:
    """Rows are matched by label, so that the start may be of a system with other links, say."""
    system = state.system
    if start.sizes["time"] != system.sizes["time"]:
        raise InputError("A solution to start from must have as many time steps as the system.")
    labels = {dim: raw(system)[dim] for dim in ("zone", *CHANGE_OF)}
    if other := {dim: x for dim, x in labels.items() if not np.array_equal(raw(start)[dim], x)}:
        start = start.reindex(other, fill_value=0.0)
    prices = {"price": raw(start).price}
    if has_domain(system):
        shape, given = (system.sizes["time"], system.sizes["constraint"]), shadow_price_of(start)
        if given is None or given.shape != shape:
            given = np.zeros(shape)
        prices["shadow_price"] = given
    state.kept["guess"] = Optimum(prices, raw(start).water_value)
    state.kept["start"] = plan_of(start)


def start_plan(state: WorkerState) -> Array:
    return state.kept["start"]


def start_from_optimum(state: WorkerState) -> None:
    (optimum,) = scenario_of(state).optima
    prices = {
        name: optimum.values[name] for name in optimum.values.keys() & {"price", "shadow_price"}
    }
    state.kept["guess"] = Optimum(prices, optimum.water_value)


def enter(state: WorkerState, groups: Sequence[Groups], most_mw: Sequence[Array]) -> None:
    """Merge like plants, and let the system build as much as the decisions may."""
    period = state.kept["period"]
    state.kept.pop("solution", None)  # Frees the last model's memory.
    system = merging.merge_plants(state.system, groups[period])
    for dim, most in zip(CHANGE_OF, plan_values(system, most_mw[period]).values(), strict=True):
        limit = raw(system)[name := variable_of(dim, "max_build_mw")]
        if (most > limit + 1e-6).any():
            system = with_values(system, {name: np.maximum(limit, most)})
    state.kept["groups"] = groups[period]
    state.kept["scenario"] = Scenario(period, system, state.kept.get("guess"))


def cut(state: WorkerState, of_guess: bool) -> tuple[float, Array]:
    """Operating cost >= constant - rent @ plan, from the duals of the guess or of the optimum."""
    scenario = scenario_of(state)
    duals = scenario.guess if of_guess and scenario.guess else scenario.optima[0]
    price, shadow_price = duals.values["price"], shadow_price_of(duals.values)
    return operating_bound(scenario.system, price, duals.water_value, shadow_price)


def is_dispatched(state: WorkerState) -> bool:
    return bool(scenario_of(state).optima)


def finalise(
    state: WorkerState,
    plans: Sequence[Sequence[Array]],
    engine: Engine,
    at_least_prices: bool,
    with_ranges: bool,
) -> tuple[float, float, float]:
    """Keep the solution, given each optimum's plans by period. Returns its operating cost, its
    whole cost and its gross cost.
    """
    scenario, system = scenario_of(state), state.system
    merged, (plan, *other_plans) = scenario.system, [each[scenario.period] for each in plans]
    calls = [(merged, optimum, engine, at_least_prices) for optimum in scenario.optima]
    best, *polished = ThreadPool(state.threads).run(finalising.polish, calls)
    whole = finalising.unmerge(system, state.kept["groups"], best, plan)
    solution = finalising.finalise_solution(system, whole, engine)
    if with_ranges:
        pairs = zip(polished, other_plans, strict=True)
        others = [finalising.alternative(system, merged, *pair) for pair in pairs]
        greatest = finalising.highest_prices(merged, scenario.optima[0])
        solution = finalising.with_ranges(system, solution, others, greatest)
    state.kept["solution"] = solution
    gross = finalising.gross_eur(system, solution)
    return operating_cost_eur(system, solution), solution.attrs["cost_eur"], gross


def leave(state: WorkerState) -> None:
    del state.kept["scenario"]


def solution(state: WorkerState) -> Solution:
    return state.kept["solution"]
