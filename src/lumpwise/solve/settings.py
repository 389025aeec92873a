"""The `solver` section of a study."""

from typing import Literal

from pydantic import Field

from lumpwise.settings import Settings


class SolverSettings(Settings):
    """How the plans are found."""

    engine: Literal["auto", "linopy"] = "auto"
    """`auto` picks by the problem's size."""
    name: str = "highs"
    """The solver that the linopy engine calls: any that linopy supports."""
    gap: float = Field(0.0005, ge=0, lt=1)
    """Relative gap between the discrete plan's cost and its proven bound at which to stop."""
    time_limit: float | None = Field(None, gt=0)
    """Seconds after which the search for a discrete plan returns its best, with the true gap."""
