"""One kind of PyPSA component, with a refusal for whatever lumpwise would otherwise drop."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.names import nearest, some
from lumpwise.data.tabular.findings import Findings

# These describe a component, serve power flow only, or matter only beside one that is refused.
_HARMLESS = {
    *("name", "type", "carrier", "control", "q_set", "weight", "active", "build_year", "lifetime"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "length", "terrain_factor"),
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
    *("up_time_before", "down_time_before", "ramp_limit_start_up", "ramp_limit_shut_down"),
    *("maintenance_duration", "maintenance_pu", "maintenance_events", "p_init", "cyclic_delay"),
    *("p_nom_min", "p_nom_max", "p_nom_mod", "s_nom_min", "s_nom_max", "s_nom_mod"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
}
_REMEDIES = {
    "cyclic_state_of_charge": (
        "Give state_of_charge_initial instead: by default a study ends storage at that level."
    ),
    "committable": "lumpwise has no unit commitment.",
    "p_nom_extendable": "Only generators can be built or retired.",
    "s_nom_extendable": "Only generators can be built or retired.",
}


def account_for_extras(
    network: pypsa.Network, kind: str, findings: Findings, read: Collection[str] = ()
) -> None:
    """PyPSA keeps an attribute that it does not know, and solves as if it were not there."""
    source = network.components[kind]
    known = [*source.defaults.index, *read]
    varying = [name for name, values in source.dynamic.items() if len(values.columns)]
    unread = []
    for name in dict.fromkeys([*source.static.columns, *varying] if len(source.static) else []):
        if name in known:
            continue
        if meant := nearest(name, known, cutoff=0.85):
            findings.refuse(
                f"{kind}: PyPSA has no attribute {name!r}. Did you mean {meant!r}? "
                "If not, remove it."
            )
        else:
            unread.append(name)
    if unread:
        findings.warn(f"{kind} have attributes that are not read: {some(unread, 30)}.")


class Components:
    """The active components of one kind. Attributes not `read` must be at their default."""

    def __init__(
        self, network: pypsa.Network, kind: str, read: Collection[str], findings: Findings
    ) -> None:
        self.network, self.kind, self.findings = network, kind, findings
        self.source = network.components[kind]
        static = self.source.static
        if len(inactive := static.index[~static.active]):
            findings.warn(f"inactive {kind} are left out, as in PyPSA: {some(inactive)}.")
        self.static = static[static.active]
        self.names = self.static.index
        self._refuse_strays()
        account_for_extras(network, kind, findings)
        defaults = self.source.defaults
        for attribute in defaults.index[defaults.status.str.startswith("Input")]:
            if attribute not in _HARMLESS and attribute not in read:
                remedy = _REMEDIES.get(attribute, "Leave it at its default.")
                differs = self._differs(attribute, defaults.at[attribute, "default"])
                self.refuse(differs, f"{attribute} cannot be represented. {remedy}")

    def refuse(self, wrong: pd.Series, problem: str) -> None:
        if wrong.any():
            self.findings.refuse(
                f"{self.kind} {some(map(repr, wrong.index[wrong]), 30)}: {problem}"
            )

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

    def technologies(self) -> pd.Series:
        """The carrier where it is the only one of its kind at the bus, else the name."""
        static = self.static
        own = [
            name.removeprefix(f"{bus}:").removeprefix(f"{bus} ") for name, bus in static.bus.items()
        ]
        is_apt = (static.carrier != "") & ~static.duplicated(["bus", "carrier"], keep=False)
        short = static.carrier.where(is_apt, own)
        keys = pd.DataFrame({"bus": static.bus, "technology": short.str.casefold()})
        return short.mask(keys.duplicated(keep=False), self.names.to_series())

    def _differs(self, attribute: str, default: object) -> pd.Series:
        varies = attribute in self.source.dynamic and len(self.source.dynamic[attribute].columns)
        values = self.series(attribute) if varies else self.static[[attribute]].T
        return values.notna().any() if pd.isna(default) else (values != default).any()

    def _refuse_strays(self) -> None:
        for port in self.static.columns.intersection(["bus", "bus0", "bus1"]):
            is_known = self.static[port].isin(self.network.components["buses"].static.index)
            self.refuse(~is_known, f"{port} is not a bus of the network.")
        for attribute, values in self.source.dynamic.items():
            if len(strays := values.columns.difference(self.source.static.index)):
                self.findings.refuse(f"{self.kind}-{attribute}: {some(strays)} match no component.")
        for attribute, curves in getattr(self.source, "piecewise", {}).items():
            named = self.names.to_series().isin(curves.columns.get_level_values(0))
            self.refuse(named, f"a piecewise {attribute} cannot be represented.")
