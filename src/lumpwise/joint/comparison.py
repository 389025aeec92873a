"""The plans that a joint plan is set against, and what each costs in a given year."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from lumpwise.joint.limits import shared_plants
from lumpwise.model.solution import Solution
from lumpwise.model.system import System, change_limits
from lumpwise.solve.engines import dispatch
from lumpwise.solve.optimum import Array
from lumpwise.solve.settings import SolverSettings

progress = logging.getLogger("lumpwise.progress")

JOINT, AVERAGE = "joint", "rounded average"


def rival_plans(
    plants: Mapping[int, xr.Dataset],
    own_mw: Mapping[int, Array],
    weights: Mapping[int, float],
    *,
    each_year: bool = True,
) -> pd.DataFrame:
    """The weighted average of the years' own plans, rounded to whole units, then those plans.

    A half unit rounds towards more capacity. No plan retires what another year's must-run needs.
    """
    share = np.array([weights[year] for year in plants])
    share = share / share.sum()
    shared = shared_plants(list(plants.values()), share)
    unit = shared.unit_size_mw.values
    least, most = (limit.values for limit in change_limits(shared, "discrete"))
    mean = share @ np.array([own_mw[year] for year in plants])
    plans = {AVERAGE: np.floor(mean / unit + 0.5 + 1e-9) * unit}
    plans |= {f"plan of year {year}": own_mw[year] for year in plants if each_year}
    return pd.concat(
        [plan_table(shared, name, np.clip(change, least, most)) for name, change in plans.items()],
        ignore_index=True,
    )


def plan_table(plants: xr.Dataset, name: str, change_mw: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "plan": name,
            "zone": plants.plant_zone.values,
            "technology": plants.plant_technology.values,
            "change_mw": change_mw + 0.0,
        }
    )


def compare_in_year(
    system: System, joint: Solution, rivals: pd.DataFrame, solver: SolverSettings, threads: int = 1
) -> pd.DataFrame:
    """A row for the joint plan and for each rival, dispatched in this year."""
    outcomes = {(joint.change_mw.values + 0.0).tobytes(): _outcome(system, joint)}
    rows = [{"plan": JOINT, **next(iter(outcomes.values()))}]
    for name, plan in rivals.groupby("plan", sort=False):
        change = plan["change_mw"].to_numpy()
        if change.tobytes() not in outcomes:
            progress.info("dispatching the %s", name)
            solution = dispatch(system, change, solver, threads=threads)
            outcomes[change.tobytes()] = _outcome(system, solution)
        rows.append({"plan": str(name), **outcomes[change.tobytes()]})
    return pd.DataFrame(rows)


def _outcome(system: System, solution: Solution) -> dict[str, float]:
    change, unserved = solution.change_mw.values, system.hours.values @ solution.unserved_mw.values
    return {
        "cost_eur": float(solution.cost_eur),
        "unserved_mwh": unserved.sum(),
        "unserved_cost_eur": unserved @ system.voll.values,
        "built_mw": np.maximum(change, 0).sum(),
        "retired_mw": np.maximum(-change, 0).sum() + 0.0,
    }
