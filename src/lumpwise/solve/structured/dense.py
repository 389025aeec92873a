"""Small dense matrices in tiles of 8 x 8.

At the size of one step (about 80 rows), LAPACK spends several times longer than these do.
"""

import math

from numba.core.codegen import get_host_cpu_features

from lumpwise.compiling import subroutine
from lumpwise.model.system import Array, Index
from lumpwise.solve.structured.simd import (
    WIDTH,
    broadcast,
    load,
    load_broadcast,
    prefetch,
    reduce_sum,
    store,
)

# Only AVX-512 has the registers for a whole tile's sums. Either way the result is the same.
_ROWS_AT_ONCE = 8 if "+avx512f" in get_host_cpu_features() else 4


@subroutine
def tile_product(
    out: Array,
    row: int,
    column: int,
    left: Array,
    right: Array,
    first: int,
    last: int,
    keep: float,
    sign: float,
) -> None:
    """One tile of out = keep x out + sign x left[first:last].T @ right[first:last]."""
    for top in range(row, row + WIDTH, _ROWS_AT_ONCE):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = broadcast(0.0)
        for inner in range(first, last):
            lanes = load(right, inner, column)
            s0 += load_broadcast(left, inner, top) * lanes
            s1 += load_broadcast(left, inner, top + 1) * lanes
            s2 += load_broadcast(left, inner, top + 2) * lanes
            s3 += load_broadcast(left, inner, top + 3) * lanes
            if _ROWS_AT_ONCE > 4:
                s4 += load_broadcast(left, inner, top + 4) * lanes
                s5 += load_broadcast(left, inner, top + 5) * lanes
                s6 += load_broadcast(left, inner, top + 6) * lanes
                s7 += load_broadcast(left, inner, top + 7) * lanes
        sums = (s0, s1, s2, s3, s4, s5, s6, s7)
        for offset in range(_ROWS_AT_ONCE):
            value = sums[offset] * sign
            if keep:
                value += load(out, top + offset, column)
            store(out, top + offset, column, value)


@subroutine
def invert_cholesky(upper: Array, root: Array, floor: Array, size: int) -> None:
    """Find the lower triangle `root` with root.T @ root = the inverse of a positive matrix.

    The matrix is given, and destroyed, in the upper tiles of `upper`. A pivot that rounding has
    taken below floor[0] is raised to it.
    """
    width = size + -size % WIDTH
    for top in range(0, size, WIDTH):
        for column in range(top, width if top else 0, WIDTH):
            tile_product(upper, top, column, upper, upper, 0, top, 1.0, -1.0)
        for column in range(0, top, WIDTH):
            tile_product(root, top, column, upper, root, column, top, 0.0, -1.0)
        bottom = min(top + WIDTH, size)
        for row in range(top, bottom):
            store(root, row, top, 0.0)
            root[row, row] = 1.0
        for row in range(top, bottom):
            scale = 1 / math.sqrt(max(upper[row, row], floor[0, row]))
            for column in range(top, width, WIDTH):
                lanes = load(upper, row, column) * scale
                store(upper, row, column, lanes)
                for below in range(row + 1, bottom):
                    rest = load(upper, below, column) - load_broadcast(upper, row, below) * lanes
                    store(upper, below, column, rest)
            for column in range(0, bottom, WIDTH):
                lanes = load(root, row, column) * scale
                store(root, row, column, lanes)
                for below in range(row + 1, bottom):
                    rest = load(root, below, column) - load_broadcast(upper, row, below) * lanes
                    store(root, below, column, rest)


def packed_size(size: Index) -> Index:
    """Of lower triangles whose rows are padded to whole vectors."""
    tiles, rest = divmod(size, WIDTH)
    return (tiles + 1) * (tiles * WIDTH // 2 + rest) * WIDTH


@subroutine
def pack(root: Array, packed: Array, at: int, size: int) -> None:
    for row in range(size):
        for column in range(0, row + 1, WIDTH):
            store(packed, 0, at, load(root, row, column))
            at += WIDTH


@subroutine
def add_solution(
    packed: Array, at: int, size: int, given: Array, out: Array, step: int, following: int
) -> None:
    """out[step] += root.T @ root @ given[0], reading the packed root once.

    Meanwhile the root at `following` is prefetched.
    """
    for row in range(size):
        lanes = broadcast(0.0)
        for column in range(0, row + 1, WIDTH):
            lanes += load(packed, 0, at + column) * load(given, 0, column)
        weight = reduce_sum(lanes)
        for column in range(0, row + 1, WIDTH):
            store(out, step, column, load(out, step, column) + load(packed, 0, at) * weight)
            prefetch(packed, 0, following)
            following += WIDTH
            at += WIDTH
