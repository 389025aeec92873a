"""The least-cost fleet that meets the standards, against brute force and the outage table."""

from itertools import product

import numpy as np
import pytest

from lumpwise.adequacy import fleet
from lumpwise.adequacy.assessment import assess
from lumpwise.adequacy.firm import enough_blocks, fewest_blocks
from lumpwise.adequacy.plans import read_plan
from lumpwise.adequacy.sampler import Sampler
from lumpwise.adequacy.sampling import Simulator
from lumpwise.adequacy.settings import AdequacySettings
from lumpwise.adequacy.standard import standards
from lumpwise.adequacy.target import Planned, find_targets
from lumpwise.errors import InputError
from lumpwise.joint.solving import solve_joint
from lumpwise.model.assets import assets_of, plan_of
from lumpwise.model.features import CANDIDATE_FEATURES
from lumpwise.report.sections._standards import standard_flags, standard_origin
from lumpwise.solve.pool import LocalPool
from tests.adequacy.costs import fleet_costs
from tests.adequacy.fleets import by_outage_table, grid, one_zone
from tests.designs.years import HIGHS, LOCAL
from tests.systems import random_system, rich_system

DEMAND_MW = np.linspace(300, 690, 200)


def targets(systems, weights, **keys):
    solved = solve_joint(systems, "discrete", weights, HIGHS, LOCAL)
    cost = np.average([solution.cost_eur for solution in solved], weights=weights)
    sampler = Sampler(LocalPool(systems, weights), AdequacySettings(**keys))
    return find_targets(sampler, Planned(plan_of(solved[0]), cost, cost), HIGHS)


def by_brute_force(system, samples, allowed_hours):
    """The cost and plan of the cheapest of all fleets that meet the standards."""
    assets = assets_of(system)
    fewest, most = assets.unit_limits()
    plans = np.array(list(product(*map(np.arange, fewest, most + 1)))) * assets.unit_size_mw
    for cost, plan in sorted(zip(fleet_costs(system, plans), plans.tolist(), strict=True)):
        hours = Simulator.of(system).sample(plan, samples).shortage_hours.mean(axis=0)[:-1]
        if (hours <= allowed_hours).all():
            return cost, plan
    raise AssertionError("no fleet meets the standards")


def old_and_new(demand_mw, max_build_mw=1000):
    return one_zone(
        demand_mw,
        [600, 0],
        [100, 50],
        [0.1, 0.05],
        plant_kind=["existing", "new"],
        fixed_cost=[10_000, 45_000],
        max_retire_mw=[300, 0],
        max_build_mw=[0, max_build_mw],
        repair_hours=2,
    )


def test_one_zone_buys_the_least_that_meets_the_standard_by_the_outage_table():
    def lole(built):
        units = [(100, 0.1)] * 6 + [(50, 0.05)] * built
        years = [by_outage_table(units, DEMAND_MW + more)[0] for more in (0, 100)]
        return np.average(years, weights=[0.8, 0.2])

    built = next(count for count in range(20) if lole(count) <= 3)
    systems = [old_and_new(DEMAND_MW), old_and_new(DEMAND_MW + 100)]
    tables = targets(systems, [0.8, 0.2], samples=100)
    (zone,) = tables["reliability_targets"].itertuples()
    assert (zone.standard_hours, zone.target_mw, zone.beyond_bids_mw) == (3, 600 + 50 * built, 0)
    assert zone.plan_lole_hours > 3
    assert zone.lole_hours == pytest.approx(lole(built), rel=0.2)
    assert tables["reliability_fleet"].change_mw.tolist() == [0, 50 * built]


def test_a_plan_that_meets_the_standards_is_the_target():
    tables = targets([old_and_new(DEMAND_MW)], [1], samples=10, standard_hours=100)
    (zone,), (cost,) = (tables[f"reliability_{n}"].itertuples() for n in ("targets", "cost"))
    assert (zone.target_mw, cost.cost_eur, cost.fleets_sampled) == (zone.plan_mw, cost.bound_eur, 1)


