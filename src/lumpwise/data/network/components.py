"""One kind of PyPSA component, with a refusal for whatever lumpwise would otherwise drop."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.names import nearest, some
from lumpwise.data.tabular.findings import Findings

# These describe a component, serve power flow only, or matter only beside one that is refused.
_HARMLESS = {
    *("name", "type", "carrier", "control", "q_set", "weight", "active", "build_year", "lifetime"),
    *("length", "terrain_factor", "start_up_cost", "shut_down_cost", "stand_by_cost"),
    *("min_up_time", "min_down_time", "up_time_before", "down_time_before"),
    *("ramp_limit_start_up", "ramp_limit_shut_down", "p_init", "cyclic_delay"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events"),
}
_OF_FURTHER_PORTS = re.compile(r"(efficiency|delay|cyclic_delay)\d+")
_NOMINAL = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}
_COSTS = ("capital_cost", "overnight_cost", "discount_rate", "fom_cost")
_OWN_COLUMNS = ("owner", "lumpwise_table")


@dataclass(frozen=True)
class Table:
    """Rows of a dataset's table, indexed by component, and their series by component."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)


def how_to_ignore(entry: str) -> str:
    """The remedy for what cannot be represented, which says that the answer may change."""
    return (
        f"To solve without {'any ' if '.' in entry else ''}{entry}, which may change the optimum, "
        "list it in the study's `pypsa.ignore`."
    )


def account_for_extras(
    network: pypsa.Network, kind: str, findings: Findings, read: Collection[str] = ()
) -> None:
    """Name the attributes that PyPSA does not know: it solves as if they were not there.

    One is refused if it looks like a misspelling: it resembles an attribute that bears on the
    optimum, and a component that has it leaves that attribute at its default.
    """
    source = network.components[kind]
    static, defaults = source.static, source.defaults
    inputs = defaults.index[defaults.status.str.startswith("Input")]
    bearing = [] if kind == "buses" else [name for name in inputs if name not in _HARMLESS]
    varying = [name for name, values in source.dynamic.items() if len(values.columns)]
    unread = []
    for name in dict.fromkeys([*static.columns, *varying] if len(static) else []):
        if name in defaults.index or name in read:
            continue
        meant = nearest(name, bearing, cutoff=0.85)
        has_it = static[name].notna() if name in static else static.index.isin(source.dynamic[name])
        if meant and (has_it & ~_differs(network, kind, meant)).any():
            findings.refuse(
                f"{kind}: PyPSA has no attribute {name!r}. Did you mean {meant!r}? PyPSA solves "
                f"without it: to do the same, add '{kind}.{name}' to the study's `pypsa.ignore`."
            )
        else:
            unread.append(name)
    if unread:
        findings.warn(f"{kind} have attributes that are not read: {some(unread, 30)}.")


def _differs(network: pypsa.Network, kind: str, attribute: str) -> pd.Series:
    """Whether each component has another value than the default."""
    source = network.components[kind]
    default = source.defaults.at[attribute, "default"]

    def unlike(values: Any) -> Any:
        return values.notna() if pd.isna(default) else values != default

    differs = unlike(source.static[attribute])
    if attribute in source.dynamic and len(source.dynamic[attribute].columns):
        differs.update(unlike(source.dynamic[attribute]).any())
    return differs


