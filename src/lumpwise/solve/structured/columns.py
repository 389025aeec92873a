"""The interior point's work on each column of each step, fused into a few passes over memory.

A column has an `amount` and an `upper_slack`, with the duals `lower_dual` and `upper_dual`. A
Newton direction aims the two complementarity products at targets. Only the targets and the amount's
move are stored: the other three moves follow from them.
"""

from typing import Any, NamedTuple

import numpy as np

from lumpwise.compiling import kernel, subroutine
from lumpwise.model.system import Array, Index
from lumpwise.solve.structured.simd import (
    WIDTH,
    broadcast,
    gather,
    load,
    maximum,
    minimum,
    reduce_max,
    reduce_sum,
    store,
)
from lumpwise.solve.structured.sweeps import Weights
from lumpwise.solve.structured.zones import Grid, factor_zones

# The corrector raises a target by at most this multiple of its product. Where the predictor
# overshoots far, its second-order term would otherwise throw prices out by orders of magnitude.
MOST_CORRECTION = 10.0
MOST_PRICE_RISE = 4.0


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    ends: Index
    columns: Index
    values: Array


class Network(NamedTuple):
    """A programme in the kernels' layout, with the columns of free assets first."""

    need: Array
    per_mw: Array
    cost: Array
    source: Index
    sink: Index
    gain: Array
    damping: Array
    """A proximal term by column, which keeps the Newton matrix within double precision."""
    balance: Sparse
    """Columns to rows: zones, stores, and what each store carries to the next step."""
    assembly: Sparse
    """Columns to `Weights`: grid, exchange, own and level."""


class Point(NamedTuple):
    amount: Array
    upper_slack: Array
    lower_dual: Array
    upper_dual: Array
    duals: Array


class Direction(NamedTuple):
    lower_target: Array
    upper_target: Array
    amount: Array
    duals: Array
    change: Array


@subroutine
def _earned(network: Network, duals: Array, step: int, column: int) -> Any:
    delivered = gather(duals, step, network.sink, column) * load(network.gain, 0, column)
    return delivered - gather(duals, step, network.source, column)


@subroutine
def _cost(network: Network, step: int, column: int) -> Any:
    return load(network.cost, min(step, len(network.cost) - 1), column)


@subroutine
def _state(point: Point, step: int, column: int) -> Any:
    return (
        load(point.amount, step, column),
        load(point.upper_slack, step, column),
        load(point.lower_dual, step, column),
        load(point.upper_dual, step, column),
    )


@subroutine
def _moves(network: Network, point: Point, direction: Direction, step: int, column: int) -> Any:
    amount, upper_slack, lower_dual, upper_dual = _state(point, step, column)
    d_amount = load(direction.amount, step, column)
    d_slack = 0.0 - d_amount
    if column < network.per_mw.shape[1]:
        d_slack += load(network.per_mw, step, column) * load(direction.change, 0, column)
    d_lower = (
        load(direction.lower_target, step, column) - lower_dual * d_amount
    ) / amount - lower_dual
    d_upper = (
        load(direction.upper_target, step, column) - upper_dual * d_slack
    ) / upper_slack - upper_dual
    return d_amount, d_slack, d_lower, d_upper


@subroutine
def _add(sums: Array, row: int, column: int, lanes: Any) -> None:
    store(sums, row, column, load(sums, row, column) + lanes)


@subroutine
def _multiply(matrix: Sparse, first: int, vector: Array, out: Array) -> None:
    """out = matrix[first : first + len(out)] @ vector"""
    at = matrix.ends[first]
    for row in range(len(out)):
        value, end = 0.0, matrix.ends[first + row + 1]
        while at < end:
            value += matrix.values[at] * vector[matrix.columns[at]]
            at += np.uint64(1)
        out[row] = value


@subroutine
def _shortfall(network: Network, amounts: Array, shortfall: Array, step: int) -> None:
    _multiply(network.balance, 0, amounts, shortfall[step])
    for column in range(0, shortfall.shape[1], WIDTH):
        store(
            shortfall,
            step,
            column,
            load(network.need, step, column) - load(shortfall, step, column),
        )


