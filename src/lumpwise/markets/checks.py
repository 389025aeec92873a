"""What must hold of any right result. A check passes if its value is at most its tolerance."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lumpwise.errors import CheckError
from lumpwise.markets.accounts import PLANT_KINDS, incentive_figures, total_loc_eur
from lumpwise.markets.bids import is_candidate
from lumpwise.markets.capacity_market import MarketOutcome
from lumpwise.markets.columns import is_among, positions, totals
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.summary import YearSummary, gain_from_changing_eur
from lumpwise.model.system import Array

MONEY_TOLERANCE = 1e-5
"""Of the year's gross cost: operating cost plus the fixed cost of all capacity in place."""
POWER_TOLERANCE = 1e-6
"""Of the peak load of all zones together."""
HOLD_IN_EXPECTATION = ("bound_below_cost", "relaxation_costs_less", "no_loc", "market_lowers_loc")
"""Where several years share a plan, these need not hold in each of them."""


class Check(NamedTuple):
    check: str
    description: str
    value: float
    unit: str = "EUR"
    applies: bool = True


def run_checks(
    summary: YearSummary, settings: MarketSettings, outcomes: Mapping[str, MarketOutcome]
) -> pd.DataFrame:
    loc = incentive_figures(summary.merit_order)["loc_eur"]
    markets = [_market_check(loc, name, settings, outcomes[name]) for name in outcomes]
    return check_table(summary, energy_checks(summary) + markets)


def energy_checks(summary: YearSummary) -> list[Check]:
    """Those of the solutions and their prices, which need no capacity market."""
    return [*_solution_checks(summary), *_price_checks(summary)]


def check_table(summary: YearSummary, checks: list[Check]) -> pd.DataFrame:
    """Judge checks by the year's tolerances, as rows of the `checks` table."""
    # Where nothing is demanded or spent, rounding still needs some room.
    tolerance = {
        "EUR": MONEY_TOLERANCE * max(abs(summary.gross_cost_eur), 1),
        "MW": POWER_TOLERANCE * max(summary.peak_load_mw, 1),
    }
    names, descriptions, values, units, applies = zip(*checks, strict=True)
    value, allowed = np.array(values), np.array([tolerance[unit] for unit in units])
    return pd.DataFrame(
        {
            "check": names,
            "value": value,
            "tolerance": allowed,
            "applies": np.array(applies, bool),
            "passed": ~np.array(applies, bool) | (value <= allowed),
            "unit": units,
            "description": descriptions,
        }
    )


def require_passed(checks: pd.DataFrame) -> None:
    """Raise `CheckError`, listing each failed row of a `checks` table, if there is one."""
    if checks["passed"].all():
        return
    lines = [
        (f"{row['climate_year']}, " if "climate_year" in row else "")
        + f"{row['check']}: off by {row['value']:.6g} {row['unit']}, where "
        + f"{row['tolerance']:.3g} is allowed. It requires: {row['description']}"
        for row in checks[~checks["passed"]].to_dict("records")
    ]
    raise CheckError("\n  - ".join([f"{len(lines)} of the checks failed:", *lines]))


def _solution_checks(summary: YearSummary) -> Iterator[Check]:
    models = summary.by_model()
    for model, row in models.items():
        yield Check(
            f"feasible:{model}",
            f"The {model} plan and dispatch break no constraint.",
            row["violation_mw"],
            "MW",
        )
        yield Check(
            f"cost_as_reported:{model}",
            f"The {model} dispatch costs what is reported.",
            abs(row["recomputed_cost_eur"] - row["cost_eur"]),
        )
        yield Check(
            f"bound_below_cost:{model}",
            f"The {model} bound is at most its cost.",
            row["bound_eur"] - row["cost_eur"],
        )
    for looser, tighter in (("continuous", "convex_hull"), ("convex_hull", "discrete")):
        yield Check(
            f"relaxation_costs_less:{looser}",
            f"The {looser} bound is at most the {tighter} cost.",
            models[looser]["bound_eur"] - models[tighter]["cost_eur"],
        )


def _price_checks(summary: YearSummary) -> Iterator[Check]:
    models = summary.by_model()
    yield Check(
        "no_loc:continuous",
        "No agent has LOC in the continuous model, at its own prices.",
        total_loc_eur(summary.continuous),
        applies=models["continuous"]["status"] == "optimal",
    )
    bound = summary.unchanged_bound_eur - gain_from_changing_eur(summary.convex_hull)
    yield Check(
        "loc_is_duality_gap:convex_hull",
        "Total LOC at convex-hull prices is the discrete cost less the Lagrangian bound.",
        abs(total_loc_eur(summary.convex_hull) - (models["discrete"]["cost_eur"] - bound)),
    )
    agents = summary.merit_order
    loc = incentive_figures(agents)["loc_eur"]
    yield Check(
        "only_plants_have_loc:merit_order",
        "At merit-order prices, only plants and candidates have LOC.",
        loc[~is_among(agents["kind"], PLANT_KINDS) & ~is_candidate(agents)].sum(),
    )
    for scheme, accounts in (("merit_order", agents), ("convex_hull", summary.convex_hull)):
        yield Check(
            f"payments_balance:{scheme}",
            f"At {scheme} prices, consumers pay for energy what all other agents receive.",
            abs(accounts["receipts_eur"].to_numpy().sum()),
        )


def _market_check(loc: Array, name: str, settings: MarketSettings, outcome: MarketOutcome) -> Check:
    """Proposition 7. It holds zone by zone, so a fall in one may not hide a rise in another."""
    agents = outcome.incentives
    zones = sorted(set(agents["zone"].tolist()))
    rise = agents["loc_eur"].to_numpy() - loc
    rise_by_zone = totals(rise, positions(agents["zone"], zones), len(zones))
    prices, market = outcome.capacity_prices, settings.capacity_markets[name]
    within_plan = (
        prices["target_mw"].to_numpy() <= prices["plan_mw"].to_numpy() * (1 + 1e-10)
    ).all()
    plain = (
        (market.demand_curve, market.pricing, market.derating)
        == ("inelastic", "convex_hull", "none")
        and not market.derating_factors
        and "renewables" not in market.bidders
        and market.existing_price_cap is None
    )
    return Check(
        f"market_lowers_loc:{name}",
        f"In each zone, LOC under {name} is at most LOC under merit_order.",
        np.maximum(rise_by_zone, 0).sum(),
        applies=bool(within_plan) and plain,
    )
