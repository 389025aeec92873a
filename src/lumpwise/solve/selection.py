"""What each engine supports, and which one `solver.engine: auto` means."""

from collections.abc import Collection
from typing import Literal, get_args

from lumpwise.model.features import (
    CANDIDATE_FEATURES,
    DISPATCH_FEATURES,
    Feature,
    features_of,
    require_support,
)
from lumpwise.model.system import System
from lumpwise.solve.settings import SolverSettings

Engine = Literal["linopy", "highs", "structured"]

DEFAULTS = SolverSettings()
FEATURES: dict[Engine, frozenset[Feature]] = {
    "linopy": frozenset(Feature),
    "highs": DISPATCH_FEATURES | CANDIDATE_FEATURES,
    "structured": DISPATCH_FEATURES
    | CANDIDATE_FEATURES
    | {Feature.FLOW_BASED, Feature.NEGATIVE_RAM},
}
STRUCTURED_ABOVE_COLUMNS = 2_000
"""Below this, HiGHS finishes long before the structured engine's kernels could first compile."""
FALLBACK_UP_TO_COLUMNS = 300_000
"""Beyond this, HiGHS would take hours over what the structured engine gave up."""


def choose_engine(system: System, settings: SolverSettings) -> Engine:
    """`auto` is `highs` for a tiny system, and `structured` for any other. It is linopy where that
    engine does not support the system, or the study names a solver or its options. A named engine
    refuses what it does not support.
    """
    if settings.engine != "auto":
        who, remedy = f"The {settings.engine} engine", "Set solver.engine: auto."
        require_support(system, FEATURES[settings.engine], who, remedy)
        return settings.engine
    own: Engine = "structured" if count_columns(system) > STRUCTURED_ABOVE_COLUMNS else "highs"
    is_supported = features_of(system).keys() <= FEATURES[own]
    return own if is_supported and not names_solver(settings) else "linopy"


def common_engine(chosen: Collection[Engine]) -> Engine:
    """One engine for systems that are solved together: the first of `Engine` that any chose."""
    return min(chosen, key=get_args(Engine).index)


def supports_structured(system: System, settings: SolverSettings) -> bool:
    """Whether both the system and the settings allow the structured engine."""
    is_open = settings.engine == "auto" and not names_solver(settings)
    is_allowed = is_open or settings.engine == "structured"
    return is_allowed and features_of(system).keys() <= FEATURES["structured"]


def names_solver(settings: SolverSettings) -> bool:
    return settings.name != DEFAULTS.name or bool(settings.options)


def count_columns(system: System) -> int:
    sizes = system.sizes
    per_step = sizes["plant"] + 2 * sizes["zone"] + sizes["link"] + 4 * sizes["storage"]
    per_step += sizes.get("constraint", 0)
    return sizes["time"] * per_step
