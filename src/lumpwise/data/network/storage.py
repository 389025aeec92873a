"""PyPSA's storage units and stores as storage.

Levels are counted in the MWh that come out, which moves all losses of conversion to charging.
"""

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

_SHARED = ("bus", "marginal_cost", "standing_loss")
_UNIT_LEVELS = ("state_of_charge_initial", "state_of_charge_set", "cyclic_state_of_charge")
_STORE_LEVELS = ("e_initial", "e_set", "e_cyclic")
_ENDS = ("charger", "discharger")
_JOINED = ["zone", "bus", *_ENDS]
_UNIT = ("p_min_pu", "p_max_pu", "max_hours", "inflow", "efficiency_store", "efficiency_dispatch")


def read_storage_units(
    network: pypsa.Network, settings: NetworkSettings, findings: Findings
) -> Table:
    units = _components(network, "storage_units", _UNIT, _UNIT_LEVELS, findings)
    static = units.static
    if static.empty:
        return Table()
    out, inflow = units.constant("efficiency_dispatch"), units.finite("inflow")
    discharge, charge = units.constant("p_max_pu"), 0.0 - units.constant("p_min_pu")
    # PyPSA-Eur gives reservoirs, which never charge, an efficiency_store of 0.
    efficiency = units.constant("efficiency_store") * out
    units.refuse(
        static.p_nom_extendable & ((charge != discharge) | (efficiency == 0) | inflow.any()),
        "extendable storage must charge and discharge at the same power, and have no inflow.",
    )
    capacities = read_capacities(units, settings)
    nominal = capacities.capacity_mw
    rows = pd.concat([units.rows(), scaled(capacities, discharge)], axis=1).assign(
        charge_mw=(charge * nominal).where(efficiency > 0, 0.0),
        energy_mwh=static.max_hours * nominal * out,
        duration_hours=static.max_hours * out / discharge,
        efficiency=efficiency.where(efficiency > 0, 1.0),
        marginal_cost=units.constant("marginal_cost"),
        **_levels(units, _UNIT_LEVELS, static.max_hours * nominal),
    )
    return Table(_as_storage(rows), {"inflow": inflow * out})


def read_stores(
    links: Components, settings: NetworkSettings, findings: Findings
) -> tuple[Table, pd.DataFrame]:
    """The stores, and the `bus`, `charger` and `discharger` that each has absorbed, if any."""
    network = links.network
    stores = _components(network, "stores", ("e_min_pu", "e_max_pu"), _STORE_LEVELS, findings)
    static = stores.static
    if static.empty:
        return Table(), pd.DataFrame(columns=_JOINED)
    capacities = read_capacities(stores, settings)
    least, most = stores.finite("e_min_pu"), stores.finite("e_max_pu")
    levels = _levels(stores, _STORE_LEVELS, capacities.capacity_mw, least.iloc[-1])
    # Such a store gives out all that it takes in.
    is_closed = levels["cyclic"] & (levels["standing_loss"] == 0)
    stores.refuse(
        (stores.constant("marginal_cost") != 0) & ~is_closed,
        "PyPSA pays marginal_cost back on charging, which cancels only in a cyclic store without "
        f"standing_loss. {how_to_ignore('stores.marginal_cost')}",
    )
    stores.refuse(
        (least < 0).any() | (least > most).any() | (most > 1).any(),
        "needs 0 <= e_min_pu <= e_max_pu <= 1.",
    )
    stores.refuse(
        static.e_nom_extendable & (least > 0).any(), "an extendable store cannot have e_min_pu."
    )

    # A store has no limit on power, and this one cannot bind.
    shortest = network.snapshot_weightings.objective.min()
    hours = shortest if shortest > 0 else 1.0
    joined = _with_own_links(stores, links, is_closed)
    zone = static.bus.mask(static.index.isin(joined.index), joined.zone)
    rows = pd.concat([stores.rows(zone), scaled(capacities, 1 / hours)], axis=1).assign(
        charge_mw=capacities.capacity_mw / hours,
        energy_mwh=capacities.capacity_mw,
        duration_hours=hours,
        efficiency=1.0,
        marginal_cost=0.0,
        **levels,
    )
    if len(joined):
        terms = _link_terms(links)
        into, out = (terms.loc[joined[end]].set_axis(joined.index) for end in _ENDS)
        round_trip = into.efficiency * out.efficiency
        through_links = {
            "capacity_mw": out.mw * out.efficiency,
            "charge_mw": into.mw,
            "energy_mwh": rows.energy_mwh * out.efficiency,
            "efficiency": round_trip,
            "marginal_cost": out.cost / out.efficiency + into.cost / round_trip,
        }
        rows.update(pd.DataFrame(through_links))
    is_joined = static.index.to_series().isin(joined.index)
    stores.warn(is_joined, "are each one storage with their charging and discharging links.")
    stores.warn(
        ~is_joined,
        "are storage in their own bus's zone, and count there in capacity markets. Each MW of "
        f"them stands for {hours:g} MWh.",
    )
    series = {"min_level": least, "max_level": most}
    has_trajectory = (least > 0).any(axis=None) or (most < 1).any(axis=None)
    return Table(_as_storage(rows), series if has_trajectory else {}), joined


