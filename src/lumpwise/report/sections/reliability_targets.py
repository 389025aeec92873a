"""What each zone must buy to meet its reliability standard, at what price, and the LOC left."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import Block, Canvas, Column, Figure, Finding, Paragraph, Section, Table
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, negligible_eur, per_period
from lumpwise.report.wording import label, listed, money, number, power

_FIGURES = [
    "standard_hours",
    "plan_lole_hours",
    "lole_hours",
    "plan_mw",
    "target_mw",
    "beyond_bids_mw",
]


def _schemes(results: Results) -> list[str]:
    markets = results.study["capacity_markets"].items()
    return [name for name, market in markets if market["target"] == "reliability"]


def targets(results: Results) -> pd.DataFrame:
    """By zone, with the price and LOC under the first market that buys these targets."""
    rows, scheme = results.tables["reliability_targets"], _schemes(results)[0]
    if "climate_year" in rows:
        zones = results.mean("reliability_targets", ["zone"], _FIGURES)
    else:
        zones = rows.set_index("zone")[_FIGURES]
    prices = results.mean("capacity_prices", ["scheme", "zone"], ["price_eur_per_mw"])
    loc = results.mean("incentives", ["scheme", "zone"], ["loc_eur"]).loc_eur
    return zones.assign(
        above_plan_mw=zones.target_mw - zones.plan_mw,
        price_eur_per_mw=prices.price_eur_per_mw[scheme],
        loc_before_eur=loc["merit_order"],
        loc_after_eur=loc[scheme],
    )


def _findings(results: Results) -> Iterator[Finding]:
    zones = targets(results)
    above, prices = zones.above_plan_mw.sum(), zones.price_eur_per_mw
    span = " to ".join(dict.fromkeys([number(prices.min()), number(prices.max())]))
    loc = zones[["loc_before_eur", "loc_after_eur"]].sum()
    before, after = loc.where(loc > negligible_eur(results), 0)
    evidence = (
        f"Their auctions clear at {span} EUR/MW. Lost opportunity cost goes from "
        f"{money(before)} at merit-order prices alone to "
        f"{money(after)} {per_period(results)}."
    )
    if lacking := zones.index[zones.beyond_bids_mw > 0].tolist():
        evidence += f" Too little is on offer in {listed(lacking, 3)}."
    yield Finding(
        f"To meet their standards, zones must buy {power(zones.target_mw.sum())}: "
        f"{power(abs(above))} {'less' if above < 0 else 'more'} than the least-cost plan holds.",
        evidence,
    )


def _headline(results: Results) -> Iterator[str]:
    zones = targets(results)
    yield (
        f"Reliability targets: {power(zones.target_mw.sum())}, "
        f"against {power(zones.plan_mw.sum())} in the plan"
    )


def _blocks(results: Results) -> Iterator[Block]:
    zones, scheme = targets(results), _schemes(results)[0]
    yield Paragraph(
        "Each zone keeps the plan's units that are profitable anyway, and buys more from the "
        "lowest bid up until, with forced outages and with what its neighbours buy, its "
        "loss-of-load expectation (LOLE) meets its standard. No zone could buy "
        "one unit less without some zone missing its standard, but other splits between neighbours "
        "may do as well. LOC is still settled on the least-cost plan, so a price that calls for "
        "more than that plan holds leaves owners wishing that they had built or kept more."
    )
    yield Figure(
        "reliability_targets",
        f"The target against the least-cost plan, and its price, {averaged(results)}.",
        partial(draw_targets, zones),
        height=charts.bars_height(len(zones)),
    )
    yield Table(
        "reliability_targets",
        f"Targets in thermal MW before any de-rating, with the price and LOC under “{scheme}”, "
        f"{averaged(results)}. Capacity that is not on offer counts as never failing.",
        zones.reset_index(),
        {
            "zone": "Zone",
            "plan_mw": Column("Plan", group="Capacity"),
            "target_mw": Column("Target", group="Capacity"),
            "beyond_bids_mw": Column("Not on offer", group="Capacity"),
            "plan_lole_hours": Column("Plan", group="LOLE"),
            "lole_hours": Column("Target", group="LOLE"),
            "standard_hours": Column("Standard", group="LOLE"),
            "price_eur_per_mw": "Price",
            "loc_before_eur": Column("Merit order", group="LOC"),
            "loc_after_eur": Column(label(scheme), group="LOC"),
        },
    )


def draw_targets(zones: pd.DataFrame, canvas: Canvas) -> None:
    left, right = canvas.subplots(1, 2, sharey=True)
    factor, unit = charts.scale(zones.above_plan_mw, "MW")
    charts.stacked_bars(left, zones[["above_plan_mw"]] / factor)
    left.set_xlabel(f"Target less the plan's capacity, {unit}")
    charts.stacked_bars(right, zones[["price_eur_per_mw"]], [charts.ORANGE])
    right.set_xlabel("Capacity price, EUR/MW a year")
    for axes in (left, right):
        axes.locator_params(axis="x", nbins=4)


SECTION = Section(
    "Buying to the reliability standard",
    72,
    _blocks,
    tables=["reliability_targets"],
    findings=_findings,
    headline=_headline,
)
