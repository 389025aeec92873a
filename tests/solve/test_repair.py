"""A dispatch that misses its balances is made feasible, at little cost."""

import numpy as np
import pytest

from lumpwise.model.solution import VARIABLES, make_solution
from lumpwise.model.system import make_system
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.engines import dispatch
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.settings import SolverSettings
from lumpwise.solve.structured.repair import close_balances
from tests.systems import random_system, steps


def repaired(system, values):
    rough = make_solution(system, dict.fromkeys(VARIABLES, 0.0) | values, model="dispatch")
    assert max_violation_mw(system, rough) > 1e-3
    optimum = Optimum({name: rough[name].values for name in VARIABLES}, None)
    solution = make_solution(system, close_balances(system, optimum).values, model="dispatch")
    assert max_violation_mw(system, solution) < 1e-6
    return solution


def chain(demand_mw, link_mw, **storage):
    """A plant in A, and links from A to B and from B to C."""
    return make_system(
        steps(np.ones(len(demand_mw))),
        ["A", "B", "C"],
        demand_mw=demand_mw,
        plant_zone=["A"],
        plant_technology=["gas"],
        plant_kind="existing",
        capacity_mw=100,
        marginal_cost=50,
        link_from=["A", "B"],
        link_to=["B", "C"],
        link_mw=link_mw,
        **storage,
    )


@pytest.mark.parametrize(("link_mw", "unserved_mw"), [(99, 0), (39, 1)])
def test_a_shortfall_is_met_over_the_links_before_demand_goes_unserved(link_mw, unserved_mw):
    system = chain([[0, 0, 40]], [link_mw, 99])
    solution = repaired(system, {"output_mw": 37, "flow_mw": [[37, 39]]})
    assert solution.unserved_mw.values.tolist() == [[0, 0, unserved_mw]]
    assert solution.output_mw.item() == 40 - unserved_mw


def test_a_storage_that_charged_from_nothing_has_less_to_give_later():
    storage = {"storage_zone": ["C"], "storage_technology": ["pumps"], "efficiency": 1}
    sizes = {"max_charge_mw": 50, "max_discharge_mw": 50, "energy_mwh": 99}
    empty = {"initial_mwh": 0, "final_mwh": 0}
    system = chain([[0, 0, 0], [0, 0, 11]], [10, 99], **storage, **sizes, **empty)
    rough = {"output_mw": [[10], [0]], "flow_mw": [[10, 11], [0, 0]]}
    solution = repaired(system, rough | {"charge_mw": [[11], [0]], "discharge_mw": [[0], [11]]})
    assert solution.discharge_mw.values.tolist() == [[0], [10]]
    assert solution.cost_eur == 11 * 50


@pytest.mark.parametrize("seed", range(12))
def test_any_disturbed_dispatch_becomes_feasible_where_a_zone_has_no_load_or_plant(seed):
    system, rng = random_system(seed, zones=4, periods=20), np.random.default_rng(seed)
    system = system.isel(plant=system.plant_zone != "Z1", renewable=system.renewable_zone != "Z1")
    system = system.assign(demand_mw=system.demand_mw * (system.zone != "Z1"))
    best = dispatch(system, 0, SolverSettings(engine="structured"))
    values = {name: best[name].values for name in VARIABLES}
    limits = {"flow_mw": "link_mw", "charge_mw": "max_charge_mw"}
    for name, limit in limits.items():
        noise = rng.uniform(0, 0.01, values[name].shape)
        values[name] = np.minimum(values[name] + noise, system[limit].values)
    assert repaired(system, values).cost_eur == pytest.approx(best.cost_eur, rel=0.01)
