"""Solves one year's normal equations M @ duals = shortfall - U @ change in a sweep over time.

With each step's zones eliminated, the stores form a block-tridiagonal chain. It is eliminated from
both ends to the middle, which keeps two threads busy at no extra work, and is done that way with
one thread too, so that results do not depend on their number.

A cyclic store's last level is split into two columns of twice the weight, with a node between them.
That is the same matrix once the node is eliminated, and these nodes, a border, are eliminated last.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lumpwise.compiling import kernel
from lumpwise.model.system import Array, Index
from lumpwise.solve.structured import dense, sweeps
from lumpwise.solve.structured.local import LocalStores
from lumpwise.solve.structured.programme import sum_by
from lumpwise.solve.structured.simd import WIDTH, gather, load, padded, store, zeros
from lumpwise.solve.structured.sweeps import PIVOT_FLOOR, Border, Factors, Front, Weights
from lumpwise.solve.structured.zones import Grid
from lumpwise.solve.threads import ThreadPool


class Scaled(NamedTuple):
    """The columns that free assets scale. Their ends are columns of the duals."""

    source: Index
    sink: Index
    gain: Array
    asset: Index


class Stores(NamedTuple):
    """The stores in the chain's order: the permanent members, other storages, then the budgets."""

    zone: Index
    retention: Array
    asset: Index
    """The free asset that scales the store, or -1."""
    permanent: int
    storages: int
    hours_held: Array


