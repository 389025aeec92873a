"""The path that a capacity market buys, with its auctions inside the plan of every target year.

Owners foresee all prices here, so the length of a contract changes neither the path nor, in present
value, what is paid: each year's price stands for itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.joint.settings import JointSettings
from lumpwise.joint.solving import DecisionSolution, Start
from lumpwise.markets.capacity_market import Auctions, prepare_auctions
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.equilibrium import find_equilibrium
from lumpwise.markets.procurement import Procurement
from lumpwise.markets.settings import CapacityMarket
from lumpwise.markets.settlement import consumers
from lumpwise.markets.summary import Tables
from lumpwise.model.decisions import Decisions
from lumpwise.model.solution import Solution, SolvedYear
from lumpwise.model.system import Array, Model
from lumpwise.path.auctions import payments_at
from lumpwise.path.checks import misplaced_mw
from lumpwise.path.incentives import Payments
from lumpwise.path.settlement import cost_tables, plan_tables
from lumpwise.path.solving import PathProblem
from lumpwise.path.summary import PathSummary, expect_path, summarise_path
from lumpwise.path.tables import by_target_year
from lumpwise.solve.optimum import relative_gap
from lumpwise.solve.pool import read_system
from lumpwise.solve.settings import SolverSettings

_MW_TOLERANCE = 1e-8


def path_equilibrium(
    problem: PathProblem,
    planned: Sequence[PathSummary],
    market: CapacityMarket | None,
    scheme: str,
    solver: SolverSettings,
    joint: JointSettings | None = None,
    *,
    start: Sequence[Solution] | None = None,
    threads: int = 1,
) -> tuple[Tables, list[Tables]]:
    """A design's tables in expectation, with `checks`, and in each climate year.

    `planned` is the least-cost path by climate year. It sets the market's targets, and without a
    market it is the equilibrium itself.
    """
    expected = expect_path(planned, problem.probabilities)
    if market is None:
        none = expected.at_prices("merit_order").no_payments()
        claim = expected.claims.loc["discrete"]
        status = expected.periods[0].by_model()["discrete"]["status"]
        proof = _proof(claim.cost_eur, claim.bound_eur, status)
        tables = [_tables(each, scheme, none, proof) for each in (expected, *planned)]
        return tables[0], tables[1:]

    auctions = [prepare_auctions(period, market) for period in expected.periods]
    markets = [_procurement(expected, at, each) for at, each in enumerate(auctions)]

    def solve(
        decisions: Decisions,
        model: Model,
        *,
        gap: float | None = None,
        start: Start | None = None,
        hull: Start | None = None,
    ) -> DecisionSolution:
        own = solver if gap is None else solver.model_copy(update={"gap": gap})
        return problem.optimise(decisions, model, own, joint, threads, start=start, hull=hull)

    path = problem.decisions("discrete")
    found = find_equilibrium(path.decisions, markets, solve, solver.gap, start)
    whole, relaxed = (problem.labelled(path, each) for each in (found.fleet, found.relaxed))
    summaries = [
        # The relaxed path takes the place of `continuous`: no owner would leave either.
        summarise_path(
            problem.fleet,
            (SolvedYear(read_system(s), h, h, d) for s, h, d in zip(*year, strict=True)),
        )
        for year in zip(problem.systems, relaxed, whole, strict=True)
    ]
    summaries = [replace(each, claims=each.claims.drop("continuous")) for each in summaries]
    bought = expect_path(summaries, problem.probabilities)
    cleared = [
        _cleared(bought, at, auctions[at], markets[at], found.prices[at])
        for at in range(len(markets))
    ]
    zones = [period.merit_order["zone"] for period in bought.periods]
    pairs = zip(zones, cleared, strict=True)
    price = np.array([zone.map(table.set_index("zone").price_eur_per_mw) for zone, table in pairs])
    credit = np.array(
        [a.credit * p.year_share for a, p in zip(auctions, bought.periods, strict=True)]
    )
    payments = payments_at(price, credit, np.zeros((len(price), len(price))))
    proof = _proof(found.fleet.cost_eur, found.fleet.bound_eur, found.fleet.status)
    tables = [_tables(each, scheme, payments, proof, cleared) for each in (bought, *summaries)]
    checks = _checks(bought, scheme, payments, found.fleet)
    checks.insert(0, "target_year", problem.fleet.horizon.years[0])
    return tables[0] | {"checks": checks}, tables[1:]


def _procurement(summary: PathSummary, period: int, auctions: Auctions) -> Procurement:
    fleet, year = summary.fleet, summary.periods[period]
    count, curves = len(fleet.assets), auctions.curves
    credit, years = auctions.credit[:count], fleet.horizon.weights[period] * year.year_share
    if auctions.market.price_cap is None:
        # The default cap refuses no bid, and no unit asks more than all that it can cost.
        costs = [
            max(
                each.spending(np.isin(range(len(fleet.horizon)), each.periods).astype(float)).sum(),
                0,
            )
            / credit[each.asset]
            for each in (replace(cohort, units=1.0) for cohort in summary.cohorts("discrete"))
            if credit[each.asset] > 0
        ]
        cap = max(auctions.price_cap, 2 * max(costs, default=0) / years, 1)
        curves = {
            zone: curve.at_target(curve.mw[-1], cap) if curve.inelastic else curve
            for zone, curve in curves.items()
        }
    capacity = year.merit_order["initial_mw"].to_numpy()[:count]
    return Procurement(curves, fleet.assets.zone, credit, capacity, years, period)


def _cleared(
    summary: PathSummary, period: int, auctions: Auctions, market: Procurement, price: Array
) -> pd.DataFrame:
    """One period's rows of `equilibria`. A target beyond any path's reach is paid its curve."""
    year, count = summary.periods[period], len(market.credit)
    held, relaxed = (
        market.credited_mw(accounts["change_mw"].to_numpy()[:count])
        for accounts in (year.merit_order, year.continuous)
    )
    # The relaxation's targets are lowered by a hair, to select the lowest price.
    pairs = zip(market.curves.values(), relaxed * (1 + 1e-4), strict=True)
    at_curve = np.array([float(curve.price_at(mw)) for curve, mw in pairs])
    target = auctions.targets_mw.to_numpy()
    return pd.DataFrame(
        {
            "zone": list(market.curves),
            "target_mw": target,
            "cleared_mw": held,
            "price_eur_per_mw": np.maximum(price, at_curve),
            "shortfall_mw": np.where(held < target * (1 - _MW_TOLERANCE), target - held, 0.0),
            "hull_mw": relaxed,
            "plan_mw": auctions.plan_mw.to_numpy(),
            "price_cap_eur_per_mw": [curve.price_cap for curve in market.curves.values()],
        }
    )


def _proof(cost: float, bound: float, status: str) -> dict[str, float | str]:
    return {"gap": relative_gap(cost, bound), "status": status}


def _tables(
    summary: PathSummary,
    scheme: str,
    payments: Payments,
    proof: dict[str, float | str],
    cleared: Sequence[pd.DataFrame] = (),
) -> Tables:
    horizon, path = summary.fleet.horizon, summary.at_prices("merit_order")
    agents, costs, plans = path.incentives(payments), cost_tables(summary), plan_tables(summary)
    periods = {}
    for at, (year, weight) in enumerate(zip(horizon.years, horizon.weights, strict=True)):
        own, accounts = agents[at], path.accounts[at]
        energy = weight * consumers(summary.periods[at], accounts)["energy_eur"].sum()
        capacity, fleet = (
            own["capacity_payment_eur"].sum(),
            costs[at].set_index("model").loc["discrete"],
        )
        outcome = {
            "cost_eur": fleet["cost_eur"],
            "consumer_cost_eur": energy + capacity,
            "unserved_mwh": fleet["unserved_mwh"],
            **{x: own[x].sum() for x in ("loc_eur", "revenue_shortfall_eur", "one_unit_loc_eur")},
            "energy_eur": energy,
            "capacity_eur": capacity,
            **{name: fleet[name] for name in ("built_mw", "retired_mw", "gross_cost_eur")},
            **proof,
        }
        tables = {
            "outcomes": pd.DataFrame([outcome]),
            "equilibrium_plan": plans[at][plans[at]["model"] == "discrete"].drop(columns="model"),
            "equilibrium_incentives": own[own["kind"] != "demand"],
        } | ({"equilibria": cleared[at]} if cleared else {})
        periods[year] = tables
    tables = by_target_year(periods)
    for table in tables.values():
        table.insert(1, "scheme", scheme)
    return tables


def _checks(
    summary: PathSummary, scheme: str, payments: Payments, fleet: DecisionSolution
) -> pd.DataFrame:
    relaxed = summary.at_prices("continuous", "convex_hull")
    models = pd.concat([period.models for period in summary.periods])
    checks = [
        Check(
            f"equilibrium_feasible:{scheme}",
            f"The path and dispatch of {scheme} break no constraint.",
            max(models["violation_mw"].max(), misplaced_mw(summary, "discrete")),
            "MW",
        ),
        Check(
            f"equilibrium_bound_below_cost:{scheme}",
            f"The bound on the equilibrium of {scheme} is at most its objective.",
            fleet.bound_eur - fleet.cost_eur,
        ),
        Check(
            f"equilibrium_prices_clear:{scheme}",
            f"With divisible units, no owner would leave the path of {scheme} at its energy and "
            "capacity prices.",
            relaxed.total_loc_eur(payments),
            applies=bool((models["status"][models["model"] == "convex_hull"] == "optimal").all()),
        ),
    ]
    first = summary.periods[0]
    gross = sum(
        table.set_index("model").gross_cost_eur["discrete"] for table in cost_tables(summary)
    )
    return check_table(replace(first, models=first.models.assign(gross_cost_eur=gross)), checks)
