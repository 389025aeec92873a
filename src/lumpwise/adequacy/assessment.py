"""The adequacy of a plan, as tables."""

import logging
import time

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.adequacy.estimates import estimate, judged
from lumpwise.adequacy.exact import exact_unserved_mwh
from lumpwise.adequacy.outages import warn_of_missing_outages
from lumpwise.adequacy.sampling import Simulator, warn_if_cut_short
from lumpwise.adequacy.settings import AdequacySettings
from lumpwise.adequacy.standard import standard_hours
from lumpwise.errors import InputError
from lumpwise.markets.summary import Tables
from lumpwise.model.system import System
from lumpwise.solve.settings import SolverSettings

progress = logging.getLogger("lumpwise.progress")

_DEFAULTS, _DEFAULT_SOLVER = AdequacySettings(), SolverSettings()


def assess(
    system: System,
    change_mw: ArrayLike = 0.0,
    settings: AdequacySettings = _DEFAULTS,
    solver: SolverSettings = _DEFAULT_SOLVER,
    *,
    threads: int = 1,
) -> Tables:
    """One climate year's `adequacy` by zone, `adequacy_system` and `adequacy_dispatch`."""
    change = _checked(system, change_mw)
    warn_of_missing_outages(system, system.capacity_mw.values + change)
    standard = standard_hours(system, settings)
    progress.info("drawing %d samples", settings.samples)
    started = time.perf_counter()
    simulator = Simulator.of(system, settings.search_effort)
    samples = simulator.sample(change, settings.samples, settings.seed, threads=threads)
    progress.info("%d samples in %.1f s", settings.samples, time.perf_counter() - started)

    warn_if_cut_short(samples.cut_short)
    table = estimate(samples.shortage_hours, samples.unserved_mwh, settings.confidence)
    zones = judged(table.iloc[:-1], standard)
    zones.insert(0, "zone", system.zone.values)
    total_mwh = samples.unserved_mwh[:, -1]
    worst = np.argsort(-total_mwh, kind="stable")[: settings.exact_samples]
    exact = []
    for sample in worst:
        progress.info("dispatching sample %d with the solver", sample)
        exact.append(
            exact_unserved_mwh(system, change, int(sample), settings.seed, solver, threads=threads)
        )
    return {
        "adequacy": zones,
        "adequacy_system": table.iloc[-1:].reset_index(drop=True),
        "adequacy_dispatch": pd.DataFrame(
            {
                "sample": worst,
                "unserved_mwh": total_mwh[worst],
                "exact_unserved_mwh": np.array(exact, float),
                "cut_short": samples.cut_short[worst],
            }
        ),
    }


def _checked(system: System, change_mw: ArrayLike) -> np.ndarray:
    change = np.asarray(change_mw, float)
    if change.shape not in ((), (system.sizes["plant"],)):
        raise InputError(f"A plan needs one change for each of {system.sizes['plant']} plants.")
    possible = np.isfinite(change) & (system.capacity_mw.values + change >= -1e-6)
    if not possible.all():
        raise InputError(
            f"The plan leaves {plant} with a capacity that is negative, or not a number."
            for plant in system.plant.values[~possible]
        )
    return np.broadcast_to(change, possible.shape)
