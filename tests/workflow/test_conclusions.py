"""Equilibria and robustness draws through the workflow, on Scarf's example."""

import pandas as pd
import pytest

from lumpwise.errors import InputError
from lumpwise.markets.robustness import demand_factors
from lumpwise.markets.robustness_settings import RobustnessSettings
from lumpwise.study.loading import load_study
from lumpwise.workflow.runs import runs_of
from tests.commands import lumpwise, write_study
from tests.shortcuts import blank_workbook, no_polars, one_process

STUDY = """\
dataset: data
solver: {gap: 0}
export_networks: false
capacity_markets: {fixed: {target: {A: 70}, equilibrium: true}}
price_cap: {eur_per_mwh: 100, scarcity_adder: null}
adequacy: {samples: 2, exact_samples: 0}
robustness: {draws: 2, demand_error: 0.05, equilibria: true}
discriminatory_payments: true
plan: joint
joint: {compare: none}
"""


def least_cost(loads, least_mw=0):
    """Of Scarf's example with one fleet for all loads, by enumeration."""

    def cost(large, small):
        served = [(min(load, 7 * small), min(load, 7 * small + 16 * large), load) for load in loads]
        running = sum(
            2 * cheap + 3 * (all_ - cheap) + 15000 * (load - all_) for cheap, all_, load in served
        )
        return 53 * large + 30 * small + running / len(loads)

    fleets = [(large, small) for large in range(11) for small in range(21)]
    return min(cost(large, small) for large, small in fleets if 16 * large + 7 * small >= least_mw)


def test_a_joint_study_has_equilibria_verdicts_and_certificates(tmp_path):
    write_study(tmp_path, {2001: 60, 2002: 21})
    (tmp_path / "tiny.yaml").write_text(STUDY)
    before = [one_process, no_polars, blank_workbook]
    said = lumpwise("run", "tiny.yaml", cwd=tmp_path, before=before).stdout

    def table(name):
        return pd.read_csv(tmp_path / f"results/tiny/tables/{name}.csv")

    outcomes = table("expected_outcomes").set_index("scheme")
    assert outcomes.index.tolist() == ["energy_only", "fixed"]
    assert outcomes.cost_eur["fixed"] == pytest.approx(least_cost([60, 21], 70))
    assert table("outcomes").lole_hours.tolist() == [0] * 4
    assert (table("equilibria").cleared_mw >= 70).all()
    assert table("checks").check.str.contains("equilibrium_prices_clear:fixed").any()

    draws = table("robustness").set_index(["draw", "scheme"])
    schemes = [
        "merit_order",
        "convex_hull",
        "fixed",
        "price_cap",
        "cap_and_market",
        "discriminatory",
    ]
    assert draws.loc[2].index.tolist() == schemes
    for draw in (1, 2):
        factor = demand_factors(["A"], RobustnessSettings(demand_error=0.05), draw).item()
        cost = least_cost([60 * factor, 21 * factor])
        assert draws.cost_eur[draw, "fixed"] == pytest.approx(cost)
    verdicts = table("verdicts").set_index(["scheme", "measure"]).verdict
    assert verdicts["convex_hull", "loc_eur"] == "lower"
    assert table("outcome_verdicts").set_index("measure").verdict["cost_eur"] == "higher"

    assert set(table("loc_range").scheme) == set(schemes)
    assert table("certificates").lagrangian_gap[:2].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert table("near_optimal_plans").cost_eur[0] == pytest.approx(least_cost([60, 21]))
    assert "fixed" in said
    assert "What each design costs" in (tmp_path / "results/tiny/report.html").read_text("utf-8")


BASE = {
    "dataset": {"recipe": "synthetic", "zones": 2},
    "climate_years": [1],
    "capacity_markets": {"inelastic": {"equilibrium": True}},
    "robustness": 10,
}


@pytest.mark.parametrize(
    ("changes", "new"),
    [
        ({"robustness": 15}, ["robustness"]),
        ({"robustness": {"draws": 10, "seed": 1}}, ["robustness"] * 2),
        ({"robustness": {"draws": 10, "national_targets": "fixed"}}, ["robustness"] * 2),
        ({"capacity_markets": {"b": {"equilibrium": True}}}, ["equilibrium", *["robustness"] * 2]),
        ({"price_cap": 900}, ["equilibrium"] * 2 + ["robustness"] * 2),
    ],
)
def test_a_changed_key_repeats_only_the_solves_that_depend_on_it(changes, new):
    before, after = (runs_of(load_study(BASE, each))[0] for each in ({}, changes))
    added = set(after.years[0].plan.variants) - set(before.years[0].plan.variants)
    assert sorted(file.parent.name for file in added) == new
    assert after.fingerprint != before.fingerprint


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity_markets": {"energy_only": {}}}, "name of the equilibrium"),
        ({"price_cap": {"eur_per_mwh": 9, "capacity_market": {"equilibrium": True}}}, "only in"),
        ({"capacity_markets": {"inelastic": {"strike_price": 9}}}, "cannot honour `strike_price`"),
    ],
)
def test_what_has_no_equilibrium_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_study(BASE, changes)
