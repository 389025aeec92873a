"""The interior point's work on each column of each step, fused into a few passes over memory.

A column has an `amount` and the `room` left below its limit, and each of those a dual: `floor` and
`ceiling`. A Newton direction aims the products amount x floor and room x ceiling at two targets.
Only the targets and the amount's move are stored: the other three moves follow from them.
"""

from typing import Any, NamedTuple

import numpy as np

from lumpwise.solve.compiling import kernel, subroutine
from lumpwise.solve.optimum import Array
from lumpwise.solve.structured.chain import Weights
from lumpwise.solve.structured.lanes import (
    WIDTH,
    gather,
    larger,
    largest,
    load,
    smaller,
    spread,
    store,
    total,
)
from lumpwise.solve.structured.programme import Index


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    ends: Index
    columns: Index
    values: Array


class Network(NamedTuple):
    """A programme in the kernels' layout, with the plants whose capacity may change first."""

    need: Array
    per_mw: Array
    cost: Array
    source: Index
    sink: Index
    gain: Array
    damping: Array
    """A proximal term by column, which keeps the Newton matrix within double precision."""
    balance: Sparse
    """Columns to rows: zones, storages, and what each storage carries to the next step."""
    weighing: Sparse
    """Columns to `Weights`: grid, exchange, own and level."""


class Point(NamedTuple):
    amount: Array
    room: Array
    floor: Array
    ceiling: Array
    duals: Array


class Direction(NamedTuple):
    floor_target: Array
    ceiling_target: Array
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
        load(point.room, step, column),
        load(point.floor, step, column),
        load(point.ceiling, step, column),
    )


