"""A solved system as a PyPSA network, with the same optimum if it is solved again.

PyPSA ties must-run to capacity and counts modules from zero, while here must-run stays and units
are counted from the capacity in place. So a plant that can partly retire becomes two generators of
one carrier: what must stay, under the plant's name, and an extendable `<name> retirable`.
"""

from typing import Any

import numpy as np
import pandas as pd
import pypsa
from numpy.typing import NDArray

from lumpwise.model.solution import Solution
from lumpwise.model.system import System, change_limits, sum_by_zone

UNSERVED_CARRIER = "unserved"
SURPLUS_CARRIER = "surplus"


def to_network(system: System, solution: Solution) -> pypsa.Network:
    """The network with its results filled in. Its objective is the solution's `cost_eur`."""
    network = pypsa.Network(name=f"{solution.model} {system.climate_year}")
    network.set_snapshots(system.indexes["time"].rename("snapshot"))
    network.snapshot_weightings.loc[:, :] = system.hours.values[:, None]
    zones = system.zone.values
    _add(
        network,
        "Bus",
        zones,
        carrier="AC",
        country=system.country.values,
        marginal_price=solution.price.values,
        p=_net_export_mw(system, solution),
    )
    demand = system.demand_mw.values
    _add(network, "Load", zones, bus=zones, carrier="demand", p_set=demand, p=demand)
    _add_plants(network, system, solution)
    _add_renewables(network, system)
    _add_unserved_and_surplus(network, system, solution)
    _add_storage(network, system, solution)
    _add_links(network, system, solution)
    components = (network.buses, network.loads, network.generators, network.storage_units)
    carriers = {carrier for table in (*components, network.links) for carrier in table.carrier}
    network.add("Carrier", sorted(carriers))
    network.meta = {
        "climate_year": int(system.climate_year),
        "year_share": float(system.year_share),
        "model": str(solution.model),
        "cost_eur": float(solution.cost_eur),
        "bound_eur": float(solution.bound_eur),
    }
    # PyPSA has no public way to mark a network as solved.
    network._objective = float(solution.cost_eur)
    extendable = network.generators.query("p_nom_extendable")
    network._objective_constant = float(extendable.capital_cost @ extendable.p_nom)
    return network


def _add(
    network: pypsa.Network, component: str, names: NDArray[Any], keep: Any = True, **values: Any
) -> None:
    """Add the components that `keep` selects. An array of two dimensions is a time series."""
    keep = np.broadcast_to(keep, names.shape)
    if not keep.any():
        return
    index = pd.Index(names[keep])

    def labelled(value: Any) -> Any:
        if np.ndim(value) == 2:
            return pd.DataFrame(value[:, keep], network.snapshots, index)
        return pd.Series(value[keep], index) if np.ndim(value) else value

    network.add(component, index, **{name: labelled(value) for name, value in values.items()})


def _per_unit(mw: NDArray[Any], nominal_mw: NDArray[Any]) -> NDArray[Any]:
    return np.divide(mw, nominal_mw, out=np.zeros_like(mw), where=nominal_mw > 0)


def _net_export_mw(system: System, solution: Solution) -> NDArray[Any]:
    flow = solution.flow_mw
    return (sum_by_zone(system, flow, "link_from") - sum_by_zone(system, flow, "link_to")).values


def _add_plants(network: pypsa.Network, system: System, solution: Solution) -> None:
    change, availability = solution.change_mw.values, system.availability.values
    least = most = change
    if solution.model != "dispatch":
        least, most = (limit.values for limit in change_limits(system, solution.model))
    firm_mw = system.capacity_mw.values + least
    flexible = most > least
    firm = ~flexible | (firm_mw > 1e-8 * system.unit_size_mw.values)
    output = solution.output_mw.values
    firm_output = np.where(flexible, np.minimum(output, availability * firm_mw) * firm, output)
    names = system.plant.values
    shared = {
        "bus": system.plant_zone.values,
        "carrier": system.plant_technology.values,
        "marginal_cost": system.marginal_cost.values,
        "capital_cost": system.fixed_cost.values,
        "p_max_pu": availability,
    }
    _add(
        network,
        "Generator",
        names,
        firm,
        p_nom=firm_mw,
        p_nom_opt=firm_mw,
        p_min_pu=np.minimum(_per_unit(system.must_run_mw.values, firm_mw), availability),
        p=firm_output,
        **shared,
    )
    _add(
        network,
        "Generator",
        np.where(firm, np.char.add(names.astype(str), " retirable"), names),
        flexible,
        p_nom=0.0 - least,
        p_nom_extendable=True,
        p_nom_max=most - least,
        p_nom_mod=system.unit_size_mw.values if solution.model == "discrete" else 0.0,
        p_nom_opt=change - least,
        p=output - firm_output,
        **shared,
    )


