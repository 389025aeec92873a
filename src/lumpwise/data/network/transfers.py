"""PyPSA's links, lines and transformers as directed transfer capacities."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.network.capacities import (
    as_candidates,
    read_capacities,
    scaled,
    split_additions,
)
from lumpwise.data.network.components import Components, Table, how_to_ignore
from lumpwise.data.network.settings import NetworkSettings
from lumpwise.data.tabular.findings import Findings

_LINK = ("bus0", "bus1", "p_min_pu", "p_max_pu", "marginal_cost", "efficiency")
_BRANCH = ("bus0", "bus1", "s_max_pu", "num_parallel")
_ELECTRICAL = ("x", "r", "g", "b", "tap_ratio", "tap_side", "tap_position", "phase_shift", "model")
_ALIKE = ["from_zone", "to_zone", "cost", "efficiency", "owner", "first_year", "last_year"]

_Directions = tuple[pd.DataFrame, pd.DataFrame]
"""Rows of `links`, and in the same order each one's share of its capacity by snapshot."""


def links_of(network: pypsa.Network, findings: Findings) -> Components:
    return Components(network, "links", _LINK, findings)


def read_transfers(
    links: Components, absorbed: Collection[str], settings: NetworkSettings, findings: Findings
) -> Table:
    """The links, without those that storage has `absorbed`. Like ones in parallel add up."""
    among = ~links.names.to_series().isin(absorbed)
    parts = _links(links, among, settings) if len(among) else []
    for kind in ("lines", "transformers"):
        branches = Components(links.network, kind, _BRANCH + _ELECTRICAL, findings)
        if len(branches.names):
            if not settings.power_flow:
                findings.warn(
                    f"{kind} are transfer limits only: their impedances are not used, so where "
                    "they form a loop the cost may be below PyPSA's. `pypsa.power_flow` uses them."
                )
            _rate_standard_transformers(branches)
            share = branches.finite("s_max_pu")
            capacities = read_capacities(branches, settings)
            parts += _directions(branches, capacities, share, share, cost=0.0, efficiency=1.0)
    if not parts:
        return Table()
    rows = pd.concat([rows for rows, _ in parts], ignore_index=True)
    shares = pd.concat([shares for _, shares in parts], axis=1, ignore_index=True)
    rows, shares = _add_up_parallel(rows, shares)
    return Table(as_candidates(rows), {"availability": shares})


def _links(links: Components, among: pd.Series, settings: NetworkSettings) -> list[_Directions]:
    least, most = links.finite("p_min_pu"), links.finite("p_max_pu")
    cost, efficiency = links.constant("marginal_cost"), links.constant("efficiency")
    is_two_way = (least < 0).any()
    for wrong, problem in [
        ((least > 0).any() | (most < 0).any(), "a forced flow cannot be represented."),
        (among & ~efficiency.between(0, 1, "right"), "efficiency must be above 0, and at most 1."),
        (
            is_two_way & (cost != 0),
            "PyPSA pays marginal_cost back on a reverse flow. A link for each direction charges "
            f"it both ways, which changes the optimum. {how_to_ignore('links.marginal_cost')}",
        ),
        (
            is_two_way & (efficiency != 1),
            "PyPSA turns the losses of a reverse flow into gains. A link for each direction loses "
            f"both ways, which changes the optimum. {how_to_ignore('links.efficiency')}",
        ),
        (
            is_two_way & links.static.p_nom_extendable & (least != -most).any(),
            "an extendable link must be one-way, or have the same limit both ways.",
        ),
    ]:
        links.refuse(wrong, problem)
    capacities = read_capacities(links, settings, among=among)
    return _directions(links, capacities, most, 0.0 - least, cost=cost, efficiency=efficiency)


def _rate_standard_transformers(branches: Components) -> None:
    """A transformer of a standard type has that type's s_nom, whatever its own."""
    if branches.kind != "transformers":
        return
    static = branches.static
    standard = branches.network.components["transformer_types"].static.s_nom
    is_typed = static["type"] != ""
    branches.refuse(is_typed & ~static["type"].isin(standard.index), "type is unknown.")
    rating = static["type"].map(standard).astype(float).fillna(static.s_nom)
    branches.static = static.assign(s_nom=rating)


def _directions(
    components: Components,
    capacities: pd.DataFrame,
    forward: pd.DataFrame,
    back: pd.DataFrame,
    **terms: pd.Series | float,
) -> list[_Directions]:
    """Each open direction of what exists, and one row for each candidate."""
    static = components.static
    names = [
        name.removeprefix(f"{start}>{end}:")
        for name, start, end in zip(static.index, static.bus0, static.bus1, strict=True)
    ]
    common = components.owners_and_years().assign(name=names, **terms)
    directions = []
    for is_forward, limit in (True, forward), (False, back):
        start, end = (static.bus0, static.bus1) if is_forward else (static.bus1, static.bus0)
        peak = limit.max()
        ends = common.assign(from_zone=start, to_zone=end, both_ways=(back > 0).any())
        rows = split_additions(scaled(capacities, peak).join(ends))
        is_candidate = rows.max_build_mw > 0
        rows = rows.assign(both_ways=rows.both_ways & is_candidate)
        rows = rows[(rows.capacity_mw != 0) | (is_candidate & is_forward)]
        directions.append((rows, (limit / peak)[rows.index]))
    return directions


def _add_up_parallel(rows: pd.DataFrame, shares: pd.DataFrame) -> _Directions:
    """Existing rows that differ only in capacity become one, named only if it has a rival."""
    is_candidate = rows.max_build_mw > 0
    existing = rows[~is_candidate]
    group = existing.groupby(_ALIKE, sort=False, dropna=False).ngroup()
    first = existing.index.to_series().groupby(group).transform("first")
    mw = (shares[existing.index] * existing.capacity_mw).T.groupby(first).sum().T
    merged = existing.loc[mw.columns].assign(capacity_mw=mw.max())
    has_rival = merged.duplicated(["from_zone", "to_zone"], keep=False)
    is_unnamed = merged.name == merged.from_zone.astype(str) + ">" + merged.to_zone.astype(str)
    merged = merged.assign(name=merged.name.where(has_rival & ~is_unnamed, ""))
    candidates = rows[is_candidate]
    return (
        pd.concat([merged, candidates]),
        pd.concat([np.minimum(mw / merged.capacity_mw, 1.0), shares[candidates.index]], axis=1),
    )
