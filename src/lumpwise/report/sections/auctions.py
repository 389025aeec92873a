"""The capacity auctions, and what they do to lost opportunity cost: Figure 7 of the paper."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from lumpwise.markets.designs.price_cap.settings import CAPPED, WITH_MARKET
from lumpwise.markets.verdicts import Verdict
from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Bullets,
    Canvas,
    Column,
    Figure,
    Finding,
    Map,
    Paragraph,
    Section,
    Table,
)
from lumpwise.report.firmness import UNTESTED, median_and_range, over_draws, verdicts_on
from lumpwise.report.meanings import meaning_of
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, chosen_zones, is_joint, negligible_eur
from lumpwise.report.sections.incentives import loc_by_scheme, yearly_totals
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import (
    after_paper,
    bracketed_change,
    count,
    listed,
    money,
    number,
    power,
)

_AUCTION = ["climate_year", "scheme", "zone"]
_PRICE_UNIT = "EUR/MW a year"
_MOST_NAMED = 4
_EXAMPLE_ZONES = 3
_MOST_PANELS = 12
_MOST_PANELS_IN_A_ROW = 3
# A smaller change of LOC than this share is called none.
_NOTICEABLE = 0.005
_VERBS = {
    "lower": ("helps", "help"),
    "higher": ("harms", "harm"),
    "same": ("changes nothing", "change nothing"),
    "undecided": ("is undecided", "are undecided"),
}


def _held(results: Results, table: str) -> pd.DataFrame:
    """A joint plan's auctions are held once, though they are saved under every climate year."""
    rows = results.tables[table]
    return rows[rows.climate_year == results.example_year] if is_joint(results) else rows


@once_a_snapshot
def outcomes(results: Results) -> pd.DataFrame:
    """By market, over all zones: what it buys and at what price."""
    auctions = _held(results, "capacity_prices")
    weight = 1 if is_joint(results) else auctions.climate_year.map(results.weights)
    sums = (
        auctions[["target_mw", "cleared_mw", "plan_mw", "shortfall_mw"]]
        .assign(paid=auctions.cleared_mw * auctions.mean_price_eur_per_mw)
        .mul(weight, axis=0)
        .groupby(auctions.scheme, sort=False)
        .sum()
    )
    schemes = loc_by_scheme(results)
    change = schemes.change.copy()
    if _has_capped_market(results):
        base = schemes.loc_eur[CAPPED]
        change[WITH_MARKET] = schemes.loc_eur[WITH_MARKET] / base - 1 if base else np.nan
    # As in the paper: at a price of 0 the auction has no choice that matters.
    priced = auctions.price_eur_per_mw > 0
    matching = auctions.matches_plan.where(priced).groupby(auctions.scheme, sort=False)
    return sums.assign(
        price_eur_per_mw=(sums.paid / sums.cleared_mw).fillna(0),
        matches=[f"{int(group.sum())} of {group.count()}" for _, group in matching],
        change=change,
    )


def _has_capped_market(results: Results) -> bool:
    """That market adds to capped prices, so the merit order says nothing of its effect."""
    return "price_cap_zones" in results.tables


def _findings(results: Results) -> Iterator[Finding]:
    judged = [m for m in results.markets if m != WITH_MARKET or not _has_capped_market(results)]
    found = verdicts_on(results, "loc_eur")
    tested = {name: found[name] for name in judged if name in found}
    if tested:
        yield Finding(_verdict_claim(tested), _verdict_evidence(results, tested))
    if untested := [name for name in judged if name not in tested]:
        which = listed(f"“{name}”" for name in untested) if tested else "a capacity market"
        yield Finding(
            f"The sign of the effect of {which} on LOC is untested.",
            _single_solve(results, untested)
            + (" The draws do not cover this." if tested else f" {UNTESTED}"),
        )


def _verdict_claim(tested: dict[str, Verdict]) -> str:
    groups = {
        verbs: names
        for verdict, verbs in _VERBS.items()
        if (names := [f"“{name}”" for name, found in tested.items() if found.verdict == verdict])
    }
    if len(tested) > 1 and len(groups) == 1:
        return f"Judged by LOC, each of the {len(tested)} capacity markets {next(iter(groups))[0]}."
    claims = [f"{listed(names)} {verbs[len(names) > 1]}" for verbs, names in groups.items()]
    return f"Judged by LOC, {'; '.join(claims)}."


