"""Forced outages of whole units.

A unit alternates between running and repair, both of exponential length, and starts the year out
with the probability of its outage rate. Its state at the start of a step holds for the step.
"""

import hashlib
import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lumpwise.compiling import kernel
from lumpwise.data.names import some
from lumpwise.errors import InputError
from lumpwise.model.arrays import raw
from lumpwise.model.system import Array, System

logger = logging.getLogger(__name__)

_MOST_OUTAGES_A_SAMPLE = 1e8
# Availability is often written with few decimals, so it may pass 1 - outage rate by this much.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Outages:
    """The outage process of one climate year's plants, whatever their capacity."""

    plants: NDArray[np.str_]
    keys: NDArray[np.uint64]
    """From a plant's name, so that it fails alike whichever other plants the study has."""
    unit_size_mw: Array
    rate: Array
    repair_hours: Array
    running_share: Array
    """By plant and step: the share of its capacity that a unit gives when it is not out."""
    start_hours: Array
    climate_year: int

    @classmethod
    def of(cls, system: System) -> Self:
        given = raw(system)
        rate, hours = given.forced_outage_rate, given.hours
        digests = [hashlib.sha256(name.encode()).digest()[:8] for name in given.plant]
        return cls(
            plants=given.plant,
            keys=np.array([int.from_bytes(digest) for digest in digests], np.uint64),
            unit_size_mw=given.unit_size_mw,
            rate=rate,
            repair_hours=given.repair_hours,
            running_share=np.minimum(given.availability / (1 - rate), 1).T.copy(),
            start_hours=np.cumsum(hours) - hours,
            climate_year=int(system.climate_year),
        )

    def sorted(self) -> Self:
        """With the plants in the order of their names."""
        order = np.argsort(self.plants.astype(str))
        by_plant = ("plants", "keys", "unit_size_mw", "rate", "repair_hours", "running_share")
        return replace(self, **{name: getattr(self, name)[order] for name in by_plant})

    def check_size(self, capacity_mw: Array) -> None:
        spells = 1 + self.start_hours[-1] * self.rate / self.repair_hours
        draws = np.where(self.rate > 0, capacity_mw / self.unit_size_mw * spells, 0)
        if draws.sum() > _MOST_OUTAGES_A_SAMPLE:
            raise InputError(
                f"plants: {self.plants[draws.argmax()]} would have {draws.max():,.0f} outages in "
                "each sample. Raise its unit_size_mw or repair_hours, or set its "
                "forced_outage_rate to 0."
            )

    def subtract(
        self, supply_mw: Array, rows: NDArray[np.intp], capacity_mw: Array, seed: int, sample: int
    ) -> None:
        """Take each plant's outages in one sample from its row of `supply_mw`, by row and step."""
        entropy = [seed, self.climate_year % 2**32, sample]
        _subtract(
            supply_mw,
            rows,
            self.keys ^ np.random.SeedSequence(entropy).generate_state(1, np.uint64),
            capacity_mw,
            self.unit_size_mw,
            self.rate,
            self.repair_hours,
            self.running_share,
            self.start_hours,
        )

    def available_mw(self, capacity_mw: Array, seed: int, sample: int) -> Array:
        """What each plant can give in one sample, by step and plant."""
        available = self.running_share * capacity_mw[:, None]
        self.subtract(available, np.arange(len(capacity_mw)), capacity_mw, seed, sample)
        return np.maximum(available.T, 0)


def warn_of_missing_outages(system: System, capacity_mw: Array) -> None:
    """Say where `availability` cannot have held the expected outages that sampling takes out."""
    given = raw(system)
    excess = given.availability.max(axis=0) - (1 - given.forced_outage_rate)
    if len(plants := given.plant[(excess > _ROUNDING) & (capacity_mw > 0)]):
        logger.warning(
            "The availability of %s exceeds 1 - forced_outage_rate, so it leaves out some expected "
            "outages. Sampled units give at most their capacity: less, on average, than planned.",
            some(plants, 5),
        )


@kernel
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014). Unlike NumPy's, a stream a unit costs nothing."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _uniform(stream: np.uint64, draw: int) -> float:
    """A stream's numbered draw, strictly between 0 and 1."""
    bits = _mix(stream + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return (float(bits >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def _subtract(
    supply_mw: Array,
    rows: NDArray[np.intp],
    keys: NDArray[np.uint64],
    capacity_mw: Array,
    unit_size_mw: Array,
    rate: Array,
    repair_hours: Array,
    running_share: Array,
    start_hours: Array,
) -> None:
    for plant in range(len(rows)):
        if rate[plant] == 0:
            continue
        running_hours = repair_hours[plant] * (1 - rate[plant]) / rate[plant]
        whole = int(capacity_mw[plant] / unit_size_mw[plant] + 1e-9)
        # Unit 0 is what whole units leave over, so that a change of plan renumbers none.
        for unit in range(whole + 1):
            size = unit_size_mw[plant] if unit else capacity_mw[plant] - whole * unit_size_mw[plant]
            if size <= 0:
                continue
            stream = _mix(_mix(keys[plant]) + np.uint64(unit))
            out, hour, draw = _uniform(stream, 0) < rate[plant], 0.0, 1
            while hour <= start_hours[-1]:
                mean = repair_hours[plant] if out else running_hours
                until = hour - mean * np.log(_uniform(stream, draw))
                if out:
                    step = np.searchsorted(start_hours, hour)
                    while step < len(start_hours) and start_hours[step] < until:
                        supply_mw[rows[plant], step] -= size * running_share[plant, step]
                        step += 1
                out, hour, draw = not out, until, draw + 1
