"""The `load_sweep` section of a study."""

import math
from typing import Self

from pydantic import Field, model_validator

from lumpwise.settings import Settings

_MAX_LOADS = 1000


class LoadSweepSettings(Settings):
    """Solve and settle the system again with its demand scaled to each of a range of peak loads."""

    start_mw: float = Field(gt=0)
    """The first peak load, of all zones together."""
    stop_mw: float = Field(gt=0)
    """The last peak load, included if a step lands on it."""
    step_mw: float = Field(gt=0)
    """The difference between one load and the next."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.stop_mw < self.start_mw:
            raise ValueError("stop_mw must be at least start_mw")
        if (self.stop_mw - self.start_mw) / self.step_mw >= _MAX_LOADS:
            raise ValueError(f"that is more than {_MAX_LOADS} loads to solve: raise step_mw")
        return self

    @property
    def loads_mw(self) -> list[float]:
        steps = math.floor((self.stop_mw - self.start_mw) / self.step_mw + 1e-9)
        return [round(self.start_mw + step * self.step_mw, 9) for step in range(steps + 1)]
