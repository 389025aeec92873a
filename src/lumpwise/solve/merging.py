"""Merges like plants into one dispatch column, and like decisions into one variable.

Both are exact. They keep the work on a fleet of named units close to that on its technologies, and
spare the search from branching on units that could be swapped for one another.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lumpwise.model.arrays import raw, with_values
from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, Index, System
from lumpwise.solve.entries import Matrix, block_matrix
from lumpwise.solve.linking import variable_sizes


class Groups(NamedTuple):
    group: Index
    """By member. Groups are numbered in the order of their first members."""
    weight: Array
    """What one unit of each member counts for in its group."""

    @property
    def leaders(self) -> Index:
        return np.unique(self.group, return_index=True)[1]

    @property
    def number(self) -> int:
        """How many groups there are."""
        return int(self.group.max(initial=-1)) + 1

    @property
    def is_trivial(self) -> bool:
        return self.number == len(self.group)

    def matrix(self, unmerged: int = 0) -> sparse.csr_array:
        """Groups by members, followed by `unmerged` entries that stay as they are."""
        rows = np.append(self.group, self.number + np.arange(unmerged))
        weights, order = np.append(self.weight, np.ones(unmerged)), np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(self.number + unmerged + 1))
        return sparse.csr_array((weights[order], order, starts), shape=(len(starts) - 1, len(rows)))


def like_plants(system: System) -> Groups:
    """Plants of one zone and marginal cost, with proportional availability and no daily limit.

    The weight is a plant's peak availability.
    """
    given = raw(system)
    availability = given.availability
    peak = availability.max(axis=0, initial=0)
    peak[peak == 0] = 1
    shapes = (
        np.round(column / top, 12).tobytes()
        for column, top in zip(availability.T, peak, strict=True)
    )
    alone = np.where(given.hours_per_day < 24, np.arange(len(peak)), -1)
    keys = zip(given.plant_zone, given.marginal_cost, alone, shapes, strict=True)
    return Groups(_number(keys), peak)


def common_groups(each: Sequence[Groups]) -> Groups:
    """The plants that are alike in all of several systems, weighted against their leader."""
    first = each[0].weight
    ratios = [np.round(groups.weight / first, 12) for groups in each]
    common = Groups(_number(zip(*(groups.group for groups in each), *ratios, strict=True)), first)
    return common._replace(weight=first / first[common.leaders][common.group])


def merge_plants(system: System, groups: Groups) -> System:
    if groups.is_trivial:
        return system
    merged, weighted = system.isel(plant=groups.leaders), groups.matrix()
    sizes = ("capacity_mw", "max_retire_mw", "max_build_mw")
    values = {name: weighted @ raw(system)[name] for name in sizes}
    values["must_run_mw"] = raw(system).must_run_mw @ weighted.sign().T
    return with_values(merged, values)


def split_output(system: System, groups: Groups, change_mw: Array, output_mw: Array) -> Array:
    """Each plant's part of its group's output: its must-run, and an equal share of its headroom."""
    given, members = raw(system), groups.matrix().sign().T
    must_run, headroom = given.must_run_mw, given.availability * (given.capacity_mw + change_mw)
    headroom -= must_run
    np.maximum(headroom, 0, out=headroom)
    used = (output_mw - must_run @ members) / np.maximum(headroom @ members, 1e-300)
    headroom *= np.clip(used, 0, 1)[:, groups.group]
    headroom += must_run
    return headroom


class MergedDecisions:
    """`merged` has one variable for those whose cost, plans and rows are in proportion.

    Whole variables must be equal in them, as units of different sizes are different choices.
    """

    def __init__(self, decisions: Decisions) -> None:
        size = np.where(decisions.whole, 1.0, variable_sizes(decisions))
        rows: list[Matrix] = [decisions.cost[None], *decisions.to_mw, decisions.matrix]
        columns = block_matrix([[row] for row in rows]).tocsc()
        fraction, exponent = np.frexp(columns.data / np.repeat(size, np.diff(columns.indptr)))
        entries = np.column_stack([columns.indices, fraction.round(13), exponent])
        keys = [entries[start:stop].tobytes() for start, stop in pairwise(columns.indptr)]
        groups = Groups(_number(zip(decisions.whole, keys, strict=True)), size)
        first = groups.leaders
        self.groups = groups._replace(weight=size / size[first][groups.group])
        self.original, self.sums = decisions, self.groups.matrix()

        def of_leaders(matrix: sparse.csr_array) -> sparse.csr_array:
            return matrix.copy() if groups.is_trivial else matrix[:, first]

        self.merged = replace(
            decisions,
            cost=decisions.cost[first],
            lower=self.sums @ decisions.lower,
            upper=self.sums @ decisions.upper,
            whole=decisions.whole[first],
            to_mw=tuple(map(of_leaders, decisions.to_mw)),
            matrix=of_leaders(decisions.matrix),
        )

    def split(self, x: Array) -> Array:
        """Continuous variables take equal shares of their ranges. Whole ones fill up in order."""
        lower, upper, group = self.original.lower, self.original.upper, self.groups.group
        filled = (x - self.merged.lower)[group]
        total = (self.merged.upper - self.merged.lower)[group]
        shared = lower + (upper - lower) * filled / np.where(total > 0, total, 1)
        order = np.argsort(group, kind="stable")
        before = np.empty(len(group))
        before[order] = np.cumsum((upper - lower)[order]) - (upper - lower)[order]
        in_order = lower + np.round(filled - before + before[self.groups.leaders][group])
        found = np.where(self.original.whole, in_order, np.where(filled >= total, upper, shared))
        return np.clip(found, lower, upper) + 0.0


def _number(keys: Iterable[Hashable]) -> Index:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)
