"""PyPSA's generators as plants, renewables and each zone's value of lost load."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from lumpwise.data.names import header_key, some
from lumpwise.data.network.components import Components
from lumpwise.data.schema import labels
from lumpwise.data.tabular.findings import Findings

SHEDDING_CARRIERS = ("unserved", "load", "loadshedding", "shedding", "voll")
_READ = ("bus", "p_nom", "p_nom_extendable", "p_min_pu", "p_max_pu", "marginal_cost", "efficiency")
_DEFAULT_UNIT_MW = 1.0


@dataclass(frozen=True)
class Fleet:
    plants: pd.DataFrame
    renewables: pd.DataFrame
    availability: pd.DataFrame
    must_run: pd.DataFrame
    voll: pd.Series


def read_generators(network: pypsa.Network, demand: pd.DataFrame, findings: Findings) -> Fleet:
    generators = Components(network, "generators", _READ, findings)
    static = generators.static
    least, most = generators.finite("p_min_pu"), generators.finite("p_max_pu")
    cost = generators.constant("marginal_cost")
    is_fixed = ~static.p_nom_extendable

    is_dump = is_fixed & (cost == 0) & (most == 0).all() & (least < 0).any()
    is_shedding = is_fixed & (least == 0).all() & _can_shed_all(static, most, demand) & (cost > 0)
    is_profile = (most.max() > most.min()) | (least == most).all()
    is_renewable = is_fixed & (cost == 0) & is_profile & ~is_dump
    is_plant = ~(is_dump | is_shedding | is_renewable)
    generators.refuse((least < 0).any() & ~is_dump, "p_min_pu below 0 cannot be represented.")
    generators.refuse((most > 1).any() | (least > most).any(), "needs p_min_pu <= p_max_pu <= 1.")
    generators.refuse(
        ~is_fixed & (least > 0).any(),
        "must-run that changes with capacity cannot be represented. Put it in a fixed generator.",
    )
    for chosen, note in [
        (is_dump, "stand for the free disposal of surplus, which every zone has"),
        (is_shedding, "stand for unserved demand, and set their zones' voll"),
        (
            is_plant & static.carrier.map(header_key).isin(SHEDDING_CARRIERS),
            "count as plants, also in capacity markets: only a fixed generator that covers all "
            "of its bus's demand is taken for unserved demand",
        ),
        (
            is_plant & (most.min() < most.max() / 2),
            "can give little at times, but count in capacity markets: only a fixed generator "
            "without marginal_cost is taken for a renewable",
        ),
    ]:
        if chosen.any():
            findings.warn(f"generators {some(static.index[chosen])} {note}.")

    rows = pd.DataFrame(
        {"zone": static.bus, "technology": generators.technologies(), "capacity_mw": static.p_nom}
    )
    plants = _plants(generators, rows.assign(marginal_cost=cost), is_plant)
    renewables = rows[is_renewable]

    def by_label(values: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
        return values[table.index].set_axis(labels(table), axis=1)

    return Fleet(
        plants.set_axis(labels(plants)),
        renewables,
        pd.concat([by_label(most, plants), by_label(most, renewables)], axis=1),
        by_label(least * static.p_nom, plants[(least > 0).any()[plants.index].to_numpy()]),
        cost[is_shedding].groupby(static.bus).min(),
    )


def _can_shed_all(static: pd.DataFrame, most: pd.DataFrame, demand: pd.DataFrame) -> pd.Series:
    needed = demand.reindex(columns=static.bus).to_numpy()
    covers = (most * static.p_nom >= needed * (1 - 1e-9)).all()
    return covers & static.carrier.map(header_key).isin(SHEDDING_CARRIERS)


def _plants(generators: Components, rows: pd.DataFrame, is_plant: pd.Series) -> pd.DataFrame:
    """A row a generator, and a second for what may be added to one that has capacity."""
    static = generators.static
    extendable, capacity, module = static.p_nom_extendable, static.p_nom, static.p_nom_mod
    retire = (capacity - static.p_nom_min).where(extendable, 0.0)
    build = (static.p_nom_max - capacity).where(extendable, 0.0)
    modules = capacity / module.where(module > 0)
    for wrong, problem in [
        (~np.isfinite(build), "p_nom_max must be finite, since lost opportunity grows with it."),
        ((retire < 0) | (build < 0), "needs p_nom_min <= p_nom <= p_nom_max."),
        (
            (retire > 0) & (build > 0),
            "may both retire and be built. Set p_nom_min or p_nom_max to p_nom, or make it two "
            "generators, each with its own capital_cost.",
        ),
        (
            extendable & ((modules - modules.round()).abs() > 1e-6),
            "p_nom must be a multiple of p_nom_mod. Put the remainder in a fixed generator.",
        ),
    ]:
        generators.refuse(wrong, problem)
    if len(smooth := static.index[extendable & (module == 0)]):
        generators.findings.warn(
            f"generators {some(smooth)} have no p_nom_mod, so their units are of "
            f"{_DEFAULT_UNIT_MW:g} MW unless the study changes unit_size_mw."
        )
    whole = capacity.where(~extendable & (capacity > 0), _DEFAULT_UNIT_MW)
    plants = rows.assign(
        unit_size_mw=module.where(module > 0, whole),
        fixed_cost=generators.source.periodized_cost.to_pandas() if len(static) else 0.0,
        max_retire_mw=retire,
        max_build_mw=build,
    )[is_plant]
    grows = (plants.capacity_mw > 0) & (plants.max_build_mw > 0)
    additions = plants[grows].assign(capacity_mw=0.0, technology=plants.technology[grows] + " new")
    return pd.concat([plants.assign(max_build_mw=plants.max_build_mw.mask(grows, 0.0)), additions])