def large_and_small_units():
    """The large unit is cheaper per MW, but fails all at once."""
    return one_zone(
        np.linspace(300, 560, 40),
        [500, 0, 0],
        [100, 200, 25],
        [0.05, 0.1, 0.1],
        plant_kind=["existing", "new", "new"],
        marginal_cost=[30, 40, 90],
        fixed_cost=[0, 9000, 10_000],
        max_build_mw=[0, 400, 300],
        repair_hours=2,
        voll=2000,
    )


def two_zones(seed):
    system = random_system(seed, zones=2, periods=24)
    return system.assign(
        max_build_mw=2 * system.max_build_mw, max_retire_mw=0 * system.max_retire_mw
    )


@pytest.mark.parametrize(
    ("system", "allowed_hours"),
    [
        (large_and_small_units(), 0.5),
        (two_zones(0), 0.3),
        (two_zones(2), 0.3),
        (rich_system(1, CANDIDATE_FEATURES, zones=1), 1),
    ],
    ids=["unit sizes", "two zones", "two other zones", "every candidate"],
)
def test_the_fleet_is_the_cheapest_of_all_that_meet_the_standards(system, allowed_hours):
    tables = targets([system], [1], samples=20, standard_hours=allowed_hours)
    cost, plan = by_brute_force(system, 20, allowed_hours)
    (found,) = tables["reliability_cost"].itertuples()
    assert tables["reliability_fleet"].change_mw.tolist() == plan
    assert (found.cost_eur, found.bound_eur) == pytest.approx((cost, cost))
    assert found.cost_eur > found.plan_cost_eur + 1


def test_a_zone_that_can_build_nothing_is_served_by_its_neighbour():
    more = {"unit_size_mw": 20, "forced_outage_rate": 0.2, "availability": 0.8, "repair_hours": 1}
    more |= {"max_build_mw": [200, 0], "fixed_cost": [50_000, 0], "voll": 500}
    system = grid([[0, 75]] * 20, [0, 100], [(0, 1, 99)], **more)
    tables = targets([system], [1], samples=20, standard_hours=0.5)
    assert tables["reliability_targets"].beyond_bids_mw.tolist() == [0, 0]
    assert tables["reliability_fleet"].change_mw.tolist() == by_brute_force(system, 20, 0.5)[1]


def test_a_zone_that_offers_too_little_is_told_how_much_more_it_needs():
    tables = targets([old_and_new(DEMAND_MW, max_build_mw=50)], [1], samples=100)
    (zone,) = tables["reliability_targets"].itertuples()
    units = [(100, 0.1)] * 6 + [(50, 0.05)]
    needed = next(mw for mw in range(700) if by_outage_table(units, DEMAND_MW - mw)[0] <= 3)
    assert zone.beyond_bids_mw == pytest.approx(needed, abs=10)
    assert zone.target_mw == 650 + zone.beyond_bids_mw


def test_targets_that_rest_on_an_unfinished_dispatch_are_flagged(monkeypatch, caplog):
    serve = fleet.serve_year
    monkeypatch.setattr(fleet, "serve_year", lambda *arguments: not serve(*arguments))
    targets([old_and_new(DEMAND_MW)], [1], samples=5, standard_hours=100)
    assert caplog.text.count("stopped searching in 5 of 5 samples") == 1


@pytest.mark.parametrize("seed", range(20))
def test_no_zone_can_do_with_a_block_less(seed):
    rng = np.random.default_rng(seed)
    helps, need = np.eye(5) + rng.uniform(0, 0.3, (5, 5)), rng.uniform(-5, 90, 5)

    def misses(blocks):
        return helps @ blocks < need

    blocks = fewest_blocks(misses, enough_blocks(misses, 5))
    assert not misses(blocks).any()
    assert all(misses(blocks - np.eye(5)[zone]).any() for zone in np.flatnonzero(blocks))


