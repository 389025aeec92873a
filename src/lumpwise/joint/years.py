"""Climate years that share a plan, each of which may live in another process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.files import read_arrays
from lumpwise.model.system import System

Result = TypeVar("Result")
Source: TypeAlias = System | Path
"""A system, or its file, which is then read only while it is sent to a worker."""


@dataclass
class Year:
    """One year where it lives."""

    system: System
    threads: int = 1
    kept: dict[str, Any] = field(default_factory=dict)
    """What one call leaves for the next."""


class Years(ABC):
    """Runs `function(year, *arguments)` for every year. Functions must be deterministic."""

    def __init__(self, sources: Sequence[Source], weights: ArrayLike | None = None) -> None:
        share = np.ones(len(sources)) if weights is None else np.asarray(weights, float)
        if (
            not sources
            or share.shape != (len(sources),)
            or not (np.isfinite(share) & (share > 0)).all()
        ):
            raise InputError("Give at least one climate year, and each a weight above 0.")
        self.sources, self.weights = list(sources), share / share.sum()

    @abstractmethod
    def ask(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        """For a function that no later call depends on."""

    @abstractmethod
    def each(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        """As `ask`, for results so large that only one should be held at a time."""

    def tell(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        """For a function that changes the year."""
        return self.ask(function, *arguments)

    def forget(self) -> None:
        """Drop all that earlier calls have kept."""
        self.ask(_clear)


class LocalYears(Years):
    """All in this process, one after another."""

    def __init__(
        self, sources: Sequence[Source], weights: ArrayLike | None = None, threads: int = 1
    ) -> None:
        super().__init__(sources, weights)
        self.years = [Year(read_system(source), threads) for source in sources]

    def ask(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        return list(self.each(function, *arguments))

    def each(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        return (function(year, *arguments) for year in self.years)


def read_system(source: Source) -> System:
    return read_arrays(source) if isinstance(source, Path) else source


def _clear(year: Year) -> None:
    year.kept.clear()
