"""What a market design costs, who pays, and what it leaves unserved, on the fleet that it buys."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lumpwise.joint.solving import DecisionSolution
from lumpwise.markets.accounts import incentives, make_accounts, total_loc_eur
from lumpwise.markets.auction import hull_price
from lumpwise.markets.bids import make_bids
from lumpwise.markets.capacity_market import Auctions, prepare_auctions
from lumpwise.markets.checks import Check, check_table
from lumpwise.markets.columns import Columns, columns_of, is_among, positions, totals
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.equilibrium import capped_system, find_equilibrium
from lumpwise.markets.expectation import expect
from lumpwise.markets.planned import SolvedPlan
from lumpwise.markets.procurement import Procurement
from lumpwise.markets.settings import ENERGY_ONLY, CapacityMarket
from lumpwise.markets.settlement import consumers
from lumpwise.markets.slivers import shortage_slivers
from lumpwise.markets.summary import Tables, YearSummary, summarise_solutions
from lumpwise.model.arrays import raw
from lumpwise.model.assets import plan_of
from lumpwise.model.solution import total_cost_eur
from lumpwise.model.system import Array
from lumpwise.solve.optimum import relative_gap

_RELATIVE_MW_TOLERANCE = 1e-8


@dataclass(frozen=True)
class MarketEquilibrium:
    """One design's fleet and tables. Every table begins with `scheme`."""

    change_mw: Array
    """By asset: plants, renewables, storage and links."""
    expected: Tables
    """Over the years that share the plan, or of the only one."""
    years: dict[int, Tables]
    """By climate year. Each is paid the one capacity price, and its LOC has hindsight."""
    relaxed: DecisionSolution | None
    """With divisible units. It is None where the study's own plan is the equilibrium."""


def solve_equilibrium(
    plan: SolvedPlan,
    market: CapacityMarket | None = None,
    *,
    price_cap: float | None = None,
    scheme: str | None = None,
) -> MarketEquilibrium:
    """Find the whole-unit fleet that a capacity market buys, dispatch it, and settle it.

    Args:
        plan: The least-cost plan, from which the market takes its target and the solver its start.
        market: The design. Without one, the result is the fleet of the energy market alone.
        price_cap: The highest energy price, in EUR/MWh. Costs are still counted at the true VOLL.
        scheme: The design's name in the tables.

    Examples:
        >>> solved = SolvedPlan([system], {"convex_hull": [hull], "discrete": [plan]})
        >>> found = solve_equilibrium(solved, CapacityMarket(target_scale=1.05), price_cap=4000)
        >>> found.expected["equilibria"].cleared_mw.round().tolist()
        [63.0]
    """
    scheme = scheme or (ENERGY_ONLY if market is None else "market")
    auctions = None
    if market is not None:
        # Validating again refuses the rules that an equilibrium cannot honour.
        market = market.as_equilibrium()
        auctions = prepare_auctions(plan.expected(), market)
    capped = [capped_system(system, price_cap) for system in plan.systems]
    is_capped = any(own is not system for own, system in zip(capped, plan.systems, strict=True))
    decisions, seen = replace(plan, systems=capped).shared_decisions()
    fleet = relaxed = None
    if auctions or is_capped:
        markets = [_procurement(auctions, seen)] if auctions else []
        start = plan.solutions["convex_hull"]
        fleet, relaxed, _ = find_equilibrium(decisions, markets, seen.solve, plan.solver.gap, start)
        solutions = {"discrete": fleet.solutions, "convex_hull": relaxed.solutions}
        seen = replace(seen, solutions=solutions)

    summaries, extras = [], []
    for true, system, solution, hull in zip(
        plan.systems, seen.systems, seen.solutions["discrete"], seen.solutions["convex_hull"],
        strict=True,
    ):  # fmt: skip
        summary = summarise_solutions(system, {"discrete": solution, "convex_hull": hull})
        # In `continuous`, the relaxed fleet is averaged over the years with the rest.
        summaries.append(replace(summary, continuous=make_accounts(system, hull)))
        unserved_mwh = raw(true).hours @ raw(solution).unserved_mw
        extras.append(
            {
                "cost_eur": total_cost_eur(true, solution),
                "unserved_cost_eur": raw(true).voll * unserved_mwh,
                "sliver_eur": shortage_slivers(system, solution)["scarcity_payments_eur"].sum(),
            }
        )
    expected, weights = expect(summaries, plan.probabilities), plan.probabilities
    mean = {name: weights @ np.array([each[name] for each in extras]) for name in extras[0]}
    settlement = _Settlement(
        scheme,
        _clear(auctions, expected) if auctions else None,
        auctions.credit if auctions else np.zeros(len(expected.merit_order)),
        _proof(fleet, expected),
    )
    years = {
        summary.climate_year: settlement.tables(summary, **extra)
        for summary, extra in zip(summaries, extras, strict=True)
    }
    if len(summaries) == 1:
        tables = {name: table.copy() for name, table in years[summaries[0].climate_year].items()}
    else:
        tables = settlement.tables(expected, **mean)
    return MarketEquilibrium(
        change_mw=plan_of(seen.solutions["discrete"][0]),
        expected=tables | {"checks": settlement.checks(expected)},
        years=years,
        relaxed=relaxed,
    )