@subroutine
def _moves(network: Network, point: Point, direction: Direction, step: int, column: int) -> Any:
    amount, room, floor, ceiling = _state(point, step, column)
    d_amount = load(direction.amount, step, column)
    d_room = 0.0 - d_amount
    if column < network.per_mw.shape[1]:
        d_room += load(network.per_mw, step, column) * load(direction.change, 0, column)
    d_floor = (load(direction.floor_target, step, column) - floor * d_amount) / amount - floor
    d_ceiling = (load(direction.ceiling_target, step, column) - ceiling * d_room) / room - ceiling
    return d_amount, d_room, d_floor, d_ceiling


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
def weigh(
    network: Network,
    point: Point,
    weights: Weights,
    shortfall: Array,
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Fill in the Newton matrix and the rows' shortfall.

    Returns the cost, the sum of products and the profit forgone at the duals. Adds up each plant's
    rent at the duals and its curvature in the rows of `by_plant`.
    """
    costs = products = forgone = spread(0.0)
    grid, size = weights.grid.shape[1], weights.own.shape[1]
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            amount, room, floor, ceiling = _state(point, step, column)
            cost = _cost(network, step, column)
            margin = _earned(network, point.duals, step, column) - cost
            costs += cost * amount
            products += amount * floor + room * ceiling
            forgone += larger(margin * room, 0.0 - margin * amount)
            below, above = floor / amount + load(network.damping, 0, column), ceiling / room
            weight = 1.0 / (below + above)
            store(scratch, 0, column, weight)
            if column < network.per_mw.shape[1]:
                per_mw = load(network.per_mw, step, column)
                capacity = per_mw * above * weight
                store(weights.capacity, step, column, capacity)
                _add(by_plant, 0, column, per_mw * larger(margin, 0.0))
                _add(by_plant, 1, column, per_mw * capacity * below)
        _multiply(network.weighing, 0, scratch[0], weights.grid[step])
        _multiply(network.weighing, grid, scratch[0], weights.exchange[step])
        _multiply(network.weighing, grid + size, scratch[0], weights.own[step])
        _multiply(network.weighing, grid + 2 * size, scratch[0], weights.level[step])
        _shortfall(network, point.amount[step], shortfall, step)
    return total(costs), total(products), total(forgone)


@kernel
def aim(
    network: Network,
    point: Point,
    direction: Direction,
    shortfall: Array,
    product: float,
    second_order: float,
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> None:
    """Aim at `product` less a share of the last direction's second-order term.

    Leaves the moves, the shortfall and the plants' rents at unchanged duals and capacities.
    """
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            amount, room, floor, ceiling = _state(point, step, column)
            to_floor = to_ceiling = spread(product)
            if second_order:
                d_amount, d_room, d_floor, d_ceiling = _moves(
                    network, point, direction, step, column
                )
                to_floor -= d_amount * d_floor * second_order
                to_ceiling -= d_room * d_ceiling * second_order
            # Read back, because targets are kept in single precision.
            store(direction.floor_target, step, column, to_floor)
            store(direction.ceiling_target, step, column, to_ceiling)
            per_amount, per_room = 1.0 / amount, 1.0 / room
            push_up = load(direction.floor_target, step, column) * per_amount
            push_down = load(direction.ceiling_target, step, column) * per_room
            margin = _earned(network, point.duals, step, column) - _cost(network, step, column)
            above = ceiling * per_room
            stiffness = floor * per_amount + load(network.damping, 0, column) + above
            move = (push_up - push_down + margin) / stiffness
            store(direction.amount, step, column, move)
            store(scratch, 0, column, amount + move)
            if column < network.per_mw.shape[1]:
                rent = load(network.per_mw, step, column) * (push_down + above * move)
                _add(by_plant, 0, column, rent)
        _shortfall(network, scratch[0], shortfall, step)


@kernel
def complete(
    network: Network,
    point: Point,
    direction: Direction,
    blocking: Array,
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Add the response to the direction's move of duals and capacities.

    Records by step the largest share of a primal and of a dual value that a full move uses up.
    Returns the terms of the sum of products in the primal step, the dual step and both.
    """
    by_primal = by_dual = by_both = spread(0.0)
    for step in range(start, stop):
        primal = dual = spread(0.0)
        for column in range(0, scratch.shape[1], WIDTH):
            amount, room, floor, ceiling = _state(point, step, column)
            per_amount, per_room = 1.0 / amount, 1.0 / room
            above, d_room = ceiling * per_room, spread(0.0)
            if column < network.per_mw.shape[1]:
                d_room = load(network.per_mw, step, column) * load(direction.change, 0, column)
            force = _earned(network, direction.duals, step, column) + above * d_room
            stiffness = floor * per_amount + load(network.damping, 0, column) + above
            d_amount = load(direction.amount, step, column) + force / stiffness
            d_room -= d_amount
            store(direction.amount, step, column, d_amount)
            to_floor = load(direction.floor_target, step, column)
            to_ceiling = load(direction.ceiling_target, step, column)
            d_floor = (to_floor - floor * d_amount) * per_amount - floor
            d_ceiling = (to_ceiling - ceiling * d_room) * per_room - ceiling
            primal = smaller(primal, smaller(d_amount * per_amount, d_room * per_room))
            dual = smaller(dual, smaller(d_floor / floor, d_ceiling / ceiling))
            by_primal += d_amount * floor + d_room * ceiling
            by_dual += amount * d_floor + room * d_ceiling
            by_both += d_amount * d_floor + d_room * d_ceiling
        blocking[0, step], blocking[1, step] = largest(0.0 - primal), largest(0.0 - dual)
    return total(by_primal), total(by_dual), total(by_both)


@kernel
def tally(
    network: Network,
    point: Point,
    shortfall: Array,
    storages: int,
    rows: int,
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """The rows' imbalance in MWh, and their shortfall at its duals in EUR."""
    imbalance = worth = 0.0
    for step in range(start, stop):
        for row in range(rows):
            short = shortfall[step, row]
            if step and row >= rows - storages:
                short += shortfall[step - 1, row + storages]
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
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> None:
    """Take a step. A value that it would overshoot stops at the share `keep` of what it was."""
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            amount, room, floor, ceiling = _state(point, step, column)
            d_amount, d_room, d_floor, d_ceiling = _moves(network, point, direction, step, column)
            new_amount, new_room = amount + d_amount * primal, room + d_room * primal
            most = (new_amount + new_room) * (1 - keep)
            raised = larger(new_amount, smaller(amount * keep, most))
            new_room -= raised - new_amount
            held_room = larger(new_room, smaller(room * keep, most))
            store(point.amount, step, column, raised - (held_room - new_room))
            store(point.room, step, column, held_room)
            store(point.floor, step, column, larger(floor + d_floor * dual, floor * keep))
            store(point.ceiling, step, column, larger(ceiling + d_ceiling * dual, ceiling * keep))
        for column in range(0, point.duals.shape[1], WIDTH):
            _add(point.duals, step, column, load(direction.duals, step, column) * dual)


@kernel
def centre(
    network: Network,
    point: Point,
    product: float,
    scratch: Array,
    by_plant: Array,
    start: int,
    stop: int,
) -> None:
    """Place each column where the duals want it, with both its products equal to `product`."""
    for step in range(start, stop):
        for column in range(0, scratch.shape[1], WIDTH):
            margin = _earned(network, point.duals, step, column) - _cost(network, step, column)
            store(scratch, 0, column, margin)
        for column in range(scratch.shape[1]):
            width = point.amount[step, column] + point.room[step, column]
            pressure = abs(scratch[0, column]) * width / (2 * product)
            near = width / (1 + pressure + np.sqrt(1 + pressure * pressure))
            amount, room = (width - near, near) if scratch[0, column] > 0 else (near, width - near)
            point.amount[step, column], point.room[step, column] = amount, room
            point.floor[step, column] = product / amount
            point.ceiling[step, column] = product / room
