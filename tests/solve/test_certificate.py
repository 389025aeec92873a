import json

import numpy as np
import pytest

from lumpwise.files import read_arrays
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.solve import stages, summary
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw, violations_mw
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.solve.oracles import PlainDispatch
from tests.systems import random_system, scarf_system

SYSTEM = random_system(0)
SETTINGS = SolverSettings(engine="structured", gap=0.05)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    stages.solve_models(SYSTEM, SETTINGS, folder)
    return SolvedYear(SYSTEM, *(read_arrays(folder / f"{model}.nc") for model in MODELS))


@pytest.mark.parametrize(
    ("variable", "shift", "constraint"),
    [
        ("output_mw", 1e3, "output_mw"),
        ("output_mw", 0.5, "zone_balance"),
        ("unserved_mw", 1e3, "unserved_mw"),
        ("surplus_mw", -1e3, "surplus_mw"),
        ("flow_mw", 1e3, "flow_mw"),
        ("discharge_mw", 1e3, "discharge_mw"),
        ("charge_mw", 1e3, "charge_mw"),
        ("spill_mw", -1e3, "spill_mw"),
        ("spill_mw", 0.5, "storage_balance"),
        ("level_mwh", 1e3, "level_mwh"),
        ("level_mwh", -1e3, "final_mwh"),
        ("change_mw", 1e3, "change_mw"),
        ("change_mw", 0.5, "whole_units"),
        ("flow_mw", np.nan, "flow_mw"),
    ],
)
def test_each_breach_is_found(year, variable, shift, constraint):
    assert max_violation_mw(SYSTEM, year.discrete) < 1e-6
    broken = year.discrete.copy(deep=True)
    broken[variable].values.flat[-2] += shift
    assert violations_mw(SYSTEM, broken)[constraint] > 0.49


def test_any_prices_give_a_lower_bound(year):
    rng = np.random.default_rng(0)
    for spread in (0.1, 10, 3000):
        price = year.convex_hull.price + rng.normal(0, spread, year.convex_hull.price.shape)
        assert lagrangian_bound_eur(SYSTEM, price, "convex_hull") < year.convex_hull.cost_eur


def test_certificates_are_recomputed_from_the_saved_files(year):
    table = summary.tables(year)["certificates"].set_index("model")
    assert table.recomputed_cost_eur.tolist() == pytest.approx(table.cost_eur.tolist())
    assert (table.lagrangian_gap[["continuous", "convex_hull"]] < 1e-8).all()
    assert table.gap["discrete"] <= 0.05 < table.lagrangian_gap["discrete"]
    assert table.bound_kind.tolist() == ["lagrangian", "lagrangian", "branching"]


def test_loc_of_each_near_optimal_plan_matches_a_plain_calculation(year):
    tables, plain = summary.tables(year), PlainDispatch(SYSTEM)
    plans = tables["near_optimal_plans"]
    assert len(plans) > 1
    zone_of = np.repeat(range(3), 3)
    for row in plans.itertuples():
        change = year.discrete.change_mw.copy()
        for move in filter(None, row.difference.split("; ")):
            plant, mw, _ = move.split()
            change.loc[plant] += float(mw)
        spread = plain.least_prices(change.values)[:, zone_of] - SYSTEM.marginal_cost.values
        gain = SYSTEM.hours.values @ (SYSTEM.availability.values * spread.clip(0))
        regret = max(
            (gain - SYSTEM.fixed_cost.values) @ (x - change.values) for x in plain.every_plan()
        )
        assert row.cost_eur == pytest.approx(plain.total_cost(change.values))
        assert row.merit_order_loc_eur == pytest.approx(regret)
    first = tables["loc_range"].iloc[0]
    assert (first.least_eur, first.most_eur) == tuple(plans.merit_order_loc_eur.agg(["min", "max"]))


@pytest.mark.parametrize("engine", ["linopy", "structured"])
def test_price_ties_in_scarfs_example_span_three_to_voll(engine):
    """At VOLL, owners regret the 96 MW of Smokestack and 105 MW of High Tech left unbuilt."""
    ties = json.loads(solve(scarf_system(60), "discrete", SolverSettings(engine=engine)).price_ties)
    assert ties["at_least_prices_eur"] == pytest.approx(106 + 92)
    regret = 96 * (15_000 - 3 - 53 / 16) + 105 * (15_000 - 2 - 30 / 7)
    assert ties["at_greatest_prices_eur"] == ties["upper_eur"] == pytest.approx(regret)
    assert ties["lower_eur"] == 0


def test_killed_run_resumes_to_the_same_result(year, tmp_path, monkeypatch):
    solved = []

    def solve_or_die(system, model, *args, **kwargs):
        solved.append(model)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve(system, model, *args, **kwargs)

    monkeypatch.setattr(stages, "solve", solve_or_die)
    with pytest.raises(KeyboardInterrupt):
        stages.solve_models(SYSTEM, SETTINGS, tmp_path)
    stages.solve_models(SYSTEM, SETTINGS, tmp_path)
    assert solved == ["convex_hull", "continuous", "discrete", "discrete"]
    assert read_arrays(tmp_path / "discrete.nc").equals(year.discrete)