class Chain:
    """A row of duals holds the zones, the stores, what each level earns in the next step, and 0."""

    def __init__(
        self, grid: Grid, stores: Stores, scaled: Scaled, assets: int, pool: ThreadPool
    ) -> None:
        self.grid, self.stores, self.scaled, self.pool = grid, stores, scaled, pool
        self.assets, self.zones = assets, len(grid.pivots)
        self.steps, self.size = steps, size = stores.retention.shape
        self.optional = slice(stores.permanent, size)
        widths = self.zones + len(grid.borders), *[size] * 4
        capacities = padded(len(scaled.asset)) + size - stores.permanent
        self.weights = Weights._make(zeros(steps, width) for width in (*widths, capacities))
        self.weights.retention[:, :size] = stores.retention
        self.is_cyclic = stores.retention[-1] > 0
        day_ends = ~stores.retention[:-1, stores.storages :].any(axis=1) & (size > stores.storages)
        self.day = np.append(0, np.cumsum(day_ends))
        self.water, self.root = zeros(steps, size), zeros(1, 0)
        self.store_entry = zeros(steps if (stores.asset >= 0).any() else 0, size)
        self.middle = steps // 2
        self.halves = [(0, self.middle, 1), (steps - 1, steps - 1 - self.middle, -1)]
        self.spans = (0, self.middle), (self.middle, steps)
        # Each half's working rows, which every solve uses again.
        self.rents, self.prices = zeros(2, len(scaled.asset)), zeros(2, self.zones)
        self.carried = zeros(2, size)
        self.rows = [zeros(2, self.zones + 2 * size + 1) for _ in self.halves]
        if stores.permanent == size:
            self._choose_members(0.0)

    def prepare(self, scratch: Array) -> None:
        """Take up new `weights`."""
        self.weights.level[-1, : self.size] *= 1 + self.is_cyclic
        if self.stores.permanent < self.size:
            first = self.stores.permanent
            self.local = LocalStores(self.weights, first, self.size - first)
        if len(self.store_entry):
            self._right_side(zeros(0, 0), -np.ones(self.assets), scratch)
            self.store_entry[:, : self.size] = scratch[:, self.zones : self.zones + self.size]
            self.own_response = self.local.solve(self.store_entry[:, self.optional])

    def own_curvature(self) -> Array:
        """How fast the dual of its own store takes each asset's rent away, at unchanged prices."""
        if not len(self.store_entry):
            return np.zeros(self.assets)
        return self._own(self.store_entry[:, self.optional])

    def own_rent(self, shortfall: Array, scratch: Array) -> Array:
        """What the dual of its own store adds to each asset's rent, at unchanged prices."""
        if not len(self.store_entry):
            return np.zeros(self.assets)
        self._right_side(shortfall, np.zeros(self.assets), scratch)
        return self._own(scratch[:, self.zones :][:, self.optional])

    def factor(self, coupled: Index, idle_weight: float) -> Array:
        """Factor M, and return U.T @ inverse(M) @ U for these assets, less `own_curvature`."""
        if self.stores.permanent < self.size:
            self._choose_members(idle_weight)
        weights, count = self.weights, padded(len(coupled))
        first, last = (self.factors.members[day, : self.factors.sizes[day]] for day in (0, -1))
        # The border columns of short-lived stores decay first, and are dropped from the end.
        wraps = np.flatnonzero(self.is_cyclic[first])
        wraps = wraps[np.argsort(-self.stores.hours_held[first[wraps]], kind="stable")]
        self.wraps, places = first[wraps], count + np.arange(len(wraps))
        early, late = self._front(count, len(wraps)), self._front(count, len(wraps))
        closing, kept = weights.level[-1], weights.retention[-1]
        for front, diagonal in ((early, (closing * kept**2)[first]), (late, closing[last])):
            at = np.arange(len(diagonal))
            front.matrix[at, at] = diagonal
        early.columns[wraps, places], late.columns[wraps, places] = kept[self.wraps], 1

        fixed = self.grid, weights, self.factors, self._border(coupled)
        calls = [(*fixed, early, *self.halves[0]), (*fixed, late, *self.halves[1])]
        self.pool.run(sweeps.factor, calls)
        for name in ("matrix", "columns", "schur"):
            getattr(early, name)[:] += getattr(late, name)
        sweeps.factor(*fixed, early, self.middle, 1, 0)
        at = np.arange(len(early.schur))
        full = np.where(at[:, None] <= at, early.schur, early.schur.T)
        schur = full[: len(coupled), : len(coupled)]
        if len(wraps):
            self.wrap_scale = scale = np.sqrt(closing[self.wraps])
            matrix = np.diag(np.full(len(wraps), 2 * (1 + 10 * PIVOT_FLOOR)))
            matrix -= full[np.ix_(places, places)] * np.outer(scale, scale)
            self.wrap_factors = linalg.lu_factor(matrix, check_finite=False)
            across = full[places, : len(coupled)] * scale[:, None]
            schur += across.T @ linalg.lu_solve(self.wrap_factors, across, check_finite=False)
        if len(self.store_entry):
            schur -= np.diag(self._own(self.store_entry[:, self.optional] * ~self.apart)[coupled])
        return schur

    def solve(self, shortfall: Array, change: Array, duals: Array) -> Array:
        """Set duals = inverse(M) @ (shortfall - U @ change), and return U.T @ duals."""
        self._right_side(shortfall, change, duals)
        if len(self.wraps):
            self._sweep(duals)
            rows, kept = self.zones + self.wraps, self.weights.retention[-1, self.wraps]
            given = self.wrap_scale * (duals[-1, rows] + kept * duals[0, rows])
            wrapped = self.wrap_scale * linalg.lu_solve(
                self.wrap_factors, given, check_finite=False
            )
            self._right_side(shortfall, change, duals)
            duals[-1, rows] += wrapped
            duals[0, rows] += kept * wrapped
        self._sweep(duals)
        return self.finish(duals)

    def finish(self, duals: Array) -> Array:
        """Fill in what the levels earn in the next step. Returns U.T @ duals."""
        rents, (early, late) = self.rents, self.spans
        rents.fill(0)
        fixed = self.weights, self.scaled, self.zones, self.size, duals
        self.pool.run(_finish, [(*fixed, rents[:1], *early), (*fixed, rents[1:], *late)])
        return self.by_asset((rents[0] + rents[1])[: len(self.scaled.asset)])

    def by_asset(self, by_column: Array) -> Array:
        return np.bincount(self.scaled.asset, by_column, self.assets).astype(float)

    def _own(self, given: Array) -> Array:
        by_store = np.einsum("ts,ts->s", self.own_response, given)
        return sum_by(self.stores.asset[self.optional], by_store, self.assets)

    def _right_side(self, shortfall: Array, change: Array, duals: Array) -> None:
        by_column = change[self.scaled.asset]
        fixed = self.weights, self.scaled, self.zones, self.size, shortfall, by_column, duals
        pairs = zip(self.rows, self.spans, strict=True)
        self.pool.run(_right_side, [(*fixed, rows, *span) for rows, span in pairs])

    def _sweep(self, duals: Array) -> None:
        """Solve in place, without the border. Stores apart from the chain go before and after."""
        if self.has_apart:
            zone = self.stores.zone[self.optional]
            prices, own = duals[:, : self.zones], duals[:, self.zones :][:, self.optional]
            prices += sum_by(zone, self.apart_exchange * self.local.solve(own), self.zones)
        fixed = self.grid, self.weights, self.factors, duals, self.water
        self.carried.fill(0)
        self.prices.fill(0)
        carried, price = [self.carried[:1], self.carried[1:]], [self.prices[0], self.prices[1]]
        pairs = list(zip(carried, price, self.halves, strict=True))
        self.pool.run(sweeps.inward, [(*fixed, carry, row, *half) for carry, row, half in pairs])
        sweeps.inward(*fixed, carried[0] + carried[1], price[0], self.middle, 1, 0)
        sweeps.outward(*fixed, carried[0], self.middle, 1, 0)
        self.pool.run(sweeps.outward, [(*fixed, carry, *half) for carry, _, half in pairs])
        if self.has_apart:
            solved = self.local.solve(own + self.apart_exchange * prices[:, zone])
            np.copyto(own, solved, where=self.apart)

    def _choose_members(self, idle_weight: float) -> None:
        """A budget joins the chain by the day, and a storage for the year.

        It does if its coupling reaches `idle_weight`: the MWh that a store left out would be
        misjudged by, for each EUR/MWh that its zone's price moves.
        """
        is_member = np.ones((self.day[-1] + 1, self.size), bool)
        if self.stores.permanent < self.size:
            exchange = self.weights.exchange[:, self.optional]
            coupling = exchange * self.local.solve(exchange)
            by_day = np.maximum.reduceat(coupling, np.flatnonzero(np.diff(self.day, prepend=-1)))
            yearly = slice(self.stores.storages - self.stores.permanent)
            by_day[:, yearly] = by_day[:, yearly].max(axis=0)
            is_member[:, self.optional] = by_day >= idle_weight
            self.apart = ~is_member[self.day, self.optional]
            self.apart_exchange = exchange * self.apart
        self.has_apart, sizes = not is_member.all(), is_member.sum(axis=1)
        offsets = np.append(0, np.cumsum(dense.packed_size(sizes)[self.day]))
        if not offsets[-1] <= self.root.size <= 1.5 * offsets[-1]:
            vars(self).pop("factors", None)  # Free the memory first.
            del self.root
            self.root = zeros(1, offsets[-1])
        members = np.argsort(~is_member, axis=1, kind="stable")
        self.factors = Factors(self.stores.zone, self.day, members, sizes, offsets, self.root)

    def _border(self, coupled: Index) -> Border:
        scaled, place = self.scaled, np.full(self.assets + 1, -1)
        place[coupled] = np.arange(len(coupled))
        columns, store_place = np.arange(len(scaled.asset)), place[self.stores.asset]
        entries = [
            (columns, scaled.gain[0, columns], scaled.sink[columns], place[scaled.asset]),
            (columns, -np.ones(len(columns)), scaled.source[columns], place[scaled.asset]),
        ]
        if self.has_apart and len(self.store_entry):
            # Eliminating a store moves its entries to its zone's row.
            columns = padded(len(columns)) + np.arange(self.size - self.stores.permanent)
            self.weights.capacity[:, columns] = self.apart_exchange * self.own_response
            zone = self.stores.zone[self.optional]
            entries.append((columns, np.ones(len(columns)), zone, store_place[self.optional]))
        column, share, row, at = map(np.concatenate, zip(*entries, strict=True))
        used = (row < self.zones) & (at >= 0)
        zone = row[used].astype(np.intp)
        return Border(column[used], share[used], zone, at[used], store_place, self.store_entry)

    def _front(self, assets: int, wraps: int) -> Front:
        size, count = padded(int(self.factors.sizes.max())), assets + padded(wraps)
        shapes = dict.fromkeys(("matrix", "upper", "root", "inverse"), (size, size))
        shapes |= dict.fromkeys(("columns", "reduced"), (size, count))
        shapes |= {"schur": (count, count), "response": (self.zones, size + assets)}
        return Front(**_matrices(shapes | {"vectors": (6, size)}))


