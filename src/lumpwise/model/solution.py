"""A plan with its dispatch and prices, labelled like the system it solves.

The attributes are `model`, `cost_eur`, `bound_eur` (a proven lower bound on that model's optimum),
`bound_kind` (how it was proven), `status` (`optimal`, or why the search stopped early), `engine`
and `seconds`. The prices of `discrete` are its merit-order prices; those of `convex_hull` are the
convex-hull prices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import xarray as xr
from numpy.typing import ArrayLike

from lumpwise.model.arrays import raw
from lumpwise.model.assets import CHANGE_OF, asset_figure, plan_of
from lumpwise.model.system import Array, System, Variable, has_domain, label_arrays

Solution: TypeAlias = xr.Dataset

VARIABLES = {
    "change_mw": Variable(("plant",), "MW", "built (positive) or retired (negative)"),
    "renewable_change_mw": Variable(("renewable",), "MW", "built", 0.0),
    "storage_change_mw": Variable(("storage",), "MW", "discharge capacity built", 0.0),
    "link_change_mw": Variable(("link",), "MW", "built", 0.0),
    "output_mw": Variable(("time", "plant"), "MW", "output, must-run included"),
    "curtailed_mw": Variable(("time", "renewable"), "MW", "held back to save its cost", 0.0),
    "unserved_mw": Variable(("time", "zone"), "MW", "demand not served, at most demand", 0.0),
    "surplus_mw": Variable(("time", "zone"), "MW", "power disposed of", 0.0),
    "flow_mw": Variable(("time", "link"), "MW", "flow, before losses"),
    "discharge_mw": Variable(("time", "storage"), "MW", "discharge"),
    "charge_mw": Variable(("time", "storage"), "MW", "charge, before losses"),
    "spill_mw": Variable(("time", "storage"), "MW", "energy let go unused", 0.0),
    "level_mwh": Variable(("time", "storage"), "MWh", "level after the step"),
    "price": Variable(("time", "zone"), "EUR/MWh", "balance dual per hour, never negative"),
}
DOMAIN_VARIABLES = {
    "net_position_mw": Variable(("time", "zone"), "MW", "export into the flow-based region"),
    "shadow_price": Variable(("time", "constraint"), "EUR/MWh", "worth of one more MW of RAM"),
}
"""Only under flow-based limits. `constraint` counts within each step's own domain."""


def variables_of(system: System) -> dict[str, Variable]:
    """The variables of this system's solutions."""
    return VARIABLES | DOMAIN_VARIABLES if has_domain(system) else VARIABLES


@dataclass(frozen=True)
class SolvedYear:
    """All that settlement needs of one climate year."""

    system: System
    continuous: Solution
    convex_hull: Solution
    discrete: Solution
    national: Solution | None = None
    """`discrete` with every country cut off from the others, where a market asks for it."""


def make_solution(
    system: System,
    values: Mapping[str, ArrayLike],
    extra: Mapping[str, xr.Variable] | None = None,
    **attrs: Any,
) -> Solution:
    """Label the `VARIABLES` in `values`, add any `extra` ones, and work out `cost_eur`."""
    arrays = label_arrays(variables_of(system), values, system.sizes)
    # The system's own indexes are shared, as building them again takes longer than all the rest.
    for dim in ("time", "zone", *CHANGE_OF):
        arrays[dim] = xr.IndexVariable(dim, system.variables[dim])
    solution = xr.Dataset({**arrays, **(extra or {})}, attrs=attrs)
    solution.attrs["cost_eur"] = total_cost_eur(system, solution)
    return solution


def renewable_output_mw(system: System, solution: Solution) -> Array:
    """By step and renewable: the profile of what exists and what is built, less curtailment."""
    built = raw(system).renewable_availability * raw(solution).renewable_change_mw
    return raw(system).renewable_mw + built - raw(solution).curtailed_mw


def operating_cost_eur(system: System, solution: Solution) -> float:
    """sum_t h_t (marginal costs x output and discharge + VOLL x unserved + link cost x flow)"""
    given, found = raw(system), raw(solution)
    per_hour = (
        found.output_mw @ given.marginal_cost
        + renewable_output_mw(system, solution) @ given.renewable_marginal_cost
        + found.discharge_mw @ given.storage_marginal_cost
        + found.unserved_mw @ given.voll
        + found.flow_mw @ given.link_cost
    )
    return float(given.hours @ per_hour)


def total_cost_eur(system: System, solution: Solution) -> float:
    """The objective: operating cost, plus new fixed costs less saved ones."""
    fixed = float(asset_figure(system, "fixed_cost") @ plan_of(solution))
    return operating_cost_eur(system, solution) + fixed