def _procurement(auctions: Auctions, plan: SolvedPlan) -> Procurement:
    assets = plan.assets()
    credit, curves = auctions.credit[: len(assets)], auctions.curves
    year_share = float(plan.probabilities @ [system.year_share for system in plan.systems])
    if auctions.market.price_cap is None:
        # The default cap refuses no bid, and no bid is above its fixed cost.
        highest = (assets.fixed_cost[credit > 0] / credit[credit > 0]).max(initial=0) / year_share
        curves = _with_cap(curves, max(auctions.price_cap, 2 * highest, 1))
    return Procurement(curves, assets.zone, credit, assets.capacity_mw, year_share)


def _with_cap(curves: dict[str, DemandCurve], cap: float) -> dict[str, DemandCurve]:
    return {
        zone: DemandCurve.at_target(curve.mw[-1], cap) if curve.inelastic else curve
        for zone, curve in curves.items()
    }


def _clear(auctions: Auctions, summary: YearSummary) -> pd.DataFrame:
    """The table `equilibria`. The price is the lowest that clears at the relaxation's prices."""
    bids = make_bids(summary.convex_hull, summary.year_share, auctions.credit)
    cap, curves = auctions.price_cap, auctions.curves
    if auctions.market.price_cap is None:
        cap = bids["bid_eur_per_mw"].to_numpy().max(initial=cap)
        curves = _with_cap(curves, cap)
    zones, prices = list(curves), []
    place, bid = positions(bids["zone"], zones), bids["bid_eur_per_mw"].to_numpy()
    offered_mw = bids["unit_mw"].to_numpy() * bids["units"].to_numpy()
    for at, curve in enumerate(curves.values()):
        own = (place == at) & (bid <= curve.price_cap)
        prices.append(hull_price(offered_mw[own], bid[own], curve))

    def credited_mw(accounts: pd.DataFrame) -> Array:
        mw = accounts["initial_mw"].to_numpy() + accounts["change_mw"].to_numpy()
        place = positions(accounts["zone"], zones)
        return totals(auctions.credit * mw.clip(min=0), place, len(zones))

    target, cleared = auctions.targets_mw.to_numpy(), credited_mw(summary.merit_order)
    return pd.DataFrame(
        {
            "zone": zones,
            "target_mw": target,
            "cleared_mw": cleared,
            "price_eur_per_mw": prices,
            "shortfall_mw": np.where(
                cleared < target * (1 - _RELATIVE_MW_TOLERANCE), target - cleared, 0.0
            ),
            "hull_mw": credited_mw(summary.continuous),
            "plan_mw": auctions.plan_mw.to_numpy(),
            "price_cap_eur_per_mw": cap,
            "is_inelastic": [curve.inelastic for curve in curves.values()],
        }
    )


def _proof(fleet: DecisionSolution | None, summary: YearSummary) -> dict[str, float | str]:
    """The objective that the fleet minimises, and how near its bound is."""
    own = summary.by_model()["discrete"]
    cost, bound, status = (
        (own["cost_eur"], own["bound_eur"], own["status"])
        if fleet is None
        else (fleet.cost_eur, fleet.bound_eur, fleet.status)
    )
    return {
        "objective_eur": cost,
        "bound_eur": bound,
        "gap": relative_gap(cost, bound),
        "status": status,
    }


