"""Stock PyPSA's optimum of a network, and lumpwise's of the same file."""

import pytest
from linopy.solvers import Solver

from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.solve.engines import solve
from lumpwise.solve.highs import NO_HEURISTICS
from lumpwise.solve.settings import SolverSettings

EXACT = SolverSettings(engine="highs", gap=0)
QUIET = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning:pypsa", "ignore::FutureWarning:pypsa"
)
"""PyPSA's notices about its own use of pandas."""
_HIGHS = {"mip_rel_gap": 0, "output_flag": False, **NO_HEURISTICS}


def stock_solve(network, **options):
    """The objective. The network then holds PyPSA's results."""
    outcome = network.optimize(
        include_objective_constant=True, solver_options=_HIGHS, io_api="direct", **options
    )
    assert outcome == ("ok", "optimal")
    return network.objective


def stock_optimum(network):
    """The objective alone, which saves the quarter of the time that writing results back takes."""
    network.consistency_check(strict=["unknown_buses"])
    model = network.optimize.create_model(include_objective_constant=True, consistency_check=False)
    result = Solver.from_name("highs", model, "direct", _HIGHS, set_names=False).solve()
    assert result.status.termination_condition.value == "optimal"
    return result.solution.objective


def with_lines_as_links(network):
    """The network as a transport model."""
    lines, share = network.lines.copy(), network.get_switchable_as_dense("Line", "s_max_pu")
    if len(lines):
        sizes = {f"p_nom{end}": lines[f"s_nom{end}"] for end in ("", "_extendable", "_min", "_max")}
        ends = lines[["bus0", "bus1", "capital_cost"]]
        network.remove("Line", lines.index)
        network.add("Link", lines.index, p_min_pu=-share, p_max_pu=share, **ends, **sizes)
    return network


def saved(network, path):
    (network.export_to_netcdf if path.suffix else network.export_to_csv_folder)(path)
    return path


def system_of(path, **study):
    """The system that a study with these keys solves, and the warnings of reading it."""
    settings = SystemSettings(**study)
    dataset = read_dataset(path, pypsa=settings.pypsa)
    (climate_year,) = dataset.years
    return prepare_year(dataset, climate_year, settings), "\n".join(dataset.warnings)


def cost_of(system, model="discrete"):
    return pytest.approx(solve(system, model, EXACT).cost_eur, rel=1e-7)
