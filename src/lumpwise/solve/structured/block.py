"""One year's part of the interior point: everything but the capacities, which years may share."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from lumpwise.model.system import Array, Index
from lumpwise.solve.structured import columns
from lumpwise.solve.structured.chain import Chain
from lumpwise.solve.structured.columns import Direction, Point
from lumpwise.solve.structured.exchange_block import ExchangeBlock
from lumpwise.solve.structured.layout import MIN_WIDTH_MWH, lay_out
from lumpwise.solve.structured.price_taker import price_taker_duals
from lumpwise.solve.structured.programme import Programme
from lumpwise.solve.structured.reports import Measures, RatioTest, Scale
from lumpwise.solve.structured.simd import padded, zeros
from lumpwise.solve.threads import SERIAL, ThreadPool

# Good duals allow smaller first products, which skips about a quarter of the iterations.
_WARM_COMPLEMENTARITY = 0.005
# Prices have further to go where capacities move too.
_WARM_PLANNING_COMPLEMENTARITY = 0.03
# A column that the usual price holds at a limit weighs barrier / price^2. A store whose coupling is
# below this many times that stays out of the chain, unless stores are few or the solve has stalled.
_IDLE_WEIGHT = 1e3
_FEW_STORES = 32
# A proximal term on prices. In a step where only a plant's zero profit fixes the price, the zone's
# weight vanishes with the barrier, and rounding in its balance would move that price at random.
_REGULARISATION = 1e-10
# Sums are taken chunk by chunk, so chunks depend on the programme alone and not on the threads.
_CHUNK_ENTRIES = 500_000
_SHARE_ABOVE_ENTRIES = 100_000


class Block:
    """The methods that `interior.minimise` calls, in the order in which it does.

    Their vectors by asset cover the free assets: those with least < most.
    """

    def __init__(
        self,
        programme: Programme,
        least: Array,
        most: Array,
        pool: ThreadPool = SERIAL,
        guess: Array | None = None,
    ) -> None:
        """`guess` holds the duals of a similar programme, to start from."""
        self.programme, self.least, self.guess = programme, least, guess
        self.free = np.flatnonzero(most > least)
        layout = lay_out(programme, self.free, most)
        self.rows, self.kept, self.network = layout.rows, layout.columns, layout.network

        steps, count, scaled = programme.steps, len(self.kept), len(layout.scaled.asset)
        is_large = steps * count > _SHARE_ABOVE_ENTRIES
        self.pool = pool if is_large else SERIAL
        chunks = min(2 * (1 + steps * count // (2 * _CHUNK_ENTRIES)), steps) if is_large else 1
        self.chunks = list(pairwise(np.linspace(0, steps, chunks + 1).astype(int).tolist()))
        self.scratch = [zeros(1, count) for _ in self.chunks]
        self.sums = zeros(2 * chunks, scaled).reshape(chunks, 2, padded(scaled))
        self.reach = np.clip(layout.widest, 1, 10 * programme.usual_mwh)
        self.regularisation = _REGULARISATION * programme.usual_mwh / programme.price
        self.chain = Chain(layout.grid, layout.stores, layout.scaled, len(self.free), self.pool)
        rows = len(self.rows) + self.chain.size
        amount, slack = zeros(steps, count), zeros(steps, count)
        # The duals of limits only weigh the columns, and enter no balance or bound.
        lower_dual, upper_dual = (zeros(steps, count, np.float32) for _ in range(2))
        self.point = Point(amount, slack, lower_dual, upper_dual, zeros(steps, rows + 1))
        self.direction = Direction(
            lower_target=zeros(steps, count, np.float32),
            upper_target=zeros(steps, count, np.float32),
            amount=zeros(steps, count),
            duals=zeros(steps, rows + 1),
            change=zeros(1, scaled),
        )
        self.shortfall = zeros(steps, rows)
        self.attempts = 0
        self.trade: ExchangeBlock | None = None
        if programme.exchange:
            self.trade = ExchangeBlock(
                programme.exchange, layout.grid, programme.usual_mwh, self.pool, self.chunks
            )
        self.blocking = np.zeros((2, steps))
        self.best = np.empty(self.point.amount.shape), np.empty((steps, len(self.rows)))

    def scale(self) -> Scale:
        programme = self.programme
        price, usual = programme.price, programme.usual_mwh
        warm = _WARM_PLANNING_COMPLEMENTARITY if len(self.free) else _WARM_COMPLEMENTARITY
        product = price * usual * (1 if self.guess is None else warm)
        return Scale(programme.steps, price, usual * programme.steps * programme.zones, product)

    def start(self, change: Array, product: float, damping: float) -> Measures:
        """Start at the guess, or at one price everywhere, with every product equal to `product`."""
        self.attempts += 1
        self.network.damping[0, : len(self.kept)] = damping / self.reach
        programme, width = self.programme, self.point.upper_slack
        plan = self.least.copy()
        plan[self.free] = change
        width[:, : len(self.kept)] = programme.upper_at(plan).take(self.kept, axis=1)
        np.maximum(width, MIN_WIDTH_MWH, out=width)
        width[:, len(self.kept) :] = MIN_WIDTH_MWH
        self.point.amount[:] = 0
        duals = programme.price if self.guess is None else self.guess[:, self.rows]
        self.point.duals[:, : len(self.rows)] = duals
        self.chain.finish(self.point.duals)
        self._pass(columns.centre, float(product))
        if self.trade:
            self.trade.start(self.point.duals, float(product), damping)
        return self._measure()

    def factor(self, assets: Index) -> Array:
        """Factor the normal matrix. Returns how fast prices take these assets' rents away."""
        is_exact = self.attempts > 1 or self.chain.size <= _FEW_STORES
        idle = 0.0 if is_exact else _IDLE_WEIGHT * self.barrier / self.programme.price**2
        return self.chain.factor(assets, idle)

    def newton_rhs(self, product: float, second_order: float) -> Array:
        """Begin a direction. Returns the rents that it leads to at unchanged prices and plan."""
        arguments = self.direction, self.shortfall, float(product), float(second_order)
        _, (rent, _) = self._pass(columns.newton_rhs, *arguments)
        if self.trade:
            self.trade.newton_rhs(self.point.duals, *arguments[1:])
        self.own_rent = self.chain.own_rent(self.shortfall, self.direction.duals)
        return self.chain.by_asset(rent) + self.own_rent

    def rent_response(self, change: Array) -> Array:
        """What the direction's prices add to the rents of the assets that `change` leaves at 0."""
        return self.chain.solve(self.shortfall, change, self.direction.duals) - self.own_rent

    def recover_direction(self, change: Array, share: float) -> RatioTest:
        """Finish the direction, with capacities that move by `change`."""
        rent = self.chain.solve(self.shortfall, change, self.direction.duals)
        asset = self.chain.scaled.asset
        self.direction.change[0, : len(asset)] = change[asset]
        sums, _ = self._pass(columns.recover_direction, self.direction, self.blocking)
        if self.trade:
            sums += self.trade.recover_direction(self.direction.duals, self.blocking)
        rank = int((1 - share) * self.programme.steps - 1e-9)
        usual = np.partition(self.blocking, rank, axis=1)[:, rank]
        return RatioTest(self.blocking.max(axis=1), usual, np.add.reduce(sums), rent)

    def advance(
        self, primal: float, dual: float, keep: float, prices_lag: bool = False
    ) -> Measures:
        steps = float(primal), float(dual), float(keep)
        self._pass(columns.advance, self.direction, *steps, self.programme.price * prices_lag)
        if prices_lag:
            self.chain.finish(self.point.duals)
        if self.trade:
            self.trade.advance(*steps)
        return self._measure()

    def remember(self) -> None:
        """Make the present point the one that `duals` and `amounts` return."""
        if self.trade:
            self.trade.remember()
        self.best[0][:] = self.point.amount
        self.best[1][:] = self.point.duals[:, : len(self.rows)]

    def duals(self) -> Array:
        """EUR/MWh by step, in the programme's rows."""
        duals = np.zeros_like(self.programme.need)
        duals[:, self.rows] = self.best[1]
        if self.trade:
            duals = self.trade.exchange.domains.consistent_prices(duals, self.trade.shadow_price)
        for row in np.delete(np.arange(duals.shape[1]), self.rows).tolist():
            duals[:, row] = price_taker_duals(self.programme, row, duals)
        return duals

    def trade_profit_eur(self, duals: Array) -> Array:
        """By step: what comes off the cut of `duals`, this block's, for flow-based trade."""
        if not self.trade:
            return np.zeros(len(duals))
        return self.trade.exchange.best_profit_eur(duals, self.trade.shadow_price)

    def amounts(self) -> Array:
        """MWh by step, in the programme's columns."""
        amounts = np.zeros_like(self.programme.upper)
        amounts[:, self.kept] = self.best[0][:, : len(self.kept)]
        return amounts

    def _measure(self) -> Measures:
        chain = self.chain
        trade, of_trade = self.trade, np.zeros(4)
        extra = np.zeros((0, 0)), np.zeros(0, np.intp)
        if trade:
            of_trade, extra = trade.assemble(self.point.duals), (trade.weights, trade.places)
        arguments = chain.grid, chain.weights, self.shortfall, *extra, self.regularisation
        sums, by_column = self._pass(columns.assemble_normal_matrix, *arguments)
        cost, products, forgone = np.add.reduce(sums) + of_trade[:3]
        if trade:
            trade.deliver(self.shortfall)
        rent, curvature = map(chain.by_asset, by_column)
        chain.prepare(self.direction.duals)
        curvature += chain.own_curvature()
        stores = chain.weights.retention, chain.size
        sums, _ = self._pass(columns.primal_residual, self.shortfall, *stores, len(self.rows))
        imbalance, worth = np.add.reduce(sums)
        cost += self.programme.constant
        imbalance += of_trade[3]
        pairs = 2 * self.point.amount.size + (trade.pairs if trade else 0)
        self.barrier = products / pairs
        return Measures(cost, cost - forgone + worth, products, pairs, imbalance, rent, curvature)

    def _pass(self, kernel: Callable[..., Any], *arguments: Any) -> tuple[list[Any], Array]:
        self.sums.fill(0)
        calls = [
            (self.network, self.point, *arguments, self.scratch[at], self.sums[at], *chunk)
            for at, chunk in enumerate(self.chunks)
        ]
        results = self.pool.run(kernel, calls)
        return results, np.add.reduce(self.sums)[:, : len(self.chain.scaled.asset)]
