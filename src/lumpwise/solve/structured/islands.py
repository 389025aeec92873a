"""Splits a problem into islands that no trade, variable or row joins, and joins their results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw
from lumpwise.model.assets import CHANGE_OF
from lumpwise.model.decisions import Decisions
from lumpwise.model.solution import VARIABLES
from lumpwise.model.system import Index, System, has_domain, without_idle_domain, zone_index
from lumpwise.solve.entries import Entries
from lumpwise.solve.linking import stacked_to_mw
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.structured.exchange import split_exchange

Members = dict[str, Index]
"""Positions in the whole system, by dimension."""

_ZONE_OF = {dim: "link_from" if dim == "link" else f"{dim}_zone" for dim in CHANGE_OF}


class Topology(NamedTuple):
    zones: list[str]
    zone_of: dict[str, list[int]]
    """For each row of each dimension of assets."""
    link_to: list[int]
    coupled: list[int]
    """The zones that flow-based limits join."""


class Island(NamedTuple):
    members: list[Members]
    """By period."""
    variables: Index
    decisions: Decisions

    @property
    def size(self) -> int:
        return sum(len(rows) for members in self.members for rows in members.values())


def topology_of(system: System) -> Topology:
    zone_of = {dim: zone_index(system, name).tolist() for dim, name in _ZONE_OF.items()}
    link_to, exchange = zone_index(system, "link_to").tolist(), split_exchange(system)[1]
    coupled = exchange.zones.tolist() if exchange else []
    return Topology(raw(system).zone.tolist(), zone_of, link_to, coupled)


def find_islands(
    topologies: Sequence[Topology], periods: Sequence[int], decisions: Decisions
) -> list[Island]:
    """The largest comes first. It also takes the variables and rows that touch no zone."""
    by_period = [topologies[list(periods).index(period)] for period in range(decisions.periods)]
    for topology, period in zip(topologies, periods, strict=True):
        if topology[:3] != by_period[period][:3] or topology.zones != topologies[0].zones:
            raise InputError("Years cannot share a plan: their zones or their links differ.")
    zones, variables = len(topologies[0].zones), len(decisions)
    homes = [np.hstack([*each.zone_of.values()]).astype(int) for each in by_period]
    moves, rows = Entries.of(stacked_to_mw(decisions)), Entries.of(decisions.matrix)
    edges: list[tuple[Any, Any]] = [(each.zone_of["link"], each.link_to) for each in by_period]
    edges += [(each.coupled[:-1], each.coupled[1:]) for each in topologies]
    edges.append((np.concatenate(homes)[moves.row], zones + moves.col))
    edges.append((zones + variables + rows.row, zones + rows.col))
    ends = np.hstack(edges).astype(int)
    nodes = zones + variables + len(decisions.floor)
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(nodes, nodes))
    _, label = connected_components(graph, directed=False)
    sizes = np.bincount(np.append(label[:zones], label[np.concatenate(homes)]))
    order = np.argsort(-sizes, kind="stable")
    label[~np.isin(label, label[:zones])] = order[0]

    def island(number: int) -> Island:
        in_zone, in_variable, in_row = np.split(label == number, [zones, zones + variables])
        own = np.flatnonzero(in_variable)
        members: list[Members] = [
            {dim: np.flatnonzero(in_zone[home]) for dim, home in each.zone_of.items()}
            | {"zone": np.flatnonzero(in_zone)}
            for each in by_period
        ]
        if (label == number).all():
            return Island(members, own, decisions)
        assets = [np.flatnonzero(in_zone[home]) for home in homes]
        part = replace(
            decisions,
            **{name: getattr(decisions, name)[own] for name in ("cost", "lower", "upper", "whole")},
            offset_mw=[mw[at] for mw, at in zip(decisions.offset_mw, assets, strict=True)],
            to_mw=tuple(mw[at][:, own] for mw, at in zip(decisions.to_mw, assets, strict=True)),
            matrix=decisions.matrix[np.flatnonzero(in_row)][:, own],
            floor=decisions.floor[in_row],
        )
        return Island(members, own, part)

    return [island(number) for number in order[: np.count_nonzero(sizes)]]


def restrict_system(whole: System, members: Members) -> System:
    is_whole = len(members["zone"]) == whole.sizes["zone"]
    return whole if is_whole else without_idle_domain(whole.isel(members))


def restrict_duals(whole: Optimum, members: Members) -> Optimum:
    price = whole.values["price"][:, members["zone"]]
    return Optimum(whole.values | {"price": price}, whole.water_value[:, members["storage"]])


def join(system: System, islands: Sequence[Members], optima: Sequence[Optimum]) -> Optimum:
    if len(optima) == 1:
        return optima[0]
    values = {
        name: np.empty([system.sizes[dim] for dim in variable.dims])
        for name, variable in VARIABLES.items()
        if name in optima[0].values
    }
    water_value = np.empty_like(values["level_mwh"])
    for members, optimum in zip(islands, optima, strict=True):
        for name, array in values.items():
            array[..., members[VARIABLES[name].dims[-1]]] = optimum.values[name]
        water_value[:, members["storage"]] = optimum.water_value
    if has_domain(system):
        members, optimum = next(
            pair for pair in zip(islands, optima, strict=True) if "shadow_price" in pair[1].values
        )
        values["net_position_mw"] = np.zeros_like(values["price"])
        values["net_position_mw"][:, members["zone"]] = optimum.values["net_position_mw"]
        values["shadow_price"] = optimum.values["shadow_price"]
    return Optimum(values, water_value)
