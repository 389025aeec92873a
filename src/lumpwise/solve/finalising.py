"""Turns an engine's optimum into a solution: feasible, at the right prices, and labelled."""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from lumpwise.model.arrays import raw
from lumpwise.model.assets import as_plan, asset_figure, assets_of, fix_plan, plan_of, plan_values
from lumpwise.model.domain import domains_of
from lumpwise.model.solution import Solution, make_solution, operating_cost_eur
from lumpwise.model.system import Array, System, has_domain
from lumpwise.solve import sensitivity
from lumpwise.solve.domain_prices import least_sum_prices
from lumpwise.solve.merging import Groups, split_output
from lumpwise.solve.optimum import Optimum
from lumpwise.solve.prices import greatest_prices, least_prices
from lumpwise.solve.selection import Engine

LINEAR_GAP = 1e-6
"""The proven gap, as a share of gross cost, within which any model counts as solved."""


class Alternative(NamedTuple):
    """A near-optimal plan, with its cost and least prices in one system."""

    plan: Array
    cost_eur: float
    price: Array


def polish(system: System, optimum: Optimum, engine: Engine, at_least_prices: bool) -> Optimum:
    """Close the balances that an interior point leaves open, and take the plan's least prices."""
    plan = plan_of(optimum.values)
    if at_least_prices:
        system = fix_plan(system, plan)
        optimum = with_plan(system, optimum, 0.0)
        if domains := domains_of(system):
            optimum = least_sum_prices(system, domains, optimum)
        else:
            optimum = least_prices(system, optimum)
    if engine == "structured":
        from lumpwise.solve.structured.repair import close_balances

        optimum = close_balances(system, optimum)
    return with_plan(system, optimum, plan)


def with_plan(system: System, optimum: Optimum, plan: Array | float) -> Optimum:
    return replace(optimum, values=optimum.values | plan_values(system, plan))


def unmerge(system: System, groups: Groups, optimum: Optimum, plan: Array) -> Optimum:
    """The optimum of the merged system, for every row of the whole one."""
    for limit in (
        -as_plan(system, raw(system).max_retire_mw),
        asset_figure(system, "max_build_mw"),
    ):
        # MW that were counted in units come back with rounding.
        plan = np.where(np.isclose(plan, limit, rtol=1e-13, atol=0), limit + 0.0, plan)
    values = optimum.values | plan_values(system, plan)
    if not groups.is_trivial:
        values["output_mw"] = split_output(system, groups, values["change_mw"], values["output_mw"])
    return replace(optimum, values=values)


def finalise_solution(system: System, optimum: Optimum, engine: Engine) -> Solution:
    """Label an optimum. Its model, bound and status are still to be set."""
    described = {"long_name": "worth of one more MWh in store", "units": "EUR/MWh"}
    water_value = xr.Variable(("time", "storage"), optimum.water_value, described)
    return make_solution(system, optimum.values, {"water_value": water_value}, engine=engine)


def alternative(system: System, merged: System, optimum: Optimum, plan: Array) -> Alternative:
    operating = operating_cost_eur(merged, make_solution(merged, optimum.values))
    cost = operating + float(asset_figure(system, "fixed_cost") @ plan)
    return Alternative(plan, cost, optimum.values["price"])


def highest_prices(system: System, optimum: Optimum) -> Array | None:
    """None under flow-based limits, where no supporting prices are greatest in every zone."""
    if has_domain(system):
        return None
    fixed = fix_plan(system, plan_of(optimum.values))
    return greatest_prices(fixed, with_plan(system, optimum, 0.0)).values["price"]


def with_ranges(
    system: System, solution: Solution, others: list[Alternative], greatest: Array | None
) -> Solution:
    """Record the near-optimal plans, its own first, and how LOC moves between tied prices."""
    best, labels = plan_of(solution), assets_of(system).label
    plans = [Alternative(best, solution.attrs["cost_eur"], raw(solution).price), *others]
    described = [
        {
            "cost_eur": cost,
            "merit_order_loc_eur": sensitivity.merit_order_loc_eur(system, plan, price),
            "difference": "; ".join(
                f"{label} {mw:+g} MW" for label, mw in zip(labels, plan - best, strict=True) if mw
            ),
        }
        for plan, cost, price in plans
    ]
    change, cost_eur, prices = map(np.array, zip(*plans, strict=True))
    solution = solution.assign(
        near_optimal_change_mw=(("plan", "asset"), change, {"units": "MW"}),
        near_optimal_cost_eur=("plan", cost_eur, {"units": "EUR"}),
        near_optimal_price=(("plan", "time", "zone"), prices, {"units": "EUR/MWh"}),
    )
    if greatest is not None:
        ties = sensitivity.price_ties(system, best, raw(solution).price, greatest)
        solution.attrs["price_ties"] = json.dumps(ties._asdict())
    solution.attrs["near_optimal_plans"] = json.dumps(described)
    return solution


def gross_eur(system: System, solution: Solution) -> float:
    """What rounding is measured against, since savings may offset costs to nothing."""
    fixed = asset_figure(system, "fixed_cost") @ plan_of(solution)
    energy_mwh = raw(system).hours @ raw(system).demand_mw.sum(axis=1)
    # A euro a MWh stands in where all is free.
    return float(abs(solution.attrs["cost_eur"] - fixed) + abs(fixed) + energy_mwh + 1000)


def judge_bound(
    cost: float, gross: float, bound: float, gap: float, stopped_by: str | None
) -> tuple[float, str]:
    """Bound and status. A bound above cost by more than rounding stays, for checks to see."""
    rounding = LINEAR_GAP * gross
    if -rounding <= cost - bound <= max(gap * abs(cost), rounding):
        return float(min(bound, cost)), "optimal"
    return float(bound), stopped_by or "gap_not_proven"
