"""Check that each storage can keep within its level bounds, before a solver finds it infeasible."""

import numpy as np
import pandas as pd

from lumpwise.data.steps import Floats
from lumpwise.data.tabular.clock import spelt
from lumpwise.model.arrays import RawArrays, raw
from lumpwise.model.system import System

_RELATIVE_TOL = 1e-9


def unreachable_levels(system: System) -> list[str]:
    """A problem for each storage that misses a least level even when it fills as fast as it can.

    Spilling is free, so a highest level can always be met. Power to charge is taken to be there.
    """
    given = raw(system)
    is_bound = ((given.min_level > 0) | (given.max_level < 1)).any(axis=0)
    chosen = np.flatnonzero((is_bound | (given.standing_loss > 0)) & (given.energy_mwh > 0))
    return [problem for index in chosen if (problem := _problem(raw(system.isel(storage=index))))]


def _problem(storage: RawArrays) -> str | None:
    hours, energy = storage.hours, float(storage.energy_mwh)
    kept = (1 - float(storage.standing_loss)) ** hours
    gain = hours * (storage.inflow_mw + float(storage.efficiency * storage.max_charge_mw))
    least, most = storage.min_level * energy, storage.max_level * energy
    start = float(storage.initial_mwh)
    if storage.cyclic:
        # The year maps a start x to min(a, b x + c). Its greatest fixed point is the best start.
        start = _highest_levels(energy, kept, gain, most)[-1]
        if (share := kept.prod()) < 1:
            unbounded = _highest_levels(0.0, kept, gain, np.full_like(most, np.inf))[-1]
            start = min(start, unbounded / (1 - share))
    highest = _highest_levels(start, kept, gain, most) + _RELATIVE_TOL * energy
    label = storage.storage.item()
    if (short := np.flatnonzero(highest < least)).size:
        step = short[0]
        place = (
            f"min_level: {label} must hold {least[step] / energy:.4g} of its energy_mwh after the "
            f"step at {spelt(pd.Timestamp(storage.time[step]))}"
        )
        if least[step] > most[step]:
            return f"{place}, above its max_level of {most[step] / energy:.4g}. Correct either."
        return (
            f"{place}, but can reach only {highest[step] / energy:.4g}. Lower min_level, or check "
            f"its {'' if storage.cyclic else 'initial_level, '}inflow, charge_mw and max_level."
        )
    if not storage.cyclic and highest[-1] < float(storage.final_mwh):
        return (
            f"storage: {label} must end at its initial_level of "
            f"{float(storage.final_mwh) / energy:.4g}, but its standing_loss and max_level let it "
            f"reach only {highest[-1] / energy:.4g}. Make it cyclic, lower initial_level, or set "
            "`storage_end: free` in a study of the whole year."
        )
    return None


def _highest_levels(level: float, kept: Floats, gain: Floats, most: Floats) -> Floats:
    levels = []
    for share, added, limit in zip(kept.tolist(), gain.tolist(), most.tolist(), strict=True):
        level = min(limit, share * level + added)
        levels.append(level)
    return np.array(levels)