@dataclass(frozen=True)
class _Settlement:
    scheme: str
    auctions: pd.DataFrame | None
    credit: Array
    proof: dict[str, float | str]

    def rate(self, summary: YearSummary) -> Array:
        """What each agent is paid for a MW in place, over the modelled period."""
        if self.auctions is None:
            return self.credit
        place = positions(summary.merit_order["zone"], self.auctions["zone"].tolist())
        # The operator of a flow-based region is in no zone.
        price = np.where(place >= 0, self.auctions["price_eur_per_mw"].to_numpy()[place], 0.0)
        return summary.year_share * self.credit * price

    def tables(
        self, summary: YearSummary, cost_eur: float, unserved_cost_eur: Array, sliver_eur: float
    ) -> Tables:
        accounts, rate = summary.merit_order, self.rate(summary)
        bill = np.zeros(len(summary.zones))
        if self.auctions is not None:
            paid = self.auctions["cleared_mw"] * self.auctions["price_eur_per_mw"]
            bill = summary.year_share * paid.to_numpy()
        is_demand = is_among(accounts["kind"], ["demand"])
        lump_sum = np.zeros(len(accounts))
        lump_sum[is_demand] = -bill
        agents = incentives(accounts, rate, lump_sum)
        bills = pd.DataFrame(
            {"capacity_eur": bill, "payback_eur": 0.0, "capacity_on_plan_eur": bill}
        )
        zones = summary.zones.assign(unserved_cost_eur=unserved_cost_eur)
        billed = consumers(replace(summary, zones=zones), accounts, bills)
        fleet = summary.by_model()["discrete"]
        outcome = {
            "cost_eur": cost_eur,
            "consumer_cost_eur": billed["total_eur"].sum(),
            "unserved_mwh": fleet["unserved_mwh"],
            **{
                x: agents[x].sum() for x in ("loc_eur", "revenue_shortfall_eur", "one_unit_loc_eur")
            },
            "convex_hull_loc_eur": total_loc_eur(summary.convex_hull, rate),
            **{x: billed[x].sum() for x in ("energy_eur", "capacity_eur", "unserved_cost_eur")},
            "owner_profit_eur": agents["profit_eur"].to_numpy()[~is_demand].sum(),
            "sliver_eur": sliver_eur,
            **{name: fleet[name] for name in ("built_mw", "retired_mw")},
            "gross_cost_eur": fleet["gross_cost_eur"] + cost_eur - fleet["cost_eur"],
            **self.proof,
        }
        plan, in_fleet = columns_of(summary.plan), is_among(summary.plan["model"], ["discrete"])
        paid = [*summary.zones.columns, "energy_eur", "capacity_eur", "total_eur"]
        tables: dict[str, Columns] = {
            "outcomes": {name: np.array([value]) for name, value in outcome.items()},
            "equilibrium_plan": {name: plan[name][in_fleet] for name in plan if name != "model"},
            "equilibrium_incentives": columns_of(agents),
            "equilibrium_consumers": {name: billed[name].values for name in paid},
        }
        if self.auctions is not None:
            tables["equilibria"] = columns_of(self.auctions)
            del tables["equilibria"]["is_inelastic"]
        return {name: pd.DataFrame({"scheme": self.scheme} | own) for name, own in tables.items()}

    def checks(self, summary: YearSummary) -> pd.DataFrame:
        name, models = self.scheme, summary.by_model()
        rate = self.rate(summary)
        checks = [
            Check(
                f"equilibrium_feasible:{name}",
                f"The fleet and dispatch of {name} break no constraint.",
                summary.models["violation_mw"].max(),
                "MW",
            ),
            Check(
                f"equilibrium_bound_below_cost:{name}",
                f"The bound on the equilibrium of {name} is at most its objective.",
                float(self.proof["bound_eur"]) - float(self.proof["objective_eur"]),
            ),
            Check(
                f"equilibrium_prices_clear:{name}",
                f"With divisible units, no owner would leave the fleet of {name} at its energy "
                "and capacity prices.",
                total_loc_eur(summary.continuous, rate),
                applies=models["convex_hull"]["status"] == "optimal",
            ),
            Check(
                f"equilibrium_payments_balance:{name}",
                f"Under {name}, consumers pay for energy what all other agents receive.",
                abs(summary.merit_order["receipts_eur"].to_numpy().sum()),
            ),
        ]
        if self.auctions is not None:
            zones = columns_of(self.auctions)
            below_cap = zones["price_eur_per_mw"] < zones["price_cap_eur_per_mw"] * (1 - 1e-4)
            checks.append(
                Check(
                    f"equilibrium_meets_target:{name}",
                    f"The fleet of {name} meets each inelastic target priced below the cap.",
                    zones["shortfall_mw"][zones["is_inelastic"] & below_cap].sum(),
                    "MW",
                    applies=bool((zones["is_inelastic"] & (zones["target_mw"] > 0)).any()),
                )
            )
        return check_table(summary, checks)
