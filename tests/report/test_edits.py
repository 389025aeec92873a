"""Tables that a notebook edits in place are what every later view and page shows."""

import gc
import weakref

import pandas as pd
import pytest

from lumpwise import files
from lumpwise.markets.settings import MarketSettings
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.path.horizon import Horizon
from lumpwise.path.settlement import settle_path
from lumpwise.path.solving import PathProblem
from lumpwise.path.summary import summarise_path
from lumpwise.report.aggregate import YearFiles
from lumpwise.report.findings import headline
from lumpwise.report.page import compose
from lumpwise.report.results import open_results
from lumpwise.report.whole_path import whole_path
from tests.report.studies import EXACT, gather_study
from tests.systems import scarf_system

HORIZON = Horizon.of({2030: 1, 2035: 1})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Scarf's example in two target years."""
    folder, system = tmp_path_factory.mktemp("path"), scarf_system()
    problem = PathProblem.of([[system, system]], HORIZON)
    solutions = {model: problem.solve(model, EXACT)[0] for model in MODELS}
    years, saved = [], []
    for at, target_year in enumerate(HORIZON.years):
        parts = {"system": problem.systems[0][at]} | {m: solutions[m][at] for m in MODELS}
        years.append(SolvedYear(**parts))
        paths = {name: folder / f"{target_year}-{name}.nc" for name in parts}
        for name, arrays in parts.items():
            files.write_arrays(paths[name], arrays)
        saved.append(YearFiles(0, paths.pop("system"), paths, [], target_year))
    tables = settle_path(summarise_path(problem.fleet, years), MarketSettings(capacity_markets={}))
    tables = {name: table.assign(climate_year=0) for name, table in tables.items()}
    columns = {"target_year": HORIZON.years, "years": HORIZON.spans, "weight": HORIZON.weights}
    return gather_study(folder, saved, extra=tables | {"target_years": pd.DataFrame(columns)})


def test_a_path_drawn_after_an_edit_shows_it_and_is_not_kept_alive(path):
    with open_results(path) as results:
        assert "2,460 EUR" not in str(compose(results).overview.answers)
        assert whole_path(results).mean("costs", ["model"], ["cost_eur"]).cost_eur.discrete < 1000
        assert results.in_target_year(2035).tables["costs"].cost_eur.max() < 1000

        costs = results.tables["costs"]
        costs["cost_eur"] = costs.model.map({"continuous": 10, "convex_hull": 10, "discrete": 1240})
        assert results.in_target_year(2035).tables["costs"].cost_eur.max() == 1240
        assert whole_path(results).mean("costs", ["model"], ["cost_eur"]).cost_eur.discrete == 2480
        assert "2,460 EUR" in str(compose(results).overview.answers)
    alive = weakref.ref(results)
    del results
    gc.collect()
    assert alive() is None


def test_weights_and_schemes_follow_an_edit(study):
    with open_results(study) as results:
        assert results.weights.tolist() == [0.5, 0.5]
        assert "Lost opportunity cost, elastic" in " ".join(headline(results))
        assert "elastic" in {*results.schemes} & {*results.markets}

        results.tables["weights"] = pd.DataFrame({"climate_year": [1995, 2009], "weight": [1, 3]})
        for table in results.tables.values():
            if "scheme" in table:
                table["scheme"] = table.scheme.replace("elastic", "sloped")
        assert results.weights.tolist() == [0.25, 0.75]
        assert "Lost opportunity cost, sloped" in " ".join(headline(results))
        assert "sloped" in {*results.schemes} & {*results.markets}