class Components:
    """The active components of one kind. Attributes not `read` must be at their default."""

    def __init__(
        self, network: pypsa.Network, kind: str, read: Collection[str], findings: Findings
    ) -> None:
        self.network, self.kind, self.findings = network, kind, findings
        self.source = network.components[kind]
        self.nominal = _NOMINAL.get(kind, "p_nom")
        static = self.source.static
        if len(inactive := static.index[~static.active]):
            findings.warn(f"inactive {kind} are left out, as in PyPSA: {some(inactive)}.")
        self.static = static[static.active]
        self.names = self.static.index
        self._refuse_strays()
        if len(static):
            account_for_extras(network, kind, findings, _OWN_COLUMNS)
            self._refuse_unread(read)

    def refuse(self, wrong: pd.Series, problem: str) -> None:
        if wrong.any():
            self.findings.refuse(
                f"{self.kind} {some(map(repr, wrong.index[wrong]), 30)}: {problem}"
            )

    def warn(self, chosen: pd.Series, note: str) -> None:
        if chosen.any():
            self.findings.warn(f"{self.kind} {some(chosen.index[chosen])} {note}")

    def series(self, attribute: str) -> pd.DataFrame:
        """An attribute by snapshot and name, whether or not it varies."""
        values = self.network.get_switchable_as_dense(self.source.name, attribute, inds=self.names)
        return values[self.names].astype(float)

    def finite(self, attribute: str) -> pd.DataFrame:
        values = self.series(attribute)
        self.refuse(~np.isfinite(values).all(), f"{attribute} has values that are not numbers.")
        return values

    def constant(self, attribute: str) -> pd.Series:
        values = self.finite(attribute)
        self.refuse(values.max() > values.min(), f"{attribute} cannot vary in time.")
        return values.iloc[0]

    def rows(self, zone: pd.Series | None = None) -> pd.DataFrame:
        """The zone, technology, name, owner and years of each component.

        Its name is its carrier where it is the only one of that carrier in the zone, else its own.
        """
        static = self.static
        zone = static.bus if zone is None else zone
        own = [name.removeprefix(f"{bus}:").removeprefix(f"{bus} ") for name, bus in zone.items()]
        shares_carrier = pd.concat([zone, static.carrier], axis=1).duplicated(keep=False)
        name = static.carrier.where((static.carrier != "") & ~shares_carrier, own)
        keys = pd.DataFrame({"zone": zone, "name": name.astype(str).str.casefold()})
        name = name.mask(keys.duplicated(keep=False), self.names.to_series())
        technology = static.carrier.mask(static.carrier == "", name)
        return self.owners_and_years().assign(zone=zone, technology=technology, name=name)

    def owners_and_years(self) -> pd.DataFrame:
        """Without investment periods, PyPSA does not look at `build_year` and `lifetime`."""
        static = self.static
        years = {"first_year": -np.inf, "last_year": np.inf}
        if self.network.has_periods:
            last = np.ceil(static.build_year + static.lifetime) - 1
            years = {"first_year": static.build_year, "last_year": last}
        owner = static["owner"].fillna("").astype(str) if "owner" in static else ""
        return pd.DataFrame({"owner": owner, **years}, self.names)

    def _refuse_unread(self, read: Collection[str]) -> None:
        sizes = [self.nominal + end for end in ("", "_extendable", "_min", "_max", "_mod")]
        known = {*_HARMLESS, *_COSTS, *sizes, *read}
        defaults = self.source.defaults
        for attribute in defaults.index[defaults.status.str.startswith("Input")]:
            if attribute in known or _OF_FURTHER_PORTS.fullmatch(attribute):
                continue
            if (differs := _differs(self.network, self.kind, attribute)).any():
                remedy = how_to_ignore(f"{self.kind}.{attribute}")
                self.refuse(differs[self.names], f"{attribute} cannot be represented. {remedy}")

    def _refuse_strays(self) -> None:
        for port in self.static.columns.intersection(["bus", "bus0", "bus1"]):
            is_known = self.static[port].isin(self.network.components["buses"].static.index)
            self.refuse(~is_known, f"{port} is not a bus of the network.")
        every_name = self.source.static.index
        for attribute, values in self.source.dynamic.items():
            if len(values.columns) and len(strays := values.columns.difference(every_name)):
                self.findings.refuse(f"{self.kind}-{attribute}: {some(strays)} match no component.")
        for attribute, curves in getattr(self.source, "piecewise", {}).items():
            named = self.names.to_series().isin(curves.columns.get_level_values(0))
            self.refuse(named, f"a piecewise {attribute} cannot be represented.")
