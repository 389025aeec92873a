"""The `highs` engine: the whole network as one programme, handed straight to HiGHS.

For a tiny system that takes milliseconds, where linopy spends most of a second on labels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from lumpwise.model.network import OUTSIDE, Network, network_of
from lumpwise.model.system import Array, Index
from lumpwise.solve import highs
from lumpwise.solve.entries import Entries, Matrix, block_matrix
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.problem import Incumbents, Problem, keep_optimum, system_of
from lumpwise.solve.selection import STRUCTURED_ABOVE_COLUMNS

_CONDITIONS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",
}


class _Dispatch(NamedTuple):
    """One system's columns, which are its arcs by family, step and arc."""

    cost: Array
    lower: Array
    upper: Array
    balances: Entries
    """By step and node."""
    limits: Entries
    """The rows after those: the limits that the decisions move."""
    by_decision: Entries
    """The decisions' part in `limits`."""
    floor: Array
    ceiling: Array


def relax(problem: Problem, guess: Array | None) -> Array:
    """See `problem.Engine`."""
    decisions, networks = problem.decisions, _networks(problem)
    solved, parts = _solve(problem, networks)
    if (condition := _condition(solved)) != "optimal":
        raise problem.failure(condition)
    found = solved.getSolution()
    x, *flows = _split(found.col_value, [len(decisions), *(len(part.cost) for part in parts)])
    _, *duals = _split(found.row_dual, [len(decisions.floor), *(len(part.floor) for part in parts)])
    x = np.clip(x, decisions.lower, decisions.upper)
    each = zip(networks, flows, duals, problem.weights, problem.periods, strict=True)
    optima = [
        _optimum(network, decisions.plan(x, period), flow, dual / weight)
        for network, flow, dual, weight, period in each
    ]
    problem.pool.scatter(keep_optimum, optima)
    return x


def search(problem: Problem, hull: Array, plans: int) -> Incumbents:
    """See `problem.Engine`. It gives one plan, and leaves its dispatch to the driver."""
    settings, decisions = problem.settings, problem.decisions
    limits = {"mip_rel_gap": settings.gap, "time_limit": settings.time_limit or math.inf}
    solved, _ = _solve(problem, _networks(problem), **limits)
    condition, found = _condition(solved), highs.solution(solved)
    if found is None:
        raise problem.failure(condition)
    x = problem.whole_units(found[: len(decisions)], condition)
    stopped_by = None if condition == "optimal" else condition
    return Incumbents([x], solved.getInfo().mip_dual_bound, stopped_by)


def _networks(problem: Problem) -> list[Network]:
    return [network_of(system) for system in problem.pool.map(system_of)]


def _solve(
    problem: Problem, networks: Sequence[Network], **options: float
) -> tuple[highspy.Highs, list[_Dispatch]]:
    """The decisions and their linking rows come first, then each system's dispatch."""
    decisions = problem.decisions
    parts = [
        _dispatch(network, decisions.offset_mw[period], decisions.to_mw[period])
        for network, period in zip(networks, problem.periods, strict=True)
    ]
    costs, lowers, uppers, *_, floors, ceilings = zip(*parts, strict=True)
    blocks: list[list[Matrix | None]] = [[decisions.matrix, *[None] * len(parts)]]
    for at, part in enumerate(parts):
        before, after = [None] * at, [None] * (len(parts) - at - 1)
        blocks.append([None, *before, part.balances, *after])
        blocks.append([part.by_decision, *before, part.limits, *after])
    weighted = (weight * cost for weight, cost in zip(problem.weights, costs, strict=True))
    is_tiny = sum(map(len, costs)) <= STRUCTURED_ABOVE_COLUMNS
    no_ceiling = np.full(len(decisions.floor), np.inf)
    solved = highs.minimise(
        np.concatenate([decisions.cost, *weighted]),
        (np.concatenate([decisions.lower, *lowers]), np.concatenate([decisions.upper, *uppers])),
        block_matrix(blocks),
        (np.concatenate([decisions.floor, *floors]), np.concatenate([no_ceiling, *ceilings])),
        np.flatnonzero(decisions.whole),
        None,
        **options | (highs.NO_HEURISTICS if is_tiny else {}),
    )
    return solved, parts


def _dispatch(network: Network, offset_mw: Array, to_mw: sparse.csr_array) -> _Dispatch:
    """Under the plan `offset_mw + to_mw @ x`."""
    families, (steps, nodes) = network.arcs.values(), network.need.shape

    def by_column(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.full((steps, a.shape[-1]), a).ravel() for a in arrays])

    def rows(node: Index, later: bool = False) -> Index:
        step = (np.arange(steps)[:, None] + later) % steps
        return np.where(node == OUTSIDE, OUTSIDE, step * nodes + node)

    cost, lower, gain, asset, per_mw = (
        by_column([getattr(arcs, name) for arcs in families])
        for name in ("cost", "lower", "gain", "asset", "per_mw")
    )
    upper = by_column([arcs.upper_at(offset_mw) for arcs in families])
    sources = by_column([rows(arcs.source) for arcs in families])
    sinks = by_column([rows(arcs.sink, arcs.carries) for arcs in families])
    ends, value = np.append(sources, sinks), np.append(-np.ones(len(cost)), gain)
    inside = np.flatnonzero(ends != OUTSIDE)
    balances = Entries(ends[inside], inside % len(cost), value[inside], (steps * nodes, len(cost)))

    is_moved = np.append(np.diff(to_mw.indptr) > 0, False)[asset] & (per_mw != 0)
    moved = np.flatnonzero(is_moved)
    # Retiring all but must-run may leave a limit below it by rounding.
    is_pinned = np.isclose(upper, lower, rtol=1e-12, atol=1e-9)
    return _Dispatch(
        cost,
        lower,
        np.where(is_moved, np.inf, np.where(is_pinned, lower, upper)),
        balances,
        Entries.picking(moved, len(cost)),
        Entries.of(to_mw[asset[moved]]).scaled(-per_mw[moved]),
        np.append(network.need, np.full(len(moved), -np.inf)),
        np.append(network.need, upper[moved]),
    )


def _optimum(network: Network, plan: Array, columns: Array, row_duals: Array) -> Optimum:
    steps, zones = len(network.need), network.zones
    parts = _split(columns, [arcs.lower.size for arcs in network.arcs.values()])
    flows = {
        name: np.maximum(part.reshape(steps, len(arcs)), arcs.lower) + 0.0
        for (name, arcs), part in zip(network.arcs.items(), parts, strict=True)
    }
    duals = np.maximum(row_duals[: network.need.size].reshape(network.need.shape), 0) + 0.0
    water_value = duals[:, zones : zones + network.system.sizes["storage"]]
    return Optimum(network.values(flows, plan) | {"price": duals[:, :zones]}, water_value)


def _split(values: Sequence[float] | Array, sizes: Sequence[int]) -> list[Array]:
    return np.split(np.asarray(values), np.cumsum(sizes)[:-1])


def _condition(solved: highspy.Highs) -> str:
    status = solved.getModelStatus()
    return _CONDITIONS.get(status, solved.modelStatusToString(status))
