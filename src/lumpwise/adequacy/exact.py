"""The solver's dispatch of a sample, against which the fast dispatch is measured."""

import numpy as np
from numpy.typing import ArrayLike

from lumpwise.adequacy.outages import Outages
from lumpwise.model.arrays import raw, with_values
from lumpwise.model.assets import fix_plan
from lumpwise.model.system import System
from lumpwise.solve.engines import DEFAULTS, dispatch
from lumpwise.solve.settings import SolverSettings


def sampled_system(system: System, change_mw: ArrayLike, sample: int = 0, seed: int = 0) -> System:
    """The plan's fleet with one sample's outages as its availability. A unit that is out need not
    run, so must-run falls with it.
    """
    fixed = fix_plan(system, change_mw)
    capacity = raw(fixed).capacity_mw.clip(0)
    available = Outages.of(system).available_mw(capacity, seed, sample)
    share = np.divide(available, capacity, out=np.zeros_like(available), where=capacity > 0)
    must_run = np.minimum(raw(fixed).must_run_mw, share * capacity)
    return with_values(
        fixed, {"capacity_mw": capacity, "availability": share, "must_run_mw": must_run}
    )


def exact_unserved_mwh(
    system: System,
    change_mw: ArrayLike,
    sample: int = 0,
    seed: int = 0,
    solver: SolverSettings = DEFAULTS,
    *,
    threads: int = 1,
) -> float:
    """Unserved energy of all zones in the least-cost dispatch of a sample."""
    sampled = sampled_system(system, change_mw, sample, seed)
    unserved_mw = dispatch(sampled, 0.0, solver, threads=threads).unserved_mw.values
    return float(system.hours.values @ unserved_mw.sum(axis=1))
