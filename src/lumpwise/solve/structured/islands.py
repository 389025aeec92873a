"""Splits a system into groups of zones that no link joins, and puts their results together."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lumpwise.model.solution import VARIABLES
from lumpwise.model.system import System, zone_index
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.structured.programme import Index

_ZONE_OF = {
    "plant": "plant_zone",
    "renewable": "renewable_zone",
    "storage": "storage_zone",
    "link": "link_from",
}


class Island(NamedTuple):
    members: dict[str, Index]
    """Positions in the whole system, by dimension."""

    @property
    def size(self) -> int:
        return sum(map(len, self.members.values()))

    def system(self, whole: System) -> System:
        is_all = len(self.members["zone"]) == whole.sizes["zone"]
        return whole if is_all else whole.isel(self.members)

    def optimum(self, whole: Optimum) -> Optimum:
        values = {
            name: array[..., self.members[VARIABLES[name].dims[-1]]]
            for name, array in whole.values.items()
        }
        return Optimum(values, whole.water_value[:, self.members["storage"]])


def find_islands(system: System) -> list[Island]:
    """The largest comes first."""
    zones = system.sizes["zone"]
    ends = zone_index(system, "link_from"), zone_index(system, "link_to")
    graph = coo_array((np.ones(system.sizes["link"]), ends), shape=(zones, zones))
    count, label = connected_components(graph, directed=False)
    labels = {dim: label[zone_index(system, name)] for dim, name in _ZONE_OF.items()}
    labels["zone"] = label
    islands = [
        Island({dim: np.flatnonzero(of == island) for dim, of in labels.items()})
        for island in range(count)
    ]
    return sorted(islands, key=lambda island: -island.size)


def join(system: System, islands: list[Island], optima: list[Optimum]) -> Optimum:
    if len(optima) == 1:
        return optima[0]
    values = {
        name: np.empty([system.sizes[dim] for dim in variable.dims])
        for name, variable in VARIABLES.items()
        if name in optima[0].values
    }
    water_value = np.empty_like(values["level_mwh"])
    for island, optimum in zip(islands, optima, strict=True):
        for name, array in values.items():
            array[..., island.members[VARIABLES[name].dims[-1]]] = optimum.values[name]
        water_value[:, island.members["storage"]] = optimum.water_value
    return Optimum(values, water_value)
