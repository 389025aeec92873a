"""What the buyer in a capacity auction will pay for each MW."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.model.system import Array

# Sums of the same units in another order must still meet a target.
_RELATIVE_MW_SLACK = 1e-10


@dataclass(frozen=True)
class DemandCurve:
    """A price that falls in straight lines between vertices, from 0 MW to a price of 0."""

    mw: Array
    price: Array
    inelastic: bool = False
    """The whole quantity must be bought if the bids allow it, however large the last unit."""

    @classmethod
    def at_target(cls, target_mw: float, price_cap: float) -> Self:
        """Buy `target_mw` at any price up to the cap.

        Args:
            target_mw: De-rated MW.
            price_cap: EUR/MW a year.

        Examples:
            >>> curve = DemandCurve.at_target(7000, price_cap=90_000)
        """
        return cls(np.array([0.0, target_mw, target_mw]), np.array([price_cap, price_cap, 0]), True)

    @classmethod
    def through(cls, mw: ArrayLike, price: ArrayLike, price_cap: float = np.inf) -> Self:
        """Join points, level before the first and zero after the last, and cut at the cap.

        Args:
            mw: The points' quantities, which must not fall.
            price: Their prices, which must not rise.
            price_cap: The highest price.

        Examples:
            >>> curve = DemandCurve.through([42_200, 43_700, 45_200], [75_000, 49_000, 0])
        """
        mw, price = np.asarray(mw, float), np.asarray(price, float)
        if np.any(np.diff(mw) < 0) or np.any(np.diff(price) > 0) or price[-1] < 0:
            points = ", ".join(f"{p:g} at {q:g} MW" for q, p in zip(mw, price, strict=True))
            raise InputError(
                f"a demand curve's MW must not fall, nor its price rise or be negative: {points}"
            )
        mw = np.concatenate([[min(mw[0], 0)], mw, mw[-1:]])
        price = np.concatenate([price[:1], price, [0]])
        mw, price = _cut_below(mw, price, 0.0)
        depth, mw = _cut_below(-price, mw, -price_cap)
        vertices = np.column_stack([np.append(0, mw), 0.0 - np.append(depth[0], depth)])
        distinct = np.append(True, np.diff(vertices, axis=0).any(axis=1))
        return cls(*vertices[distinct].T)

    @property
    def price_cap(self) -> float:
        return float(self.price[0])

    @property
    def slack_mw(self) -> float:
        """Quantities closer than this count as equal."""
        return _RELATIVE_MW_SLACK * float(self.mw[-1])

    def lowered(self, amount: float) -> Self:
        """The curve with `amount` taken off every price, down to 0."""
        if amount == 0:
            return self
        price, mw = _cut_below(self.price[::-1] - amount, self.mw[::-1], 0.0)
        return replace(self, mw=mw[::-1], price=price[::-1])

    def price_at(self, mw: ArrayLike) -> Array:
        """What one more MW is worth to a buyer who has `mw`: at a step, the lower price."""
        mw = np.asarray(mw, float)
        start = self.mw.searchsorted(mw + self.slack_mw, "right") - 1
        end = np.minimum(start + 1, len(self.mw) - 1)
        width = np.where(end > start, self.mw[end] - self.mw[start], np.inf)
        share = np.maximum(mw - self.mw[start], 0) / width
        return self.price[start] + share * (self.price[end] - self.price[start])

    def mw_at(self, price: float) -> float:
        """The most that is bought at a price."""
        if price > self.price_cap:
            return 0.0
        start = int(np.searchsorted(-self.price, -price, side="right")) - 1
        if start == len(self.mw) - 1:
            return float(self.mw[-1])
        share = (self.price[start] - price) / (self.price[start] - self.price[start + 1])
        return float(self.mw[start] + share * (self.mw[start + 1] - self.mw[start]))

    def value(self, mw: ArrayLike) -> Array:
        """The area under the curve up to `mw`."""
        mw = np.asarray(mw, float)
        start = self.mw.searchsorted(mw + self.slack_mw, "right") - 1
        last = (mw - self.mw[start]) * (self.price[start] + self.price_at(mw)) / 2
        return self._vertex_values[start] + last

    @cached_property
    def _vertex_values(self) -> Array:
        return np.append(0, np.cumsum(np.diff(self.mw) * (self.price[:-1] + self.price[1:]) / 2))


def _cut_below(x: Array, y: Array, least: float) -> tuple[Array, Array]:
    """The part of a line, whose x never falls, that has x >= least."""
    first = int(np.searchsorted(x, least))
    if first == 0:
        return x, y
    if first == len(x):
        return np.array([least]), y[-1:]
    crossing = np.interp(least, x[first - 1 : first + 1], y[first - 1 : first + 1])
    return np.append(least, x[first:]), np.append(crossing, y[first:])
