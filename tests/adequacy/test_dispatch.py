"""The fast dispatch against linear programmes, and the rule for sharing shortage."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

from lumpwise.adequacy.assessment import assess
from lumpwise.adequacy.exact import sampled_system
from lumpwise.adequacy.sampling import Simulator
from lumpwise.adequacy.settings import AdequacySettings
from lumpwise.model.system import net_demand_mw, sum_by_zone, zone_index
from tests.adequacy.fleets import grid
from tests.systems import random_system


def margin_mw(system):
    generation = sum_by_zone(system, system.availability * system.capacity_mw, "plant_zone")
    return (generation - net_demand_mw(system)).values


def incidence(system, variable):
    return np.eye(system.sizes["zone"])[zone_index(system, variable)].T


def least_unserved_mwh(system):
    """Columns of a step: unserved, flow, discharge, charge and level."""
    hours, (count, zones) = system.hours.values, system.demand_mw.shape
    links, stores = system.sizes["link"], system.sizes["storage"]
    imports = incidence(system, "link_to") - incidence(system, "link_from")
    home, same = incidence(system, "storage_zone"), np.eye(stores)
    supply = np.hstack([np.eye(zones), imports, home, -home, 0 * home])
    blank = np.zeros((stores, zones + links))
    drawn = np.hstack([blank, same, -system.efficiency.values * same, 0 * same])
    level = np.hstack([blank, 0 * same, 0 * same, same])
    rise = np.kron(np.diag(hours), drawn) + np.kron(np.eye(count) - np.eye(count, k=-1), level)
    inflow = hours[:, None] * system.inflow_mw.values
    inflow[0] += system.initial_mwh.values
    sizes = [system[name].values for name in ("max_discharge_mw", "max_charge_mw", "energy_mwh")]
    upper = np.hstack([system.demand_mw, system.link_mw, np.tile(np.hstack(sizes), (count, 1))])
    lower, cost = np.zeros_like(upper), np.zeros_like(upper)
    lower[-1, -stores:], cost[:, :zones] = system.final_mwh, hours[:, None]
    return linprog(
        cost.ravel(),
        np.vstack([-np.kron(np.eye(count), supply), rise]),
        np.append(margin_mw(system), inflow),
        bounds=np.column_stack([lower.ravel(), upper.ravel()]),
    ).fun


def fast_and_least_mwh(system):
    unserved = Simulator.of(system).unserved_mw(0.0)
    assert (unserved <= system.demand_mw.values + 1e-6).all()
    return system.hours.values @ unserved.sum(axis=1), least_unserved_mwh(sampled_system(system, 0))


@cache
def with_more_storage(seed):
    system = random_system(seed, zones=4, periods=30)
    scaled = ("energy_mwh", "initial_mwh", "final_mwh", "max_discharge_mw", "max_charge_mw")
    return system.assign({name: (1 + seed % 3) * system[name] for name in scaled})


@pytest.mark.parametrize("seed", range(25))
def test_without_charging_losses_the_fast_dispatch_is_exact(seed):
    system = with_more_storage(seed)
    fast, least = fast_and_least_mwh(system.assign(efficiency=system.efficiency**0))
    assert fast == pytest.approx(least, abs=1e-4)


def test_with_charging_losses_it_is_never_too_low_and_hardly_too_high():
    fast, least = np.array([fast_and_least_mwh(with_more_storage(seed)) for seed in range(25)]).T
    assert (fast >= least - 1e-4).all()
    assert 0 < least.sum() <= fast.sum() < 1.005 * least.sum()


def test_too_little_search_overstates_shortage_and_says_so(caplog):
    def assessed(effort):
        settings = AdequacySettings(samples=2, search_effort=effort)
        caplog.clear()
        (row,) = assess(system, settings=settings)["adequacy_dispatch"].itertuples()
        assert row.cut_short == ("Raise adequacy.search_effort" in caplog.text) == (effort < 1)
        return row.unserved_mwh / row.exact_unserved_mwh

    system = with_more_storage(1)
    system = system.assign(efficiency=system.efficiency**0)
    assert assessed(1) == pytest.approx(1, abs=1e-5)
    assert assessed(1e-9) > 1.001


def test_the_worst_samples_are_measured_against_the_solver():
    system = random_system(0, periods=12)
    tables = assess(system, settings=AdequacySettings(samples=10, exact_samples=2))
    checked = tables["adequacy_dispatch"]
    worst = np.sort(Simulator.of(system).sample(0.0, 10).unserved_mwh[:, -1])[:-3:-1]
    assert checked.unserved_mwh.values == pytest.approx(worst)
    least = [least_unserved_mwh(sampled_system(system, 0, sample)) for sample in checked["sample"]]
    assert checked.exact_unserved_mwh.values == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("to_last_mw", "unserved_mw"), [(999, [0, 30, 90]), (10, [0, 10, 110]), (0, [0, 0, 120])]
)
def test_short_zones_lose_the_same_share_of_their_deficit_where_links_allow(
    to_last_mw, unserved_mw
):
    links = [(0, 1, 999), (1, 0, 999), (1, 2, to_last_mw), (2, 1, 999)]
    system = grid([[100, 140, 220]], [140, 100, 100], links)
    assert Simulator.of(system).unserved_mw(0.0)[0] == pytest.approx(unserved_mw)


@pytest.mark.parametrize("seed", range(15))
def test_sharing_makes_the_worst_share_least_whatever_the_order_of_zones(seed):
    rng = np.random.default_rng(seed)
    pairs = [(a, b) for a in range(6) for b in range(6) if a != b and rng.random() < 0.4]
    links = [(*pair, rng.uniform(0, 40)) for pair in pairs]
    system = grid([rng.uniform(60, 160, 6)], rng.uniform(40, 140, 6), links)
    (unserved,), (margin,) = Simulator.of(system).unserved_mw(0.0), margin_mw(system)
    deficit = np.maximum(-margin, 0)
    imports = incidence(system, "link_to") - incidence(system, "link_from")
    worst_share = linprog(
        np.append(np.zeros(len(links)), 1),
        -np.column_stack([imports, deficit]),
        margin,
        bounds=[(0, link[2]) for link in links] + [(0, 1)],
    ).fun
    assert unserved[deficit == 0] == pytest.approx(0, abs=1e-6)
    assert max(unserved / np.maximum(deficit, 1)) == pytest.approx(worst_share, abs=1e-6)
    order = rng.permutation(6)
    shuffled = system.isel(zone=order, link=rng.permutation(len(links)))
    assert Simulator.of(shuffled).unserved_mw(0.0)[0] == pytest.approx(unserved[order], abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_with_storage_too_the_order_of_rows_changes_nothing(seed):
    system, rng = with_more_storage(seed), np.random.default_rng(seed)
    system = system.assign(efficiency=0.8 * system.efficiency**0)
    order = {name: rng.permutation(system.sizes[name]) for name in ("zone", "link", "storage")}
    unserved, shuffled = (Simulator.of(s).unserved_mw(0.0) for s in (system, system.isel(order)))
    assert shuffled == pytest.approx(unserved[:, order["zone"]], abs=1e-6)


@pytest.mark.parametrize(("final_mwh", "unserved_mw"), [(0, [0, 0, 15]), (20, [0, 10, 25])])
def test_storage_serves_the_first_shortage_but_keeps_its_final_level(final_mwh, unserved_mw):
    storage = {"max_discharge_mw": 25, "energy_mwh": 60, "initial_mwh": 60, "final_mwh": final_mwh}
    system = grid([[125]] * 3, [100], [], storage_zone=["Z0"], storage_technology=["x"], **storage)
    assert Simulator.of(system).unserved_mw(0.0)[:, 0] == pytest.approx(unserved_mw)


def test_a_plant_dearer_than_lost_load_does_not_run():
    system = grid([[80]], [100], [], voll=40)
    assert Simulator.of(system).unserved_mw(0.0).item() == 80
