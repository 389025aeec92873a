"""The keys of a study that say how its climate years go together."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from lumpwise.errors import InputError
from lumpwise.settings import Settings

Weight = Annotated[float, Field(gt=0)]


class JointSettings(Settings):
    """How a joint plan is found, and what it is compared with."""

    compare: Literal["all", "average", "none"] = "all"
    """The plans to dispatch in every year beside the joint one: `all` (each year's own plan and
    their rounded average), the `average` alone, or `none`, which spares the per-year solves."""
    workers: int | None = Field(None, ge=1)
    """Processes of the local cluster that the years are spread over. Default: one a year, up to
    twice the job's threads. With `scheduler`, the workers to wait for; by default 1."""
    scheduler: str | None = Field(None, pattern=r"^((tcp|tls)://)?[^\s/]+:\d+$")
    """The address of a running dask.distributed scheduler to use instead, as `tcp://host:8786`."""
    wait_seconds: float = Field(300, gt=0)
    """How long to wait for the workers, at the start or after one is lost."""

    def local_workers(self, years: int, threads: int) -> int:
        return min(years, self.workers or 2 * threads)


def probabilities(weights: dict[int, float] | None, years: Sequence[int]) -> dict[int, float]:
    """The weights of a study's climate years, scaled to add up to 1."""
    weights = weights or dict.fromkeys(years, 1.0)
    if missing := [year for year in years if year not in weights]:
        raise InputError(
            f"weights: no weight for {str(missing)[1:-1]}. Give every climate year one, or leave "
            "years out with climate_years."
        )
    total = sum(weights[year] for year in years)
    return {year: weights[year] / total for year in years}
