"""PyPSA's links, lines and transformers as directed transfer capacities."""

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.names import some
from lumpwise.data.network.components import Components
from lumpwise.data.schema import labels
from lumpwise.data.tabular.findings import Findings

_LINK = ("bus0", "bus1", "p_nom", "p_min_pu", "p_max_pu", "marginal_cost")
_BRANCH = ("bus0", "bus1", "s_nom", "s_max_pu", "num_parallel")
_ELECTRICAL = ("x", "r", "g", "b", "tap_ratio", "tap_side", "tap_position", "phase_shift", "model")

Direction = tuple[pd.DataFrame, pd.DataFrame]
"""Rows of from_zone, to_zone and cost, and their MW by snapshot."""


def read_transfers(network: pypsa.Network, findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The links, parallel ones added up, and each one's share of its capacity by snapshot."""
    directions = _links(network, findings)
    for kind in ("lines", "transformers"):
        branches = Components(network, kind, _BRANCH + _ELECTRICAL, findings)
        limit = branches.finite("s_max_pu") * _finite(branches, _rating(branches), "s_nom")
        directions += _both_ways(branches, limit, limit, 0.0)
        if len(branches.names):
            findings.warn(f"{kind} are transfer limits only: their impedances are not used.")
    rows = pd.concat([ends for ends, _ in directions])
    limits = pd.concat([mw for _, mw in directions], axis=1).set_axis(labels(rows), axis=1)
    rows = rows.reset_index(names="component").set_axis(limits.columns)
    is_open = (limits != 0).any().to_numpy()
    parallel = rows[is_open].groupby(level=0, sort=False)
    for label, group in parallel:
        if group.cost.nunique() > 1:
            findings.refuse(
                f"{some(map(repr, group.component))} all join {label}, so need one marginal_cost."
            )
    limits = limits.loc[:, is_open].T.groupby(level=0, sort=False).sum().T
    links = parallel[["from_zone", "to_zone", "cost"]].first().assign(capacity_mw=limits.max())
    return links, limits / links.capacity_mw


def _links(network: pypsa.Network, findings: Findings) -> list[Direction]:
    links = Components(network, "links", _LINK, findings)
    least, most = links.finite("p_min_pu"), links.finite("p_max_pu")
    cost = links.constant("marginal_cost")
    links.refuse((least > 0).any() | (most < 0).any(), "a forced flow cannot be represented.")
    links.refuse(
        (least < 0).any() & (cost != 0),
        "PyPSA pays marginal_cost back on a reverse flow. Use a link for each direction.",
    )
    p_nom = _finite(links, links.static.p_nom, "p_nom")
    return _both_ways(links, most * p_nom, -least * p_nom, cost)


def _rating(branches: Components) -> pd.Series:
    """A transformer of a standard type has that type's s_nom, whatever its own."""
    static = branches.static
    if branches.kind != "transformers":
        return static.s_nom
    standard = branches.network.components["transformer_types"].static.s_nom
    is_typed = static["type"] != ""
    branches.refuse(is_typed & ~static["type"].isin(standard.index), "type is unknown.")
    return static["type"].map(standard).astype(float).fillna(static.s_nom)


def _finite(components: Components, limit: pd.Series, attribute: str) -> pd.Series:
    components.refuse(~np.isfinite(limit), f"{attribute} must be finite.")
    return limit


def _both_ways(
    components: Components, forward: pd.DataFrame, back: pd.DataFrame, cost: pd.Series | float
) -> list[Direction]:
    start, end = components.static.bus0, components.static.bus1
    return [
        (pd.DataFrame({"from_zone": start, "to_zone": end, "cost": cost}), forward),
        (pd.DataFrame({"from_zone": end, "to_zone": start, "cost": cost}), back),
    ]
