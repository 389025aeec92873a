"""The optional analyses of a solved year, each switched on by the study key of its name."""

from dataclasses import dataclass
from pathlib import Path

from lumpwise.markets.settings import MarketSettings
from lumpwise.solve.settings import SolverSettings

_DESIGNS = ("price_cap", "cross_border", "subsidised_entry", "cost_allocation")

ANALYSES = {"load_sweep": "lumpwise.workflow.settling:sweep_loads"} | {
    name: f"lumpwise.markets.designs.{name}.analysis:analyse" for name in _DESIGNS
}
"""Where to find each `analyse(year, settings, context) -> tables`. Imported only by its job."""

PAPERS = {name: f"lumpwise.markets.designs.{name}.paper:tabulate" for name in _DESIGNS}
"""Where to find each `tabulate(theory) -> tables`, which runs once if the key has `theory`."""


@dataclass(frozen=True)
class Context:
    """What an analysis may use besides the solved year and its own settings."""

    markets: MarketSettings
    solver: SolverSettings
    solves: Path
    """A folder, unique to the year's system and solver, that keeps solves between runs."""
    threads: int = 1