def _add_renewables(network: pypsa.Network, system: System) -> None:
    capacity = system.renewable_capacity_mw.values
    profile = _per_unit(system.renewable_mw.values, capacity)
    _add(
        network,
        "Generator",
        system.renewable.values,
        bus=system.renewable_zone.values,
        carrier=system.renewable_technology.values,
        p_nom=capacity,
        p_nom_opt=capacity,
        p_min_pu=profile,
        p_max_pu=profile,
        p=system.renewable_mw.values,
    )


def _add_unserved_and_surplus(network: pypsa.Network, system: System, solution: Solution) -> None:
    zones, peak = system.zone.values.astype(str), system.demand_mw.values.max(axis=0)
    _add(
        network,
        "Generator",
        np.char.add(zones, f" {UNSERVED_CARRIER}"),
        bus=zones,
        carrier=UNSERVED_CARRIER,
        marginal_cost=system.voll.values,
        p_nom=peak,
        p_nom_opt=peak,
        p_max_pu=_per_unit(system.demand_mw.values, peak),
        p=solution.unserved_mw.values,
    )
    all_supply = (
        sum_by_zone(system, system.capacity_mw + system.max_build_mw, "plant_zone")
        + sum_by_zone(system, system.renewable_mw.max("time"), "renewable_zone")
        + sum_by_zone(system, system.max_discharge_mw, "storage_zone")
        + sum_by_zone(system, system.link_mw.max("time"), "link_to")
    ).values
    _add(
        network,
        "Generator",
        np.char.add(zones, f" {SURPLUS_CARRIER}"),
        bus=zones,
        carrier=SURPLUS_CARRIER,
        p_nom=all_supply,
        p_nom_opt=all_supply,
        p_min_pu=-1.0,
        p_max_pu=0.0,
        p=0.0 - solution.surplus_mw.values,
    )


def _add_storage(network: pypsa.Network, system: System, solution: Solution) -> None:
    discharge, charge = system.max_discharge_mw.values, system.max_charge_mw.values
    nominal = np.where(discharge > 0, discharge, charge)
    # Ending exactly at the initial level costs no more than ending at least there.
    final = np.full(solution.level_mwh.shape, np.nan)
    final[-1] = np.where(system.final_mwh > 0, system.final_mwh, np.nan)
    _add(
        network,
        "StorageUnit",
        system.storage.values,
        nominal > 0,
        bus=system.storage_zone.values,
        carrier=system.storage_technology.values,
        p_nom=nominal,
        p_nom_opt=nominal,
        p_max_pu=_per_unit(discharge, nominal),
        p_min_pu=0.0 - _per_unit(charge, nominal),
        max_hours=_per_unit(system.energy_mwh.values, nominal),
        efficiency_store=system.efficiency.values,
        state_of_charge_initial=system.initial_mwh.values,
        state_of_charge_set=final,
        inflow=system.inflow_mw.values,
        p=solution.discharge_mw.values - solution.charge_mw.values,
        p_dispatch=solution.discharge_mw.values,
        p_store=solution.charge_mw.values,
        spill=solution.spill_mw.values,
        state_of_charge=solution.level_mwh.values,
    )


def _add_links(network: pypsa.Network, system: System, solution: Solution) -> None:
    capacity, flow = system.link_mw.values.max(axis=0), solution.flow_mw.values
    _add(
        network,
        "Link",
        system.link.values,
        bus0=system.link_from.values,
        bus1=system.link_to.values,
        carrier="transfer",
        marginal_cost=system.link_cost.values,
        p_nom=capacity,
        p_nom_opt=capacity,
        p_max_pu=_per_unit(system.link_mw.values, capacity),
        p=flow,
        p0=flow,
        p1=0.0 - flow,
    )
