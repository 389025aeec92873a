"""Sparse matrices as plain lists of entries, for putting one together from many small blocks.

SciPy checks and converts every block, which takes longer than HiGHS needs for a small programme.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from lumpwise.model.system import Array, Index


class Entries(NamedTuple):
    """The fields are named as in `sparse.coo_array`. Entries in the same place add up."""

    row: Index
    col: Index
    data: Array
    shape: tuple[int, int]

    @staticmethod
    def of(matrix: "Matrix") -> "Entries":
        """The stored entries of a sparse matrix, or those of a dense one that are not zero."""
        if isinstance(matrix, Entries):
            return matrix
        if isinstance(matrix, np.ndarray):
            row, col = np.nonzero(matrix)
            return Entries(row, col, matrix[row, col], (len(matrix), matrix.shape[1]))
        rows = matrix.tocsr()
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        return Entries(row, rows.indices, rows.data, rows.shape)

    @staticmethod
    def picking(columns: Index, width: int, value: float = 1.0) -> "Entries":
        """One row for each of `columns`, which holds `value` there."""
        count = len(columns)
        return Entries(np.arange(count), columns, np.full(count, value), (count, width))

    @staticmethod
    def diagonal(size: int, value: float = 1.0) -> "Entries":
        return Entries.picking(np.arange(size), size, value)

    def scaled(self, by_row: Array) -> "Entries":
        """Each row times its factor."""
        return self._replace(data=by_row[self.row] * self.data)


Matrix: TypeAlias = Entries | Array | sparse.sparray


def block_matrix(blocks: Sequence[Sequence[Matrix | None]]) -> sparse.csr_array:
    """As `sparse.block_array`. Every row and every column of blocks needs one that is not None."""
    placed = {
        (down, across): Entries.of(block)
        for down, row in enumerate(blocks)
        for across, block in enumerate(row)
        if block is not None
    }
    heights, widths = [0] * len(blocks), [0] * len(blocks[0])
    for (down, across), block in placed.items():
        heights[down], widths[across] = block.shape
    tops, lefts = [0, *accumulate(heights)], [0, *accumulate(widths)]
    rows = np.concatenate([tops[down] + block.row for (down, _), block in placed.items()])
    columns = np.concatenate([lefts[across] + block.col for (_, across), block in placed.items()])
    data = np.concatenate([block.data for block in placed.values()])
    return sparse.csr_array((data, (rows, columns)), shape=(tops[-1], lefts[-1]))
