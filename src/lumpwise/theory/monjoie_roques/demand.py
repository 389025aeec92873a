"""Linear demand p = a - slope x q, whose intercept a depends on the state of the world."""

import math
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.errors import InputError

Array = NDArray[np.float64]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Demand(Protocol):
    slope: float
    kinks: Array
    """The intercepts, rising, at which the distribution starts, jumps or ends."""

    def chance_above(self, level: ArrayLike) -> Array:
        """P(a > level)"""

    def excess(self, level: ArrayLike) -> Array:
        """E[max(a - level, 0)]"""

    def states(self, breaks: Array) -> tuple[Array, Array]:
        """Intercepts and probabilities, along the last axis, over which to take an expectation.

        Each row of `breaks` lists, rising, the intercepts at which its integrand is not smooth.
        """


class ContinuousDemand:
    """Example 1: a = intercept - swing x exp(-t), with t exponentially distributed at `rate`.

    The paper writes a_0, a_1, b and lambda_1. At a rate of 1 the intercept is uniform.
    """

    def __init__(self, intercept: float, swing: float, slope: float, rate: float = 1.0) -> None:
        _require_ordered_states(intercept, swing)
        _require_falling(slope)
        if not 0 < rate <= 1:
            raise InputError(f"Example 1 assumes 0 < rate <= 1, but the rate is {rate:g}.")
        self.intercept, self.swing, self.slope, self.rate = intercept, swing, slope, rate
        self.kinks = np.array([intercept - swing, intercept], float)

    def chance_above(self, level: ArrayLike) -> Array:
        return np.clip((self.intercept - np.asarray(level)) / self.swing, 0, 1) ** self.rate

    def excess(self, level: ArrayLike) -> Array:
        depth = np.maximum(self.intercept - np.asarray(level), 0) / self.swing
        inside = np.minimum(depth, 1)
        return self.swing * (inside ** (self.rate + 1) / (self.rate + 1) + depth - inside)

    def states(self, breaks: Array) -> tuple[Array, Array]:
        # Gauss-Legendre on each smooth piece. In the cube root of the chance of a higher state,
        # the integrand stays smooth at the highest state too.
        edges = np.pad(self.chance_above(breaks), [(0, 0), (1, 1)], constant_values=(1, 0))
        edges = np.cbrt(edges)[..., None]
        half = (edges[:, :-1] - edges[:, 1:]) / 2
        root = edges[:, 1:] + half * (_NODES + 1)
        intercepts = self.intercept - self.swing * root ** (3 / self.rate)
        weights = 3 * root**2 * half * _WEIGHTS
        return intercepts.reshape(len(breaks), -1), weights.reshape(len(breaks), -1)


class DiscreteDemand:
    """Any number of states, such as the hours of a year, each with a weight."""

    def __init__(self, intercepts: ArrayLike, weights: ArrayLike, slope: float) -> None:
        _require_falling(slope)
        intercepts, weights = np.asarray(intercepts, float), np.asarray(weights, float)
        if intercepts.ndim != 1 or intercepts.shape != weights.shape or not intercepts.size:
            raise InputError(
                "Demand needs at least one state, with an intercept and a weight each."
            )
        if not np.all(np.isfinite(intercepts) & np.isfinite(weights) & (weights > 0)):
            raise InputError("Intercepts must be finite, and weights positive and finite.")
        self.slope = slope
        self.kinks, state = np.unique(intercepts, return_inverse=True)
        self.probabilities = np.bincount(state, weights) / weights.sum()
        self._tail_chance = _tail_sums(self.probabilities)
        self._tail_mean = _tail_sums(self.probabilities * self.kinks)

    @classmethod
    def two_states(cls, intercept: float, swing: float, slope: float, low_chance: float) -> Self:
        """Example 2: a = intercept - swing with probability theta, and otherwise `intercept`."""
        _require_ordered_states(intercept, swing)
        if not 0 < low_chance < 1:
            raise InputError(f"Example 2 assumes 0 < low_chance < 1, but it is {low_chance:g}.")
        return cls([intercept - swing, intercept], [low_chance, 1 - low_chance], slope)

    def chance_above(self, level: ArrayLike) -> Array:
        return self._tail_chance[self.kinks.searchsorted(np.asarray(level), "right")]

    def excess(self, level: ArrayLike) -> Array:
        level = np.asarray(level)
        first = self.kinks.searchsorted(level, "right")
        return self._tail_mean[first] - level * self._tail_chance[first]

    def states(self, breaks: Array) -> tuple[Array, Array]:
        return self.kinks[None], self.probabilities[None]


def _tail_sums(values: Array) -> Array:
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


def _require_falling(slope: float) -> None:
    if not 0 < slope < math.inf:
        raise InputError(f"Section 2.1 assumes falling demand: slope > 0, but it is {slope:g}.")


def _require_ordered_states(intercept: float, swing: float) -> None:
    if not (0 < swing < math.inf and math.isfinite(intercept)):
        raise InputError(
            "Section 2.1 assumes states of rising demand: a finite intercept and swing > 0, "
            f"but they are {intercept:g} and {swing:g}."
        )
