"""Climate years of one small system."""

import numpy as np

from lumpwise.model.arrays import raw
from lumpwise.model.system import VARIABLES, make_system
from tests.systems import random_system, steps


def climate_years(seed, count=3, zones=3, periods=8):
    """The years differ in all their series, in must-run (so in what may retire) and in length."""
    base, years = random_system(seed, zones, periods), []
    for index in range(count):
        weather = random_system(1000 * (index + 1) + seed, zones, periods + index)
        values = {
            name: raw(weather if "time" in variable.dims else base)[name]
            for name, variable in VARIABLES.items()
        }
        values["must_run_mw"] = values["must_run_mw"] * (1 + 2 * (index == 1))
        time = steps(values["hours"])
        years.append(make_system(time, base.zone.values, climate_year=2001 + index, **values))
    return years


def expected(solutions, weights, attribute="cost_eur"):
    return np.average([solution.attrs[attribute] for solution in solutions], weights=weights)
