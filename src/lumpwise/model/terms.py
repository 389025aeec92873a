"""Linear expressions by position, which become one linopy expression only when they are complete.

Each operation on a linopy expression aligns labels and takes some 20 ms, which was most of the time
of a small solve. A system's arrays are aligned already.
"""

from dataclasses import dataclass
from typing import Any, Self

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import CSRConstraint
from linopy.csr import Grid
from scipy import sparse

from lumpwise.model.system import Array, Index, System


@dataclass(frozen=True)
class Terms:
    """An array of sums of coefficient x variable. The last axis of both arrays runs over a sum."""

    model: linopy.Model
    coefficients: Array
    labels: Index
    """linopy's number of each variable, or -1 for no term."""

    __array_ufunc__ = None

    @classmethod
    def of(cls, variable: linopy.Variable) -> Self:
        """With time first. linopy orders the axes as a bound lists its coordinates."""
        numbered = variable.data.variables["labels"]
        labels = numbered.transpose("time", ..., missing_dims="ignore").values[..., None]
        return cls(variable.model, np.ones(labels.shape), labels)

    def __rmul__(self, factor: Any) -> Self:
        scaled = self.coefficients * np.asarray(factor, float)[..., None]
        return type(self)(self.model, scaled, np.broadcast_to(self.labels, scaled.shape))

    def __add__(self, other: Self) -> Self:
        shape = np.broadcast_shapes(self.labels.shape[:-1], other.labels.shape[:-1])

        def joined(*parts: Any) -> Any:
            return np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], -1)

        coefficients = joined(self.coefficients, other.coefficients)
        return type(self)(self.model, coefficients, joined(self.labels, other.labels))

    def __sub__(self, other: Self) -> Self:
        return self + -1 * other

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.model, self.coefficients[index], self.labels[index])

    def summed_by(self, group: Index, groups: int, axis: int) -> Self:
        """Add up the entries along `axis` that have the same `group`, from 0 to `groups`."""
        counts = np.bincount(group, minlength=groups)
        is_member = np.arange(counts.max(initial=1)) < counts[:, None]
        member = np.full(is_member.shape, len(group))
        member[is_member] = np.argsort(group, kind="stable")

        def gathered(array: Any, none: float) -> Any:
            padding = [(0, int(at == axis)) for at in range(array.ndim)]
            taken = np.pad(array, padding, constant_values=none).take(member, axis)
            taken = np.moveaxis(taken, axis + 1, -1)
            return taken.reshape(*taken.shape[:-2], -1)

        return type(self)(self.model, gathered(self.coefficients, 0), gathered(self.labels, -1))

    def combined(self, matrices: Array) -> Self:
        """matrices[step] @ self[step], for single variables by step and one more axis."""
        labels = np.broadcast_to(self.labels[:, None, :, 0], matrices.shape)
        return type(self)(self.model, matrices * self.coefficients[:, None, :, 0], labels)

    def total(self) -> Self:
        return type(self)(self.model, self.coefficients.ravel(), self.labels.ravel())

    def expression(self) -> linopy.LinearExpression:
        """Of a single sum, such as `total` gives."""
        terms = {"coeffs": ("_term", self.coefficients), "vars": ("_term", np.array(self.labels))}
        return linopy.LinearExpression(xr.Dataset(terms), self.model)

    def at_most(self, limit: Array, **coords: Any) -> CSRConstraint:
        """With one coordinate for each axis, in their order."""
        return self._constraint("<=", limit, coords)

    def equal_to(self, value: Array, **coords: Any) -> CSRConstraint:
        return self._constraint("=", value, coords)

    def _constraint(self, sign: str, rhs: Array, coords: dict[str, Any]) -> CSRConstraint:
        """As a sparse matrix, which a model keeps if it is added with `freeze=True`."""
        is_term, sides = self.labels >= 0, np.full(self.labels.shape[:-1], rhs, float).ravel()
        starts = np.append(0, is_term.sum(axis=-1).cumsum())
        entries = self.coefficients[is_term], self.labels[is_term], starts
        rows = sparse.csr_array(entries, (len(sides), self.model.shape[1]))
        rows.sum_duplicates()
        grid = Grid.from_coords(pd.Index(labels, name=dim) for dim, labels in coords.items())
        return CSRConstraint(rows, np.arange(len(sides)), sides, sign, grid, self.model)


def by_step_and(system: System, dim: str) -> dict[str, Any]:
    """The coordinates of an array by step and `dim`."""
    return {"time": system.indexes["time"], dim: system.indexes[dim]}