def test_only_a_new_plant_sets_the_standard():
    system = rich_system(0)
    table = standards(system, None)
    gas = system.fixed_cost.sel(plant=["Z0:gas", "Z1:gas", "Z2:gas"])
    assert table.standard_hours.tolist() == pytest.approx([gas.min().item() / 1000] * 3)
    assert set(table.standard_source) == {gas.idxmin().item()}
    assert assets_of(system).fixed_cost[assets_of(system).max_build_mw > 0].min() < gas.min()


def test_a_cheap_candidate_that_moves_other_zones_standards_is_announced(caplog):
    def zones(cost, **keys):
        system = random_system(0)
        system.fixed_cost[1::3] = [cost, 3000, 3000]
        caplog.clear()
        return assess(system, 0.0, AdequacySettings(samples=2, exact_samples=0, **keys))["adequacy"]

    even = zones(2900)
    assert "here that of Z0:gas" in standard_origin(even)
    assert not list(standard_flags(even))
    assert "sets the default" not in caplog.text
    (flag,) = standard_flags(zones(500, standard_hours={"Z2": 3}))
    assert flag.claim == "One cheap candidate, Z0:gas, tightens the reliability standard of Z1."
    assert "the default is 0.5 h" in flag.evidence
    assert "Z0:gas sets the default reliability standard" in caplog.text
    assert standard_origin(zones(500, standard_hours=3)) == "The standards are the study's own."


def standard_hours(system, settings):
    return standards(system, settings.standard_hours).standard_hours.to_numpy()


def test_the_standard_is_entry_cost_over_voll_unless_given_and_shrinks_with_a_window():
    system = random_system(0).assign_attrs(year_share=0.5)
    default = system.fixed_cost.values[1::3].min() / 1000
    assert standard_hours(system, AdequacySettings()) == pytest.approx([default] * 3)
    assert standard_hours(system, AdequacySettings(standard_hours=4)).tolist() == [2, 2, 2]
    by_zone = AdequacySettings(standard_hours={"z1": 8})
    assert standard_hours(system, by_zone) == pytest.approx([default, 4, default])
    (problem,) = AdequacySettings(standard_hours={"Z11": 8}).problems(system)
    assert "Did you mean 'Z1'" in problem


def test_a_plan_table_is_read_by_name_and_all_its_faults_are_listed(tmp_path):
    system, path = random_system(0), tmp_path / "plan.csv"
    path.write_text("Zone;Technology;Change (MW)\nZ1;Gas;12,5\nZ0;coal;-30\n")
    assert read_plan(path, system)[:9].tolist() == [-30, 0, 0, 0, 12.5, 0, 0, 0, 0]
    path.write_text("zone,technology,change_mw\nZ1,gaz,10\nZ0,coal,-3000\n")
    with pytest.raises(InputError, match=r"(?s)row 2: .*mean 'Z1:gas'.*row 3: .*cannot retire"):
        read_plan(path, system)


def test_a_plan_table_builds_candidates_of_every_kind_by_name(tmp_path):
    system, path = rich_system(0), tmp_path / "plan.csv"
    rows = "Z0,wind,park,70\nZ2,battery,,9\nZ0,Z0>Z2,Z0>Z2:cable,14\n"
    path.write_text(f"zone,technology,name,change_mw\n{rows}")
    change = read_plan(path, system)
    built = dict(zip(assets_of(system).label[change > 0], change[change > 0], strict=True))
    assert built == {"Z0:park": 70, "Z2:battery": 9, "Z0>Z2:cable": 14}
    path.write_text("zone,technology,change_mw\nZ0,hydro,5\nZ0,gas,1\nZ0,gas,2\n")
    with pytest.raises(InputError, match=r"(?s)neither a plant nor a candidate.*already in row 3"):
        read_plan(path, system)
