"""Monte Carlo years of one climate year: outages drawn, dispatched and added up."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.adequacy.flows import Flows, serve_year
from lumpwise.adequacy.network import Network
from lumpwise.adequacy.outages import Outages
from lumpwise.adequacy.sharing import share_shortage
from lumpwise.model.system import System, net_demand_mw, zone_index
from lumpwise.solve.optimum import Array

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
    """What all plans and samples of one climate year have in common."""

    outages: Outages
    network: Network
    by_name: NDArray[np.intp]
    """The zones in the network's order, which no table's order may affect."""
    hours: Array
    initial_mw: Array
    plant_zone: NDArray[np.intp]
    runs: NDArray[np.bool_]
    """Whether a plant is called on: one dearer than lost load is not."""
    net_demand_mw: Array
    least_shortage_mw: Array
    search_effort: float

    @classmethod
    def of(cls, system: System, search_effort: float = 1) -> Self:
        plant_zone = zone_index(system, "plant_zone")
        by_name = np.argsort(system.zone.values.astype(str))
        return cls(
            outages=Outages.of(system),
            network=Network.of(system.isel(zone=by_name)),
            by_name=by_name,
            hours=system.hours.values,
            initial_mw=system.capacity_mw.values,
            plant_zone=plant_zone,
            runs=system.marginal_cost.values <= system.voll.values[plant_zone],
            net_demand_mw=net_demand_mw(system).values,
            least_shortage_mw=SHORTAGE_SHARE_OF_PEAK * system.demand_mw.values.max(axis=0) + 1e-6,
            search_effort=search_effort,
        )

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
        capacity, margin = self._fleet(change_mw, firm_mw)
        shape = samples, len(margin) + 1
        result = Samples(np.zeros(shape), np.zeros(shape), np.zeros(samples, bool))

        def work(first: int) -> None:
            flows = Flows.of(self.network, self.search_effort)
            for sample in range(first, samples, threads):
                unserved, complete = self._dispatch(flows, capacity, margin, seed, sample)
                result.cut_short[sample] = not complete
                (steps,) = np.nonzero(unserved.any(axis=1))
                unserved, hours = unserved[steps], self.hours[steps, None]
                short = unserved > hours * self.least_shortage_mw
                result.shortage_hours[sample, :-1] = (hours * short).sum(axis=0)
                result.shortage_hours[sample, -1] = hours[short.any(axis=1)].sum()
                result.unserved_mwh[sample, :-1] = (unserved * short).sum(axis=0)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(min(threads, samples))))
        result.unserved_mwh[:, -1] = result.unserved_mwh[:, :-1].sum(axis=1)
        return result

    def unserved_mw(self, change_mw: ArrayLike, sample: int = 0, seed: int = 0) -> Array:
        """One sample in full: demand not served, by step and zone."""
        flows = Flows.of(self.network, self.search_effort)
        unserved, _ = self._dispatch(flows, *self._fleet(change_mw, 0.0), seed, sample)
        return np.maximum(unserved, 0) / self.hours[:, None]

    def _fleet(self, change_mw: ArrayLike, firm_mw: ArrayLike) -> tuple[Array, Array]:
        """Each plant's capacity, and generation less demand with no unit out, by zone and step."""
        capacity = np.maximum(self.initial_mw + np.asarray(change_mw), 0) * self.runs
        self.outages.check_size(capacity)
        in_zone = self.plant_zone == np.arange(self.net_demand_mw.shape[1])[:, None]
        generation = (in_zone * capacity) @ self.outages.running_share
        given = np.asarray(firm_mw) - self.net_demand_mw
        return capacity, np.ascontiguousarray(generation + given.T)

    def _dispatch(
        self, flows: Flows, capacity_mw: Array, margin_mw: Array, seed: int, sample: int
    ) -> tuple[Array, bool]:
        margin_mw = margin_mw.copy()
        self.outages.subtract(margin_mw, self.plant_zone, capacity_mw, seed, sample)
        margin_mwh = np.multiply(margin_mw[self.by_name].T, self.hours[:, None], order="C")
        complete = serve_year(self.network, flows, margin_mwh)
        share_shortage(self.network, flows, margin_mwh)
        return flows.short_mwh[:, np.argsort(self.by_name)], complete
