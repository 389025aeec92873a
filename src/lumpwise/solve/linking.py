"""Operations on `Decisions` that every engine needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from lumpwise.errors import SolveError
from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array
from lumpwise.solve import highs
from lumpwise.solve.entries import Entries


class Lagrangian(NamedTuple):
    """The least of (cost - rent) @ x over the relaxed decisions, proven by the rows' duals."""

    value: float
    row_duals: Array
    reduced_cost: Array


def lagrangian(decisions: Decisions, rent: Array) -> Lagrangian:
    """`rent` is EUR/MW by period and asset, end to end. The value includes the plans' offsets."""
    net, duals = decisions.cost - stacked_to_mw(decisions).T @ rent, np.zeros(len(decisions.floor))
    limits = decisions.lower, decisions.upper
    if len(duals):
        solved = highs.minimise(net, limits, decisions.matrix, (decisions.floor, np.inf))
        if highs.solution(solved) is None:
            raise infeasible()
        duals = np.maximum(solved.getSolution().row_dual, 0)
    reduced = net - decisions.matrix.T @ duals
    value = duals @ decisions.floor + reduced @ np.where(reduced > 0, *limits)
    return Lagrangian(float(value - rent @ stacked_offset(decisions)), duals, reduced)


def stacked_to_mw(decisions: Decisions) -> sparse.csr_array:
    if decisions.periods == 1:
        return decisions.to_mw[0].copy()
    return sparse.vstack(decisions.to_mw, format="csr")


def stacked_offset(decisions: Decisions) -> Array:
    return np.concatenate(list(decisions.offset_mw))


def plans_at(decisions: Decisions, x: Array) -> list[Array]:
    return [decisions.plan(x, period) + 0.0 for period in range(decisions.periods)]


def plan_limits(decisions: Decisions) -> tuple[list[Array], list[Array]]:
    """By period, the least and the greatest change of each asset that the limits on x allow."""
    span, lowest = decisions.upper - decisions.lower, plans_at(decisions, decisions.lower)
    pairs = list(zip(lowest, decisions.to_mw, strict=True))
    return (
        [plan + to_mw.minimum(0) @ span for plan, to_mw in pairs],
        [plan + to_mw.maximum(0) @ span for plan, to_mw in pairs],
    )


def no_decisions(assets: int) -> Decisions:
    """One period, in which nothing changes."""
    none, plan = np.zeros(0), (np.zeros((1, assets)), (sparse.csr_array((assets, 0)),))
    return Decisions(none, none, none, none > 0, *plan, sparse.csr_array((0, 0)), none)


def relaxed(decisions: Decisions) -> Decisions:
    return replace(decisions, whole=np.zeros(len(decisions), bool))


def fixed_at(decisions: Decisions, x: Array) -> Decisions:
    """Decisions that leave no choice but x. A solver's x meets the rows only to its tolerance."""
    return replace(decisions, lower=x, upper=x, matrix=decisions.matrix[:0], floor=np.zeros(0))


def variable_sizes(decisions: Decisions) -> Array:
    """The most MW that a unit of each variable moves; if none, its largest entry in a row, or 1."""
    size, in_rows = np.zeros((2, len(decisions)))
    for largest, matrices in ((size, decisions.to_mw), (in_rows, [decisions.matrix])):
        for entries in map(Entries.of, matrices):
            np.maximum.at(largest, entries.col, np.abs(entries.data))
    return np.where(size > 0, size, np.where(in_rows > 0, in_rows, 1.0))


def largest_entries(matrix: sparse.sparray) -> Array:
    """The largest magnitude in each row."""
    entries, largest = Entries.of(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest


def fit_plans(decisions: Decisions, plans: Sequence[Array]) -> Array:
    """An x whose plans are nearest to these. Variables that move no capacity are halfway."""
    to_mw, size = stacked_to_mw(decisions), variable_sizes(decisions)
    wanted = np.concatenate(plans) - stacked_offset(decisions)
    x = lsqr(to_mw @ sparse.diags_array(1 / size), wanted, atol=1e-14, btol=1e-14)[0] / size
    x = np.where(abs(to_mw).sum(axis=0) > 0, x, (decisions.lower + decisions.upper) / 2)
    return np.clip(x, decisions.lower, decisions.upper)


def infeasible() -> SolveError:
    return SolveError("No plan meets the limits and the linking rows together.")