def _verdict_evidence(results: Results, tested: dict[str, Verdict]) -> str:
    ranked = sorted(tested, key=lambda name: tested[name].median_change_eur)
    many = len(tested) > _MOST_NAMED
    effects = [
        f"by {median_and_range(tested[name])} under “{name}”"
        for name in ([ranked[0], ranked[-1]] if many else tested)
    ]
    goes = f"at best {effects[0]}, and at worst {effects[1]}" if many else listed(effects)
    shortfalls = verdicts_on(results, "revenue_shortfall_eur")
    lower = [f"“{name}”" for name in tested if shortfalls[name].verdict == "lower"]
    return (
        f"{over_draws(results)}, LOC changes in the median {goes}. Ranges are from 10% to 90% of "
        "the draws."
        + f" The revenue shortfall is lower under {listed(lower, _MOST_NAMED)}." * bool(lower)
        + _harmful_years(results, list(tested))
    )


def _single_solve(results: Results, names: list[str]) -> str:
    schemes = loc_by_scheme(results)
    base, markets = schemes.loc["merit_order"], schemes.loc[names]
    effects = [
        f"{money(row.loc_eur)} under “{name}”{bracketed_change(row.change)}"
        for name, row in markets.iterrows()
    ]
    goes = f"to {listed(effects)}"
    if len(markets) > _MOST_NAMED:
        best, worst = effects[markets.loc_eur.argmin()], effects[markets.loc_eur.argmax()]
        goes = f"at best to {best}, and at worst to {worst}"
    shortfalls = markets.revenue_shortfall_eur
    low, high = money(shortfalls.min()), money(shortfalls.max())
    return (
        f"In this one solve, LOC goes from {money(base.loc_eur)} without a market {goes}. The "
        f"revenue shortfall goes from {money(base.revenue_shortfall_eur)} to "
        f"{low if low == high else f'between {low} and {high}'}." + _harmful_years(results, names)
    )


def _harmful_years(results: Results, markets: list[str]) -> str:
    """An average can hide the years in which a market does harm."""
    yearly = yearly_totals(results)
    limit = (1 + _NOTICEABLE) * yearly.merit_order + negligible_eur(results)
    harmed = yearly[markets].gt(limit, axis=0).sum()
    each = [
        f"under “{name}” in {years} of {len(yearly)}" for name, years in harmed.items() if years
    ]
    if len(yearly) == 1 or not each:
        return ""
    hindsight = " and with hindsight" * is_joint(results)
    return f" At the study's own demand{hindsight}, LOC rises {listed(each)} climate years."


