"""The `solver` section of a study."""

from typing import Literal

from pydantic import Field

from lumpwise.settings import Settings


class SolverSettings(Settings):
    """How the plans are found."""

    engine: Literal["auto", "highs", "linopy", "structured"] = "auto"
    """`auto` is `structured`, or `highs` if tiny, or `linopy` if `name` or `options` is set."""
    name: str = "highs"
    """The solver that the linopy engine calls: any that linopy supports."""
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Options passed to that solver as they are, such as `{Method: 2}` for Gurobi."""
    gap: float = Field(0.0005, ge=0, lt=1)
    """Relative gap between the discrete plan's cost and its proven bound at which to stop."""
    near_optimal_plans: int = Field(3, ge=1, le=100)
    """How many plans within the gap the structured engine dispatches, for the range of LOC."""
    time_limit: float | None = Field(None, gt=0)
    """Seconds after which the search for a discrete plan returns its best, with the true gap."""
