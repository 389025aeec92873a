"""The cost of many fleets of one system, for searches by brute force."""

import highspy
import numpy as np

from lumpwise.model.assets import assets_of
from tests.model.network_lp import NetworkProgramme


def fleet_costs(system, plans):
    """Each plan's least operating cost plus its fixed cost. One programme serves them all."""
    given, highs = NetworkProgramme(system), highspy.Highs()
    rows, need, count = given.matrix, given.network.need.ravel(), len(given.cost)
    highs.setOptionValue("output_flag", False)
    highs.addVars(count, given.lower, given.lower)
    highs.changeColsCost(count, np.arange(count), given.cost)
    highs.addRows(len(need), need, need, rows.nnz, rows.indptr, rows.indices, rows.data)
    operating = []
    for plan in plans:
        upper = given.upper + np.where(given.asset >= 0, given.per_mw * plan[given.asset], 0)
        highs.changeColsBounds(count, np.arange(count), given.lower, upper)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        operating.append(highs.getObjectiveValue())
    return operating + np.array(plans) @ assets_of(system).fixed_cost
