"""Solved years with the model's richer features, and years that share a plan."""

from functools import cache

from lumpwise.joint.settings import JointSettings
from lumpwise.joint.solving import solve_joint
from lumpwise.model.features import CANDIDATE_FEATURES, DISPATCH_FEATURES
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings
from tests.systems import rich_system

HIGHS = SolverSettings(gap=0, engine="highs")
LOCAL = JointSettings(workers=1)


def joint_years(systems, weights):
    solved = {model: solve_joint(systems, model, weights, HIGHS, LOCAL) for model in MODELS}
    return [
        SolvedYear(system, **{model: solved[model][index] for model in MODELS})
        for index, system in enumerate(systems)
    ]


@cache
def rich_year(seed=0, features=DISPATCH_FEATURES | CANDIDATE_FEATURES):
    system = rich_system(seed, features)
    return SolvedYear(system, **{model: solve(system, model, HIGHS) for model in MODELS})
