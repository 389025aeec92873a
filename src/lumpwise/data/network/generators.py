"""PyPSA's generators as plants, renewables, demand response and each zone's value of lost load."""

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.network import roles as role
from lumpwise.data.network.capacities import (
    as_candidates,
    read_capacities,
    scaled,
    split_additions,
)
from lumpwise.data.network.components import Components, Table, how_to_ignore
from lumpwise.data.network.settings import NetworkSettings
from lumpwise.data.tabular.findings import Findings

_READ = ("bus", "sign", "p_min_pu", "p_max_pu", "marginal_cost", "efficiency")


def read_generators(
    network: pypsa.Network, demand: pd.DataFrame, settings: NetworkSettings, findings: Findings
) -> tuple[dict[str, Table], pd.Series]:
    """The tables by name, and the voll of the zones that have a generator for it."""
    generators = Components(network, "generators", _READ, findings)
    static = generators.static
    if static.empty:
        return {}, pd.Series(dtype=float)
    # `sign` is the MW that one unit of p gives the bus: 1e-3 states a generator in kW.
    generators.refuse(~(static.sign.abs() > 0), "sign must be a number other than 0.")
    scale = static.sign.abs().where(static.sign.abs() > 0, 1.0)
    least, most = generators.finite("p_min_pu"), generators.finite("p_max_pu")
    if len(sinks := static.index[static.sign < 0]):
        least[sinks], most[sinks] = -most[sinks], -least[sinks]
    cost = generators.constant("marginal_cost") / np.copysign(scale, static.sign)
    generators.warn(scale != 1, "are converted to MW and EUR/MWh by their sign.")

    largest_mw = static.p_nom_max.where(static.p_nom_extendable, static.p_nom) * scale
    needed_mw = demand.reindex(columns=static.bus).to_numpy()
    covers = (most * largest_mw.clip(upper=1e300) >= needed_mw * (1 - 1e-9)).all()
    has_demand = pd.Series(needed_mw.any(axis=0), static.index)
    roles = role.assign_roles(generators, settings, least, most, cost, covers, has_demand)
    is_plant = roles == role.PLANT
    is_kept = ~roles.isin([role.SHEDDING, role.DISPOSAL])
    generators.refuse(is_kept & (least < 0).any(), "p_min_pu below 0 cannot be represented.")
    generators.refuse(
        is_kept & ((most > 1).any() | (least > most).any()), "needs p_min_pu <= p_max_pu <= 1."
    )
    generators.refuse(
        is_plant & static.p_nom_extendable & (least > 0).any(),
        "must-run that changes with capacity cannot be represented. "
        + how_to_ignore("generators.p_min_pu"),
    )
    capacities = scaled(read_capacities(generators, settings, is_plant, is_kept), scale)
    generators.warn(
        (capacities.max_retire_mw > 0) & (capacities.max_build_mw > 0),
        "may both retire and be built, so each is two plants with the same fixed_cost.",
    )
    rows = generators.rows()[is_kept].join(capacities).assign(marginal_cost=cost[is_kept])

    def taken_for(wanted: str) -> pd.DataFrame:
        return split_additions(rows[roles[is_kept] == wanted])

    plant_series = {"availability": most}
    if (least.loc[:, is_plant] > 0).any(axis=None):
        plant_series["must_run"] = least * static.p_nom * scale
    tables = {"plants": Table(taken_for(role.PLANT), plant_series)}
    for name, wanted in (("renewables", role.RENEWABLE), ("demand_response", role.RESPONSE)):
        if (roles == wanted).any():
            own = as_candidates(taken_for(wanted))
            if wanted == role.RESPONSE:
                own = own.rename(columns={"marginal_cost": "price"})
            tables[name] = Table(own, {"availability": most})
    return tables, cost[roles == role.SHEDDING].groupby(static.bus).min()