def _headline(results: Results) -> Iterator[str]:
    prices = outcomes(results).price_eur_per_mw
    each = ", ".join(f"{number(price, 5)} ({name})" for name, price in prices.items())
    yield f"Mean capacity price, {_PRICE_UNIT}: {each}"


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Each zone holds an auction for capacity. A unit that could be built or retired bids the "
        "part of its fixed cost that merit-order prices leave uncovered; capacity that cannot "
        "retire bids zero. The price is set where supply meets demand. "
        "LOC is settled as if the auction picked the units of the least-cost plan, which is the "
        "best case. An auction of whole units may pick others."
    )
    yield Bullets([f"“{name}” is {meaning_of(results, name)}." for name in results.markets])
    held = len(_held(results, "capacity_prices"))
    each = " and zone, for all climate years" if is_joint(results) else ", zone and climate year"
    yield Table(
        "auctions",
        f"The capacity auctions of all zones together, {averaged(results)}. Units are whole, and "
        "all that need no payment are accepted, so more than the target may be bought. The price "
        "is weighted by the capacity bought. LOC changes against the same energy prices with no "
        "market. The last column counts the auctions that can clear on the least-cost plan, out "
        f"of those with a price above 0. The study has {count(held, 'auction')}: one for each "
        f"market{each}.",
        outcomes(results).reset_index(),
        {
            "scheme": "Market",
            "plan_mw": Column("In the plan", "Capacity"),
            "target_mw": Column("Target", "Capacity"),
            "cleared_mw": Column("Bought", "Capacity"),
            "shortfall_mw": Column("Short", "Capacity"),
            "price_eur_per_mw": Column("Price", unit=_PRICE_UNIT),
            "change": Column("Change of LOC", unit="%"),
            "matches": "Match the plan",
        },
    )
    if len(results.zones) > 1:
        prices = results.mean("capacity_prices", ["zone", "scheme"], ["price_eur_per_mw"])
        yield Map(
            "map_capacity_prices",
            f"Capacity prices, {averaged(results)}.",
            prices.price_eur_per_mw.unstack().reindex(results.zones)[results.markets],
            _PRICE_UNIT,
        )

    year, lines, points = results.example_year, auction_curves(results), clearing_points(results)
    in_year = points[points.climate_year == year]
    dearest = in_year.assign(paid=in_year.x * in_year.y).groupby("zone", sort=False)[["y", "paid"]]
    ranked = dearest.sum().sort_values("paid", ascending=False, kind="stable").index
    fitting = max(1, _MOST_PANELS // len(results.markets))
    zones = chosen_zones(results) or ranked[: min(_EXAMPLE_ZONES, fitting)].tolist()
    panels = [(zone, market) for zone in zones for market in results.markets]
    columns = (
        min(len(results.markets), _MOST_PANELS_IN_A_ROW)
        if len(results.markets) > 1
        else min(len(zones), _MOST_PANELS_IN_A_ROW)
    )
    when = "for all climate years" if is_joint(results) else f"climate year {year}"
    yield Figure(
        "capacity_auctions",
        f"Supply of and demand for capacity in {listed(zones)}, {when}, around the "
        "point where they cross. A unit that needs no payment is shown as bidding 0."
        + after_paper("Figure 7"),
        partial(_draw_auctions, lines[lines.climate_year == year], in_year, panels, columns),
        height=0.7 + 1.6 * -(-len(panels) // columns),
    )


def auction_curves(results: Results) -> pd.DataFrame:
    """The corners of every auction's supply and demand curves."""
    bids = _held(results, "bids").sort_values("bid_eur_per_mw", kind="stable")
    bids = bids.assign(mw=bids.unit_mw * bids.units, y=bids.bid_eur_per_mw.clip(lower=0))
    steps = bids.groupby([*_AUCTION, "y"]).mw.sum().reset_index()
    end = steps.groupby(_AUCTION).mw.cumsum().to_numpy()
    supply = steps.loc[steps.index.repeat(2)].assign(
        series="Supply", x=np.column_stack([end - steps.mw, end]).ravel()
    )
    demand = _held(results, "demand_curves").rename(columns={"mw": "x", "price_eur_per_mw": "y"})
    columns = [*_AUCTION, "series", "x", "y"]
    return pd.concat([supply[columns], demand.assign(series="Demand")[columns]], ignore_index=True)


def clearing_points(results: Results) -> pd.DataFrame:
    auctions = _held(results, "capacity_prices")
    labels = [
        f"The curves cross at {number(row.hull_mw)} MW. The auction of whole units buys "
        f"{number(row.cleared_mw)} MW at {number(row.price_eur_per_mw, 5)} {_PRICE_UNIT}"
        + (f", {power(row.shortfall_mw)} short of its target." if row.shortfall_mw > 0 else ".")
        for row in auctions.itertuples()
    ]
    return auctions[_AUCTION].assign(
        x=auctions.hull_mw, y=auctions.hull_price_eur_per_mw, label=labels
    )


def _draw_auctions(
    lines: pd.DataFrame,
    points: pd.DataFrame,
    panels: list[tuple[str, str]],
    columns: int,
    canvas: Canvas,
) -> None:
    grid = canvas.subplots(-(-len(panels) // columns), columns, sharey=True, squeeze=False)
    factor, unit = charts.scale(points[points.zone.isin([zone for zone, _ in panels])].x, "MW")
    top = 0.0
    for axes, (zone, market) in zip(grid.flat, panels, strict=False):
        curves = lines[(lines.zone == zone) & (lines.scheme == market)]
        in_zone = points[points.zone == zone]
        point = in_zone[in_zone.scheme == market]
        for name, color in (("Supply", charts.BLUE), ("Demand", charts.ORANGE)):
            curve = curves[curves.series == name]
            axes.plot(curve.x / factor, curve.y, color=color, label=name)
        axes.plot(point.x / factor, point.y, "o", color=charts.INK, label="Clearing point")
        if in_zone.x.max() > 0:
            axes.set_xlim(0.7 * in_zone.x.min() / factor, 1.25 * in_zone.x.max() / factor)
        axes.set_title(charts.shortened(f"{zone}, {market}"))
        axes.locator_params(nbins=5)
        top = max(top, curves[curves.series == "Demand"].y.max(), point.y.max())
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    grid[0, 0].set_ylim(-0.03 * (top or 1), 1.08 * (top or 1))
    canvas.supxlabel(f"Capacity, {unit}", fontsize=8)
    canvas.supylabel(f"Price, {_PRICE_UNIT}", fontsize=8)
    charts.legend(canvas)


SECTION = Section(
    "Capacity markets",
    40,
    _blocks,
    tables=["capacity_prices"],
    findings=_findings,
    headline=_headline,
)
