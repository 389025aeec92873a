"""What a release stored opens, whole, in every later one. Never edit a format's folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import lumpwise
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.solve.certificate import max_violation_mw
from lumpwise.solve.engines import solve
from lumpwise.study.loading import load_study
from lumpwise.versions import RESULTS_FORMAT_VERSION
from lumpwise.workflow.checking import prepare
from lumpwise.workflow.runs import Run


@pytest.fixture(params=range(1, RESULTS_FORMAT_VERSION + 1))
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / f"format-{request.param}", tmp_path / "stored")


def test_every_table_and_solution_opens(stored):
    with lumpwise.open_results(stored / "saved") as results:
        files = sorted((stored / "saved/tables").glob("*.csv"))
        assert sorted(results.tables) == sorted(file.stem for file in files)
        for file in files:
            written, opened = pd.read_csv(file), results.tables[file.stem]
            assert len(opened) == len(written)
            assert set(opened.columns) >= set(written.columns)
        for model in MODELS:
            assert max_violation_mw(results.system(2001), results.solution(2001, model)) < 1e-6


def test_the_report_is_drawn_from_them(stored):
    assert "Island" in lumpwise.write_report(stored / "saved").read_text()


def test_a_settlement_begins_each_table_with_the_stored_columns(stored):
    (year,) = Run(load_study(stored / "study.yaml").base).years
    system = prepare(year)
    solved = SolvedYear(system, *(solve(system, model) for model in MODELS))
    tables = settle(solved, MarketSettings(capacity_markets={"inelastic": {}}))
    for file in (stored / "saved/tables").glob("*.csv"):
        if file.stem not in ("certificates", "zone_balance"):
            columns = pd.read_csv(file).columns.drop("climate_year").tolist()
            assert tables[file.stem].columns.tolist()[: len(columns)] == columns


def test_the_study_and_its_dataset_still_give_the_stored_cost(stored):
    (year,) = Run(load_study(stored / "study.yaml").base).years
    costs = pd.read_csv(stored / "saved/tables/costs.csv").set_index("model").cost_eur
    assert solve(prepare(year), "convex_hull").cost_eur == pytest.approx(costs["convex_hull"])