@kernel
def assemble_normal_matrix(
    network: Network,
    point: Point,
    grid: Grid,
    weights: Weights,
    shortfall: Array,
    extra: Array,
    places: Index,
    regularisation: float,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Fill in the normal matrix, with its zones factored, and the rows' shortfall.

    Returns the cost, the sum of products and the profit forgone at the duals. Adds up each scaled
    column's rent at the duals and its curvature in the rows of `by_column`. The `extra` weights of
    flow-based trade are added at these `places` of the grid's, and `regularisation` to each zone's.
    """
    costs = products = forgone = broadcast(0.0)
    first, size = weights.grid.shape[1], weights.own.shape[1]
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            amount, upper_slack, lower_dual, upper_dual = _state(point, step, column)
            cost = _cost(network, step, column)
            margin = _earned(network, point.duals, step, column) - cost
            costs += cost * amount
            products += amount * lower_dual + upper_slack * upper_dual
            forgone += maximum(margin * upper_slack, 0.0 - margin * amount)
            below, above = (
                lower_dual / amount + load(network.damping, 0, column),
                upper_dual / upper_slack,
            )
            weight = 1.0 / (below + above)
            store(scratch, 0, column, weight)
            if column < network.per_mw.shape[1]:
                per_mw = load(network.per_mw, step, column)
                capacity = per_mw * above * weight
                store(weights.capacity, step, column, capacity)
                _add(by_column, 0, column, per_mw * maximum(margin, 0.0))
                _add(by_column, 1, column, per_mw * capacity * below)
        _multiply(network.assembly, 0, scratch[0], weights.grid[step])
        _multiply(network.assembly, first, scratch[0], weights.exchange[step])
        _multiply(network.assembly, first + size, scratch[0], weights.own[step])
        _multiply(network.assembly, first + 2 * size, scratch[0], weights.level[step])
        for at in range(len(places)):
            weights.grid[step, places[at]] += extra[step, at]
        for zone in range(len(grid.pivots)):
            weights.grid[step, zone] += regularisation
        factor_zones(grid, weights.grid, step)
        _shortfall(network, point.amount[step], shortfall, step)
    return reduce_sum(costs), reduce_sum(products), reduce_sum(forgone)


@kernel
def newton_rhs(
    network: Network,
    point: Point,
    direction: Direction,
    shortfall: Array,
    product: float,
    second_order: float,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> None:
    """Aim at `product` less a share of the last direction's second-order term.

    Leaves the moves, the shortfall and the columns' rents at unchanged duals and capacities.
    """
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            amount, upper_slack, lower_dual, upper_dual = _state(point, step, column)
            to_lower = to_upper = broadcast(product)
            if second_order:
                d_amount, d_slack, d_lower, d_upper = _moves(
                    network, point, direction, step, column
                )
                to_lower += minimum(
                    d_amount * d_lower * -second_order, amount * lower_dual * MOST_CORRECTION
                )
                to_upper += minimum(
                    d_slack * d_upper * -second_order, upper_slack * upper_dual * MOST_CORRECTION
                )
            # Read back, because targets are kept in single precision.
            store(direction.lower_target, step, column, to_lower)
            store(direction.upper_target, step, column, to_upper)
            per_amount, per_slack = 1.0 / amount, 1.0 / upper_slack
            push_up = load(direction.lower_target, step, column) * per_amount
            push_down = load(direction.upper_target, step, column) * per_slack
            margin = _earned(network, point.duals, step, column) - _cost(network, step, column)
            above = upper_dual * per_slack
            stiffness = lower_dual * per_amount + load(network.damping, 0, column) + above
            move = (push_up - push_down + margin) / stiffness
            store(direction.amount, step, column, move)
            store(scratch, 0, column, amount + move)
            if column < network.per_mw.shape[1]:
                rent = load(network.per_mw, step, column) * (push_down + above * move)
                _add(by_column, 0, column, rent)
        _shortfall(network, scratch[0], shortfall, step)


@kernel
def recover_direction(
    network: Network,
    point: Point,
    direction: Direction,
    blocking: Array,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Add the response to the direction's move of duals and capacities.

    Records by step the largest share of a primal and of a dual value that a full move uses up.
    Returns the terms of the sum of products in the primal step, the dual step and both.
    """
    by_primal = by_dual = by_both = broadcast(0.0)
    for step in range(start, stop):
        primal = dual = broadcast(0.0)
        for column in range(0, scratch.shape[1], WIDTH):
            amount, upper_slack, lower_dual, upper_dual = _state(point, step, column)
            per_amount, per_slack = 1.0 / amount, 1.0 / upper_slack
            above, d_slack = upper_dual * per_slack, broadcast(0.0)
            if column < network.per_mw.shape[1]:
                d_slack = load(network.per_mw, step, column) * load(direction.change, 0, column)
            force = _earned(network, direction.duals, step, column) + above * d_slack
            stiffness = lower_dual * per_amount + load(network.damping, 0, column) + above
            d_amount = load(direction.amount, step, column) + force / stiffness
            d_slack -= d_amount
            store(direction.amount, step, column, d_amount)
            to_lower = load(direction.lower_target, step, column)
            to_upper = load(direction.upper_target, step, column)
            d_lower = (to_lower - lower_dual * d_amount) * per_amount - lower_dual
            d_upper = (to_upper - upper_dual * d_slack) * per_slack - upper_dual
            primal = minimum(primal, minimum(d_amount * per_amount, d_slack * per_slack))
            dual = minimum(dual, minimum(d_lower / lower_dual, d_upper / upper_dual))
            by_primal += d_amount * lower_dual + d_slack * upper_dual
            by_dual += amount * d_lower + upper_slack * d_upper
            by_both += d_amount * d_lower + d_slack * d_upper
        blocking[0, step], blocking[1, step] = reduce_max(0.0 - primal), reduce_max(0.0 - dual)
    return reduce_sum(by_primal), reduce_sum(by_dual), reduce_sum(by_both)


@kernel
def primal_residual(
    network: Network,
    point: Point,
    shortfall: Array,
    retention: Array,
    stores: int,
    rows: int,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """The rows' imbalance in MWh, and their shortfall at its duals in EUR."""
    imbalance = worth = 0.0
    for step in range(start, stop):
        for row in range(rows):
            short = shortfall[step, row]
            if row >= rows - stores:
                short += (
                    retention[step - 1, row - rows + stores] * shortfall[step - 1, row + stores]
                )
            imbalance += abs(short)
            worth += short * point.duals[step, row]
    return imbalance, worth


@kernel
def advance(
    network: Network,
    point: Point,
    direction: Direction,
    primal: float,
    dual: float,
    keep: float,
    price: float,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> None:
    """Take a step. A value that it would overshoot stops at the share `keep` of what it was.

    With a `price` scale, the rows' duals lag too: they fall at most to that share, as free disposal
    keeps them from being negative at the optimum, and rise at most to a multiple of what they were.
    """
    for step in range(start, stop):
        for column in range(0, point.duals.shape[1], WIDTH):
            old = load(point.duals, step, column)
            new = old + load(direction.duals, step, column) * dual
            if price:
                new = maximum(new, minimum(old * keep, old))
                new = minimum(new, maximum(old, price) * MOST_PRICE_RISE)
            store(point.duals, step, column, new)
        for column in range(0, scratch.shape[1], WIDTH):
            amount, upper_slack, lower_dual, upper_dual = _state(point, step, column)
            d_amount, d_slack, d_lower, d_upper = _moves(network, point, direction, step, column)
            new_amount, new_slack = amount + d_amount * primal, upper_slack + d_slack * primal
            most = (new_amount + new_slack) * (1 - keep)
            raised = maximum(new_amount, minimum(amount * keep, most))
            new_slack -= raised - new_amount
            held_slack = maximum(new_slack, minimum(upper_slack * keep, most))
            store(point.amount, step, column, raised - (held_slack - new_slack))
            store(point.upper_slack, step, column, held_slack)
            below = maximum(lower_dual + d_lower * dual, lower_dual * keep)
            above = maximum(upper_dual + d_upper * dual, upper_dual * keep)
            if price:
                # A limit's dual rises no further than the prices that were reached call for.
                margin = _earned(network, point.duals, step, column) - _cost(network, step, column)
                below, above = (
                    minimum(below, maximum(above - margin, lower_dual)),
                    minimum(above, maximum(below + margin, upper_dual)),
                )
            store(point.lower_dual, step, column, below)
            store(point.upper_dual, step, column, above)


@kernel
def centre(
    network: Network,
    point: Point,
    product: float,
    scratch: Array,
    by_column: Array,
    start: int,
    stop: int,
) -> None:
    """Place each column where the duals want it, with both its products equal to `product`."""
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            margin = _earned(network, point.duals, step, column) - _cost(network, step, column)
            store(scratch, 0, column, margin)
        for column in range(scratch.shape[1]):
            width = point.amount[step, column] + point.upper_slack[step, column]
            pressure = abs(scratch[0, column]) * width / (2 * product)
            near = width / (1 + pressure + np.sqrt(1 + pressure * pressure))
            amount, upper_slack = (
                (width - near, near) if scratch[0, column] > 0 else (near, width - near)
            )
            point.amount[step, column], point.upper_slack[step, column] = amount, upper_slack
            point.lower_dual[step, column] = product / amount
            point.upper_dual[step, column] = product / upper_slack
