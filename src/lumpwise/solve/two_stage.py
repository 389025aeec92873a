"""Decisions and the dispatch of several systems as one linopy model.

Every system has the variables and constraints of the one-year model. The systems of a period have
the same changes of capacity, which the decisions give.
"""

from collections.abc import Sequence
from typing import Any, cast

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from lumpwise.model import formulation
from lumpwise.model.assets import CHANGE_OF, asset_slices
from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, Index, System
from lumpwise.model.terms import Terms


class YearPart:
    """One system's part of the whole model, which looks to the one-year equations like a model."""

    def __init__(
        self,
        whole: linopy.Model,
        index: int,
        changes: dict[str, Any] | None = None,
        frozen: bool = False,
    ) -> None:
        self.whole, self.suffix, self._frozen = whole, f"_{index}", frozen
        self.variables: dict[str, Any] = dict(changes or {})
        self.constraints: dict[str, Any] = {}

    def add_variables(self, *bounds: Any, name: str, **named: Any) -> linopy.Variable:
        named["name"] = name + self.suffix
        self.variables[name] = self.whole.add_variables(*bounds, **named)
        return self.variables[name]

    def add_constraints(self, constraint: Any, name: str) -> None:
        self.constraints[name] = self.whole.add_constraints(
            constraint, name=name + self.suffix, freeze=self._frozen
        )

    def add_objective(self, cost: linopy.LinearExpression) -> None:
        self.cost = cost

    def __getitem__(self, name: str) -> linopy.Variable:
        return self.variables[name]


class TwoStageModel:
    """Minimise decisions.cost @ x + sum of weight x operating cost, which is `model`'s objective
    plus `constant_eur`.

    `frozen` constraints are sparse matrices, which are quicker to build but cannot be edited.
    """

    def __init__(
        self,
        systems: Sequence[System],
        decisions: Decisions,
        weights: Array,
        periods: Sequence[int],
        frozen: bool = False,
    ) -> None:
        self.model, self.decisions, self._frozen = linopy.Model(), decisions, frozen
        self._labels = self._add_decisions()
        if len(decisions.floor):
            rows = -1 * self._times_x(decisions.matrix)
            linking = rows.at_most(-decisions.floor, row=np.arange(len(decisions.floor)))
            self.model.add_constraints(linking, name="linking", freeze=frozen)
        changes = {
            period: self._add_changes(systems[list(periods).index(period)], period)
            for period in range(decisions.periods)
        }
        self.parts = [
            YearPart(self.model, at, changes[period], frozen) for at, period in enumerate(periods)
        ]
        costs = []
        for part, system, weight in zip(self.parts, systems, weights, strict=True):
            year = cast(linopy.Model, part)
            formulation.add_dispatch(year, system)
            costs.append(float(weight) * formulation.operating_terms(year, system))
        if len(decisions):
            costs.append(self._times_x(sparse.csr_array(decisions.cost[None])).total())
        self.model.add_objective(sum(costs[1:], costs[0]).expression())
        self.constant_eur = float(weights @ [formulation.given_cost_eur(each) for each in systems])

    def x_in(self, values_by_label: Array) -> Array:
        """Some solvers give no value for a variable that has no cost and is in no row."""
        x = values_by_label[self._labels]
        return np.where(np.isnan(x), self.decisions.lower, x)

    def _add_decisions(self) -> Index:
        """lower <= x <= upper, with the `whole` ones integer"""
        decisions, labels = self.decisions, np.zeros(len(self.decisions), int)
        for name, is_whole in (("units", True), ("amounts", False)):
            if len(own := np.flatnonzero(decisions.whole == is_whole)):
                limits = decisions.lower[own], decisions.upper[own]
                coords = [pd.Index(own, name=f"{name}_index")]
                added = self.model.add_variables(*limits, coords, name=name, integer=is_whole)
                labels[own] = added.labels.values
        return labels

    def _add_changes(self, system: System, period: int) -> dict[str, linopy.Variable]:
        """change = offset_mw + to_mw @ x, in each dimension that can change"""
        changes, offset = {}, self.decisions.offset_mw[period]
        for dim in formulation.changing_dims(system):
            rows, index = asset_slices(system)[dim], system.indexes[dim]
            name = f"{CHANGE_OF[dim]}_{period}"
            change = changes[CHANGE_OF[dim]] = self.model.add_variables(coords=[index], name=name)
            net = Terms.of(change) - self._times_x(self.decisions.to_mw[period][rows])
            definition = net.equal_to(offset[rows], **{dim: index})
            self.model.add_constraints(definition, name=name, freeze=self._frozen)
        return changes

    def _times_x(self, matrix: sparse.csr_array) -> Terms:
        counts = np.diff(matrix.indptr)
        is_term = np.arange(counts.max(initial=1)) < counts[:, None]
        coefficients, labels = np.zeros(is_term.shape), np.full(is_term.shape, -1)
        coefficients[is_term], labels[is_term] = matrix.data, self._labels[matrix.indices]
        return Terms(self.model, coefficients, labels)
