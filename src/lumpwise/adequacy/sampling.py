"""Monte Carlo years of one climate year: outages drawn, dispatched and added up."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.adequacy.fleet import Fleet
from lumpwise.model.arrays import raw
from lumpwise.model.system import Array, System

logger = logging.getLogger(__name__)

SHORTAGE_SHARE_OF_PEAK = 1e-6
"""A zone is short in a step if more than this share of its peak demand goes unserved."""


class Samples(NamedTuple):
    """By sample and zone. A last column is the whole system, short whenever any zone is."""

    shortage_hours: Array
    unserved_mwh: Array
    cut_short: NDArray[np.bool_]
    """By sample: whether the fast dispatch used up its budget, and so may overstate shortage."""


def warn_if_cut_short(cut_short: NDArray[np.bool_]) -> None:
    if cut_short.any():
        logger.warning(
            "The system is so short of energy that the fast dispatch stopped searching in %d of %d "
            "samples, which may overstate shortage. Raise adequacy.search_effort.",
            cut_short.sum(),
            cut_short.size,
        )


@dataclass(frozen=True)
class Simulator:
    """Samples the outages of any plan in one climate year."""

    system: System
    search_effort: float = 1

    @classmethod
    def of(cls, system: System, search_effort: float = 1) -> Self:
        return cls(system, search_effort)

    def sample(
        self,
        change_mw: ArrayLike,
        samples: int,
        seed: int = 0,
        *,
        firm_mw: ArrayLike = 0.0,
        threads: int = 1,
    ) -> Samples:
        """Samples 0, 1, ... of a plan, with `firm_mw` more in each zone that never fails."""
        fleet = Fleet.of(self.system, change_mw, self.search_effort).with_firm(firm_mw)
        return sample_fleet(fleet, samples, seed, threads)

    def unserved_mw(self, change_mw: ArrayLike, sample: int = 0, seed: int = 0) -> Array:
        """One sample in full: demand not served, by step and zone."""
        fleet = Fleet.of(self.system, change_mw, self.search_effort)
        unserved, _ = fleet.dispatch(fleet.workspace(), seed, sample)
        return np.maximum(unserved, 0) / raw(self.system).hours[:, None]


def sample_fleet(fleet: Fleet, samples: int, seed: int, threads: int = 1) -> Samples:
    given = raw(fleet.network.system)
    peak_mw = given.demand_mw.max(axis=0)[np.argsort(fleet.zone_order)]
    least_shortage_mw, all_hours = SHORTAGE_SHARE_OF_PEAK * peak_mw + 1e-6, given.hours
    shape = samples, len(peak_mw) + 1
    result = Samples(np.zeros(shape), np.zeros(shape), np.zeros(samples, bool))

    def work(first: int) -> None:
        flows = fleet.workspace()
        for sample in range(first, samples, threads):
            unserved, complete = fleet.dispatch(flows, seed, sample)
            result.cut_short[sample] = not complete
            (steps,) = np.nonzero(unserved.any(axis=1))
            unserved, hours = unserved[steps], all_hours[steps, None]
            short = unserved > hours * least_shortage_mw
            result.shortage_hours[sample, :-1] = (hours * short).sum(axis=0)
            result.shortage_hours[sample, -1] = hours[short.any(axis=1)].sum()
            result.unserved_mwh[sample, :-1] = (unserved * short).sum(axis=0)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(min(threads, samples))))
    result.unserved_mwh[:, -1] = result.unserved_mwh[:, :-1].sum(axis=1)
    return result
