"""What a system uses beyond the basic model, so that what cannot handle it refuses it by name."""

from collections.abc import Collection
from enum import Enum
from typing import TYPE_CHECKING

from lumpwise.errors import InputError
from lumpwise.model.arrays import raw

# The study's schema imports this module, and must load without xarray.
if TYPE_CHECKING:
    from lumpwise.model.system import System

LARGE_REGION_ZONES = 40


class Feature(Enum):
    """The value is the feature's name in messages."""

    LINK_LOSSES = "link losses (efficiency)"
    PARALLEL_LINKS = "parallel links"
    STORAGE_COST = "a marginal_cost of storage"
    STANDING_LOSS = "standing_loss"
    CYCLIC_STORAGE = "cyclic storage"
    TRAJECTORIES = "reservoir trajectories (min_level, max_level)"
    DAILY_LIMITS = "daily limits (hours_per_day)"
    RENEWABLE_COST = "a marginal_cost of renewables"
    DEMAND_RESPONSE_CANDIDATES = "demand-response candidates"
    RENEWABLE_CANDIDATES = "renewable candidates"
    STORAGE_CANDIDATES = "storage candidates"
    LINK_CANDIDATES = "link candidates"
    FLOW_BASED = "flow-based limits"
    NEGATIVE_RAM = "a negative RAM"
    LARGE_REGION = f"a flow-based region of more than {LARGE_REGION_ZONES} zones"


# Listed one by one, so that a feature added later is refused until its user declares it.
DISPATCH_FEATURES = frozenset(
    {
        Feature.LINK_LOSSES,
        Feature.PARALLEL_LINKS,
        Feature.STORAGE_COST,
        Feature.STANDING_LOSS,
        Feature.CYCLIC_STORAGE,
        Feature.TRAJECTORIES,
        Feature.DAILY_LIMITS,
        Feature.RENEWABLE_COST,
    }
)
CANDIDATE_FEATURES = frozenset(
    {
        Feature.DEMAND_RESPONSE_CANDIDATES,
        Feature.RENEWABLE_CANDIDATES,
        Feature.STORAGE_CANDIDATES,
        Feature.LINK_CANDIDATES,
    }
)


def features_of(system: "System") -> dict[Feature, list[str]]:
    """The features in use, each with the labels of the rows that use it."""
    given = raw(system)
    borders = list(zip(given.link_from, given.link_to, strict=True))
    has_trajectory = ((given.min_level != 0) | (given.max_level != 1)).any(axis=0)
    is_new_response = (given.plant_kind == "demand_response") & (given.max_build_mw > 0)
    is_used = {
        Feature.LINK_LOSSES: ("link", given.link_efficiency != 1),
        Feature.PARALLEL_LINKS: ("link", [borders.count(border) > 1 for border in borders]),
        Feature.STORAGE_COST: ("storage", given.storage_marginal_cost != 0),
        Feature.STANDING_LOSS: ("storage", given.standing_loss != 0),
        Feature.CYCLIC_STORAGE: ("storage", given.cyclic != 0),
        Feature.TRAJECTORIES: ("storage", has_trajectory),
        Feature.DAILY_LIMITS: ("plant", given.hours_per_day < 24),
        Feature.RENEWABLE_COST: ("renewable", given.renewable_marginal_cost != 0),
        Feature.DEMAND_RESPONSE_CANDIDATES: ("plant", is_new_response),
        Feature.RENEWABLE_CANDIDATES: ("renewable", given.renewable_max_build_mw > 0),
        Feature.STORAGE_CANDIDATES: ("storage", given.storage_max_build_mw > 0),
        Feature.LINK_CANDIDATES: ("link", given.link_max_build_mw > 0),
    }
    rows = {feature: given[dim][used] for feature, (dim, used) in is_used.items() if any(used)}
    if "ptdf" in system.variables:
        zones = given.zone[given.region != ""]
        hybrid = given.link[given.link_ptdf.any(axis=(0, 1))]
        rows[Feature.FLOW_BASED] = zones if len(zones) else hybrid
        rows[Feature.NEGATIVE_RAM] = given.domain_name[(given.ram_mw < 0).any(axis=1)]
        if len(zones) > LARGE_REGION_ZONES:
            rows[Feature.LARGE_REGION] = zones
    return {feature: labels.tolist() for feature, labels in rows.items() if len(labels)}


def coupled_countries(system: "System") -> list[str]:
    """Those with a zone in the flow-based region, or at an end of a link that has a PTDF."""
    if "ptdf" not in system.variables:
        return []
    hybrid = system.link_ptdf.values.any(axis=(0, 1))
    ends = [*system.link_from.values[hybrid], *system.link_to.values[hybrid]]
    return sorted(
        {*system.country.values[((system.region != "") | system.zone.isin(ends)).values].tolist()}
    )


def unsupported(
    system: "System", supported: Collection[Feature], who: str, remedy: str = ""
) -> list[str]:
    """One problem for each feature of the system that `who` does not support."""
    return [
        f"{who} does not support {feature.value}, as in {rows[0]}"
        + (f" and {len(rows) - 1} more. " if len(rows) > 1 else ". ")
        + (remedy or f"Leave {who} out of this study, or run it in one without that feature.")
        for feature, rows in features_of(system).items()
        if feature not in supported
    ]


def require_support(
    system: "System", supported: Collection[Feature], who: str, remedy: str = ""
) -> None:
    """Raise `InputError` if the system uses a feature that is not `supported`."""
    if problems := unsupported(system, supported, who, remedy):
        raise InputError(problems)
