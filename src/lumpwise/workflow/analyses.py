"""The optional analyses of a solved year, each switched on by the study key of its name."""

from dataclasses import dataclass
from pathlib import Path

from lumpwise.markets.settings import MarketSettings
from lumpwise.solve.settings import SolverSettings

ANALYSES: dict[str, str] = {}
"""Where to find each `analyse(year, settings, context) -> tables`. Imported only by its job."""


@dataclass(frozen=True)
class Context:
    """What an analysis may use besides the solved year and its own settings."""

    markets: MarketSettings
    solver: SolverSettings
    solves: Path
    """A folder, unique to the year's system and solver, that keeps solves between runs."""
    threads: int = 1