def _matrices(shapes: dict[str, tuple[int, int]]) -> dict[str, Array]:
    """As `zeros` for each shape, whose columns are padded already, from one allocation."""
    memory, matrices = zeros(1, sum(rows * columns for rows, columns in shapes.values()))[0], {}
    for name, (rows, columns) in shapes.items():
        matrices[name] = memory[: rows * columns].reshape(rows, columns)
        memory = memory[rows * columns :]
    return matrices


@kernel
def _right_side(
    weights: Weights,
    scaled: Scaled,
    zones: int,
    stores: int,
    shortfall: Array,
    change: Array,
    out: Array,
    scratch: Array,
    start: int,
    stop: int,
) -> None:
    """out = shortfall - U @ change, with what levels carry moved to the rows that receive it."""
    for turn in range(start - 1, stop):
        step, now, before = turn % len(out), scratch[turn & 1], scratch[~turn & 1]
        for row in range(zones + 2 * stores):
            now[row] = shortfall[step, row] if len(shortfall) else 0.0
        for column in range(len(change)):
            if change[column]:
                moved = weights.capacity[step, column] * change[column]
                now[scaled.source[column]] += moved
                now[scaled.sink[column]] -= moved * scaled.gain[0, column]
        if turn >= start:
            for row in range(zones):
                out[step, row] = now[row]
            for at in range(stores):
                carried = weights.retention[step - 1, at] * before[zones + stores + at]
                out[step, zones + at] = now[zones + at] + carried


@kernel
def _finish(
    weights: Weights,
    scaled: Scaled,
    zones: int,
    stores: int,
    duals: Array,
    rent: Array,
    start: int,
    stop: int,
) -> None:
    for step in range(start, stop):
        following = duals[(step + 1) % len(duals), zones:]
        for at in range(stores):
            duals[step, zones + stores + at] = weights.retention[step, at] * following[at]
        for column in range(0, rent.shape[1], WIDTH):
            earned = gather(duals, step, scaled.sink, column) * load(scaled.gain, 0, column)
            earned -= gather(duals, step, scaled.source, column)
            earned = earned * load(weights.capacity, step, column)
            store(rent, 0, column, load(rent, 0, column) + earned)
