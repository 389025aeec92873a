"""The Benders subproblems: each scenario's dispatch on one island, at given capacities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lumpwise.model.arrays import raw
from lumpwise.model.duality import node_duals
from lumpwise.model.network import network_of
from lumpwise.model.system import Array, Index, System
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.pool import Result, WorkerPool, WorkerState
from lumpwise.solve.problem import scenario_of
from lumpwise.solve.structured.block import Block
from lumpwise.solve.structured.interior import for_period
from lumpwise.solve.structured.islands import Members, restrict_duals, restrict_system
from lumpwise.solve.structured.pieces import (
    CutIncrement,
    WindowRelaxation,
    critical_steps,
    relax_windows,
    tight_steps,
    weak_regions,
)
from lumpwise.solve.structured.programme import Cut, make_programme
from lumpwise.solve.structured.repair import to_optimum
from lumpwise.solve.threads import ThreadPool

_PARTS = 24
_LEAST_STEPS_A_PART = 12


class DispatchSubproblem:
    """One scenario on one island. Arguments and results are small, and vectors are by asset."""

    def __init__(
        self, whole: System, members: Members, pool: ThreadPool, guess: Optimum | None
    ) -> None:
        """The island is cut out of the whole system, and out of the guess at its duals."""
        self.whole, self.members, self.pool = whole, members, pool
        system, self.hours = self._island(), raw(whole).hours
        self.programme = make_programme(system)
        self.kept: dict[int, Optimum] = {}
        self.guess: Array | None = None
        self.trade_profit_eur = np.zeros(self.programme.steps)
        """By step, at the guess."""
        if guess is not None:
            guess = restrict_duals(guess, members)
            price = guess.values["price"]
            if exchange := self.programme.exchange:
                price = exchange.domains.consistent_prices(price, guess.values["shadow_price"])
                self.trade_profit_eur = exchange.best_profit_eur(
                    price, guess.values["shadow_price"]
                )
            self.guess = node_duals(network_of(system), price, guess.water_value)
        self.pieces: list[WindowRelaxation] = []

    def _island(self) -> System:
        """Cut out when needed: a kept copy would be a tenth of a year's memory."""
        return restrict_system(self.whole, self.members)

    def open(self, least: Array, most: Array) -> None:
        """Lay out `block` for these limits on the change of capacity."""
        vars(self).pop("block", None)  # Free its memory first.
        self.block = Block(self.programme, least, most, self.pool, self.guess)

    def guessed_cut(self) -> Cut:
        assert self.guess is not None
        return self._cut(self.guess, self.trade_profit_eur)

    def keep(self, number: int, plan: Array, others: Sequence[int] = ()) -> None:
        """Keep the last solve's dispatch under a number, and forget all but those of `others`."""
        self.kept = {key: self.kept[key] for key in others if key in self.kept}
        amounts, duals = self.block.amounts(), self.block.duals()
        trade = self.block.trade
        del self.block
        optimum = to_optimum(self._island(), plan, amounts, duals)
        if trade:
            values = trade.exchange.with_values(optimum.values, trade.x)
            optimum = Optimum(values | {"shadow_price": trade.shadow_price}, optimum.water_value)
        self.kept[number] = optimum

    def set_hull_duals(self) -> Cut:
        """Take the guess, which holds the convex hull's duals, as the base of all pieces.

        `stress` starts as each zone's peak prices, and grows where a dispatch leaves the hull's.
        """
        assert self.guess is not None
        self.base = self.guess
        price = self.base[:, : self.programme.zones]
        self.stress = np.maximum(price - np.quantile(price, 0.9, axis=0), 0)
        return self._cut(self.base, self.trade_profit_eur)

    def cut(self) -> Cut:
        """The last solve's cut."""
        duals, zones = self.block.duals(), self.programme.zones
        self.stress = np.maximum(self.stress, np.abs(duals - self.base)[:, :zones])
        return self._cut(duals, self.block.trade_profit_eur(duals))

    def _cut(self, duals: Array, trade_profit_eur: Array) -> Cut:
        constant, rent = self.programme.cut(duals)
        return Cut(constant - float(trade_profit_eur.sum()), rent)

    def size(self) -> tuple[int, int]:
        """Steps and columns."""
        return self.programme.steps, len(self.programme.gain)

    def find_scarce_steps(self, unit_mw: Array) -> None:
        """Find where the assets in play, those with a `unit_mw`, could move prices."""
        programme, hours = self.programme, self.hours
        self.stress = np.maximum(self.stress, tight_steps(programme, hours, unit_mw))
        self.regions = weak_regions(programme, hours, unit_mw)
        self.weak = np.any([np.zeros(programme.zones, bool), *self.regions], axis=0)
        if self.weak.mean() > 0.5:
            self.regions = []  # They would cost about as much as the whole year.

    def split(self, share: float) -> None:
        """Make the pieces: all zones in this share of the steps, and weak regions in the rest."""
        programme, hours = self.programme, self.hours
        everywhere, steps = np.ones(programme.zones, bool), np.arange(programme.steps)
        # A weak zone's prices move in many steps, which its own piece covers at less cost.
        stress = hours * (np.sqrt(self.stress) @ np.where(self.weak, 0.1, 1.0))
        critical = critical_steps(stress, round(share * programme.steps))
        rest, no_breaks = np.setdiff1d(steps, critical), steps[:0]
        self.pieces = []
        if len(critical):
            breaks = no_breaks if len(rest) else self._calm_steps(stress)
            self.pieces.append(
                relax_windows(
                    programme,
                    self.base,
                    everywhere,
                    critical,
                    breaks,
                    _PARTS,
                    self.trade_profit_eur,
                )
            )
            self.pieces[0].pool = self.pool  # Threads join in once the weak regions are done.
        if len(rest):
            self.pieces += [
                relax_windows(programme, self.base, region, rest, no_breaks, 1)
                for region in self.regions
            ]

    def excess(self, change_mw: Array) -> CutIncrement:
        """The cuts of all parts of all pieces at a plan."""
        none = CutIncrement(np.zeros(0), np.zeros((0, len(change_mw))))
        found = self.pool.run(
            WindowRelaxation.excess, [(piece, change_mw) for piece in self.pieces]
        )
        return CutIncrement(*map(np.concatenate, zip(none, *found, strict=True)))

    def _calm_steps(self, stress: Array) -> Index:
        """The calmest step in each stretch of the year: there a break loses least."""
        count = min(_PARTS - 1, len(stress) // _LEAST_STEPS_A_PART)
        stretches = np.array_split(np.arange(len(stress)), max(count, 1))
        return np.array([steps[np.argmin(stress[steps])] for steps in stretches])


@dataclass(frozen=True)
class Subproblems:
    """The `DispatchSubproblem` of one island in every scenario, wherever the pool holds it."""

    pool: WorkerPool
    island: int
    weights: Array
    periods: Sequence[int]

    def map(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        """The result of a method of `DispatchSubproblem`, for each scenario."""
        return self.pool.map_stateful(_call, self.island, method, arguments)

    def map_blocks(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        return self.map(_call_block, method, *arguments)


def _call(state: WorkerState, island: int, method: Callable[..., Result], arguments: Any) -> Result:
    own = for_period(arguments, scenario_of(state).period)
    return method(state.kept[f"subproblem {island}"], *own)


def _call_block(own: DispatchSubproblem, method: Callable[..., Result], *arguments: Any) -> Result:
    return method(own.block, *arguments)
