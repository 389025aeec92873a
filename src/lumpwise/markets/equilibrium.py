"""The fleet that capacity markets buy when energy prices respond to what is bought.

The auctions go inside the plan, which minimises cost plus the area forgone under their demand
curves. The relaxation gives the capacity prices, and the whole-unit problem the fleet.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lumpwise.joint.solving import DecisionSolution, Start
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.procurement import MarketRows, Procurement, add_market, forgone_eur
from lumpwise.model.arrays import raw, with_values
from lumpwise.model.decisions import Decisions
from lumpwise.model.system import Array, Model, System

# A plant that costs exactly the cap is made this much cheaper, so that it runs before load is shed.
_TIE_BREAK = 1e-3
# Lowering a target by this share makes its dual the left derivative of cost, which is the lowest.
_RELIEF = 1e-5
# Shares of the objective that a sloped curve's steps may leave out.
_RELAXED_STEP_ERROR = 2e-6
_NEGLIGIBLE_STEP_ERROR = 1e-10
_STEP_SHARE_OF_GAP = 0.1
_MOST_ROUNDS = 20


class Solve(Protocol):
    """`solve_decisions` on given systems, to the relative `gap`."""

    def __call__(
        self,
        decisions: Decisions,
        model: Model,
        *,
        gap: float | None = None,
        start: Start | None = None,
        hull: Start | None = None,
    ) -> DecisionSolution: ...


class Equilibrium(NamedTuple):
    fleet: DecisionSolution
    """In whole units. Its cost and bound include the exact area forgone under the curves."""
    relaxed: DecisionSolution
    prices: list[Array]
    """By market and zone, in EUR/MW a year: the dual of the zone's row, or 0 if it has none."""


def capped_system(system: System, cap: float | None) -> System:
    """The system as owners see it under a cap on energy prices: lost load costs only the cap."""
    voll, cost = raw(system).voll, raw(system).marginal_cost
    if cap is None or cap >= voll.max():
        return system
    cost = np.where(cost == cap, cap * (1 - _TIE_BREAK), cost)
    return with_values(system, {"voll": voll.clip(max=cap), "marginal_cost": cost})


def find_equilibrium(
    decisions: Decisions,
    markets: Sequence[Procurement],
    solve: Solve,
    gap: float,
    start: Start | None = None,
) -> Equilibrium:
    """Solve `decisions` with any number of markets, each in a period of its own.

    An inelastic target that the relaxation meets must be met in whole units too, however large the
    last unit. Elsewhere a shortfall costs what the curve would have paid for it.
    """
    tolerance = np.clip(gap / 100, _NEGLIGIBLE_STEP_ERROR, _RELAXED_STEP_ERROR)
    for _ in range(_MOST_ROUNDS):
        problem, rows = _with_markets(decisions, markets, [()] * len(markets), _RELIEF)
        start = stepped = solve(problem, "convex_hull", start=start)
        relaxed = _with_exact_areas(stepped, problem, markets, rows)
        prices = [
            np.append(relaxed.row_duals, 0)[own.row] / market.years
            for market, own in zip(markets, rows, strict=True)
        ]
        held = [market.credited_mw(problem.plan(relaxed.x, market.period)) for market in markets]
        markets = [
            market.with_knots(mw, list(map(_demanded_mw, market.curves.values(), price, mw)))
            for market, mw, price in zip(markets, held, prices, strict=True)
        ]
        error = relaxed.cost_eur - stepped.cost_eur
        if error <= tolerance * abs(relaxed.cost_eur) or not any(m.is_sloped for m in markets):
            break

    firm = [
        [
            zone
            for (zone, curve), met in zip(
                market.curves.items(), mw >= own.wanted_mw * (1 - 2 * _RELIEF), strict=True
            )
            if curve.inelastic and met
        ]
        for market, own, mw in zip(markets, rows, held, strict=True)
    ]
    return Equilibrium(_whole_units(decisions, markets, firm, solve, gap, stepped), relaxed, prices)


def _demanded_mw(curve: DemandCurve, price: float, otherwise: float) -> float:
    return curve.mw_at(price) if 0 < price < curve.price_cap else otherwise


def _whole_units(
    decisions: Decisions,
    markets: Sequence[Procurement],
    firm: Sequence[Collection[str]],
    solve: Solve,
    gap: float,
    hull: DecisionSolution,
) -> DecisionSolution:
    """Outer approximation: add tangents at each fleet found, until its true gap is proven."""
    is_sloped = any(market.is_sloped for market in markets)
    own_gap = gap * (1 - _STEP_SHARE_OF_GAP * is_sloped)
    for _ in range(_MOST_ROUNDS):
        problem, rows = _with_markets(decisions, markets, firm)
        stepped = solve(problem, "discrete", gap=own_gap, hull=hull)
        found = _with_exact_areas(stepped, problem, markets, rows)
        size = abs(found.cost_eur)
        if (
            not is_sloped
            or found.status != "optimal"
            or found.cost_eur - found.bound_eur <= gap * size
            or found.cost_eur - stepped.cost_eur <= _NEGLIGIBLE_STEP_ERROR * size
        ):
            return found
        markets = [m.with_knots(m.credited_mw(problem.plan(found.x, m.period))) for m in markets]
    return found._replace(status="gap_not_proven")


def _with_markets(
    decisions: Decisions,
    markets: Sequence[Procurement],
    firm: Sequence[Collection[str]],
    relief: float = 0.0,
) -> tuple[Decisions, list[MarketRows]]:
    rows = []
    for market, zones in zip(markets, firm, strict=True):
        decisions, own = add_market(decisions, market, firm=zones, relief=relief)
        rows.append(own)
    return decisions, rows


def _with_exact_areas(
    found: DecisionSolution,
    problem: Decisions,
    markets: Sequence[Procurement],
    rows: Sequence[MarketRows],
) -> DecisionSolution:
    errors = [
        forgone_eur(market, own, problem.plan(found.x, market.period))
        - problem.cost[own.shortfalls] @ found.x[own.shortfalls]
        for market, own in zip(markets, rows, strict=True)
    ]
    return found._replace(cost_eur=found.cost_eur + float(sum(errors)))