def _components(
    network: pypsa.Network,
    kind: str,
    read: tuple[str, ...],
    levels: tuple[str, str, str],
    findings: Findings,
) -> Components:
    per_period = (f"{levels[0]}_per_period", f"{levels[2]}_per_period")
    return Components(network, kind, _SHARED + read + levels + per_period, findings)


def _levels(
    components: Components,
    attributes: tuple[str, str, str],
    full_mwh: pd.Series,
    last_least: pd.Series | float = 0.0,
) -> dict[str, pd.Series]:
    """`cyclic`, `initial_level` and `standing_loss`."""
    initial_name, set_name, cyclic_name = attributes
    static = components.static
    cyclic = static[cyclic_name]
    if components.network.has_periods:
        resets = static[f"{initial_name}_per_period"]
        cycles = static[f"{cyclic_name}_per_period"]
        components.warn(
            ~(resets | cycles),
            "carry energy from one investment period to the next in PyPSA. Here each period "
            "starts afresh, which may change the optimum.",
        )
        cyclic = cycles | (cyclic & ~resets)
    initial = static[initial_name].mask(cyclic, 0.0)
    targets = components.series(set_name)
    refills = ((targets.iloc[-1] - initial).abs() <= 1e-9 * full_mwh) & ~cyclic
    components.refuse(
        targets.iloc[:-1].notna().any() | (targets.iloc[-1].notna() & ~refills),
        f"{set_name} can only ask for {initial_name} in the last snapshot. "
        + how_to_ignore(f"{components.kind}.{set_name}"),
    )
    components.refuse(
        static[f"{components.nominal}_extendable"] & (initial > 0),
        f"extendable storage must be cyclic or start empty, but has {initial_name}.",
    )
    components.refuse(
        ~static[f"{components.nominal}_extendable"] & (initial > full_mwh * (1 + 1e-9)),
        f"{initial_name} is more than it can hold.",
    )
    components.warn(
        (initial > last_least * full_mwh * (1 + 1e-9)) & ~refills,
        "may end below their initial level in PyPSA. In a study they do so only with "
        "`storage_end: free`.",
    )
    return {
        "cyclic": cyclic.astype(bool),
        "initial_level": (initial / full_mwh).fillna(0.0).clip(upper=1),
        "standing_loss": components.constant("standing_loss"),
    }


def _as_storage(rows: pd.DataFrame) -> pd.DataFrame:
    rows = as_candidates(split_additions(rows))
    is_candidate = rows.max_build_mw > 0
    return rows.rename(columns={"capacity_mw": "discharge_mw"}).assign(
        charge_mw=rows.charge_mw.mask(is_candidate, 0.0),
        energy_mwh=rows.energy_mwh.mask(is_candidate, 0.0),
        duration_hours=rows.duration_hours.where(is_candidate),
    )


def _link_terms(links: Components) -> pd.DataFrame:
    """Each link's limit, efficiency and cost, and whether it is fixed, constant and one-way."""
    values = {name: links.series(name) for name in ("p_max_pu", "efficiency", "marginal_cost")}
    is_plain = ~links.static.p_nom_extendable & (links.series("p_min_pu") == 0).all()
    for series in values.values():
        is_plain &= series.max() == series.min()
    most, efficiency, cost = (series.iloc[0] for series in values.values())
    mw = most * links.static.p_nom
    is_plain &= np.isfinite(mw) & (efficiency > 0)
    return pd.DataFrame({"mw": mw, "efficiency": efficiency, "cost": cost, "is_plain": is_plain})


def _with_own_links(stores: Components, links: Components, is_closed: pd.Series) -> pd.DataFrame:
    """The fixed stores that are alone at a bus, with one link from a zone and one back to it."""
    network = stores.network
    occupied = {
        bus
        for kind in ("loads", "generators", "storage_units", "lines", "transformers")
        for bus in network.components[kind].static.filter(regex=r"^bus\d*$").to_numpy().ravel()
    }
    is_alone = ~stores.static.bus.duplicated(keep=False) & ~stores.static.bus.isin(occupied)
    ends, terms = links.static, _link_terms(links)
    years = [each.owners_and_years()[["first_year", "last_year"]] for each in (stores, links)]
    joined = {}
    for store, bus in stores.static.bus[is_alone & ~stores.static.e_nom_extendable].items():
        into, out = ends.index[ends.bus1 == bus], ends.index[ends.bus0 == bus]
        if len(into) != 1 or len(out) != 1:
            continue
        pair, zone = [into[0], out[0]], ends.bus0[into[0]]
        if (
            ends.bus1[out[0]] == zone
            and zone not in stores.static.bus[is_alone].to_numpy()
            and terms.is_plain[pair].all()
            and (years[1].loc[pair] == years[0].loc[store]).all(axis=None)
            # The cost of charging moves to discharge only if all that goes in comes out.
            and (terms.cost[into[0]] == 0 or is_closed[store])
        ):
            joined[store] = [zone, bus, *pair]
    return pd.DataFrame.from_dict(joined, "index", columns=_JOINED)
