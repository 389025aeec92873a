"""Capacity, price, bills and welfare in one zone, under each way of paying for capacity."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Bullets,
    Canvas,
    Column,
    Figure,
    Finding,
    Paragraph,
    Section,
    Table,
)
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, per_period
from lumpwise.report.wording import money, number, power

REGIMES = {
    "first_best": "First best",
    "energy_only": "No capacity market",
    "lump_sum": "Lump sum",
    "per_unit": "Per unit",
    "market_share": "Market share",
    "decentralised": "Decentralised, as one",
    "price_taking": "Decentralised, each alone",
}
_MEANINGS = {
    "first_best": "no price cap, no rationing and competitive retailers.",
    "energy_only": "investors build what capped energy prices pay for.",
    "lump_sum": "a single buyer's cost is a fixed charge, which no one can avoid.",
    "per_unit": "the capacity price is added to each MWh; a fixed charge covers the rest.",
    "market_share": "retailers share the cost by their sales in each step.",
    "decentralised": "retailers buy their own capacity or pay a penalty, and buy what is best for "
    "their joint profit, as in the paper.",
    "price_taking": "the same obligation, but each retailer takes prices as given.",
}
_COLORS = {
    "lump_sum": charts.BLUE,
    "per_unit": charts.ORANGE,
    "market_share": charts.TEAL,
    "decentralised": charts.PURPLE,
    "price_taking": charts.RED,
}
_OUTCOME = {
    "capacity_mw": Column("Capacity"),
    "price_eur_per_mw": Column("Capacity price"),
    "rationing_hours": Column("Hours", "Rationing"),
    "rationing_cost_eur": Column("Cost", "Rationing"),
    "welfare_loss_eur": Column("Welfare lost"),
}
_BILL = {"energy_eur": "Energy", "capacity_eur": "Capacity", "retailer_profit_eur": "Retail margin"}


def _means(results: Results) -> pd.DataFrame:
    """Of the regimes that have an equilibrium in every year."""
    columns = [*_OUTCOME, *_BILL, "bill_eur", "lump_sum_eur", "served_mwh"]
    years = results.tables["cost_allocation"].groupby("regime").size()
    means = results.mean("cost_allocation", ["regime"], columns)
    means = means[years[means.index] == years.max()]
    return means.assign(bill_eur_per_mwh=means.bill_eur / means.served_mwh)


def _findings(results: Results) -> Iterator[Finding]:
    means, zone = _means(results), results.tables["cost_allocation"].zone.iloc[0]
    markets = means.drop(["first_best", "energy_only"])
    loss = markets.welfare_loss_eur
    best, worst = loss.idxmin(), loss.idxmax()
    gain = means.welfare_loss_eur["energy_only"] - loss[best]
    if loss[worst] - loss[best] <= 1e-7 * means.bill_eur.max():
        yield Finding(f"In {zone}, welfare does not depend on who pays for capacity.")
        return
    yield Finding(
        f"In {zone}, who pays for capacity changes welfare by up to "
        f"{money(loss[worst] - loss[best])} {per_period(results)}.",
        f"“{REGIMES[best]}” does best, with {power(markets.capacity_mw[best])} and {money(gain)} "
        f"more than no capacity market. “{REGIMES[worst]}” does worst, with "
        f"{power(markets.capacity_mw[worst])}. This is a one-technology model of the zone.",
    )


def _blocks(results: Results) -> Iterator[Block]:
    means, settings = _means(results), results.study.get("cost_allocation") or {}
    inputs = results.tables["cost_allocation_calibration"]
    year = inputs[inputs.climate_year == results.example_year].iloc[0]
    retailers, cap = settings.get("retailers"), settings.get("price_cap")
    yield Paragraph(
        f"{year.zone} is treated as an island in which {year.technology} serves all load, at "
        f"{number(year.marginal_cost_eur_per_mwh)} EUR/MWh and {number(year.fixed_cost_eur_per_mw)}"
        " EUR a year per available MW. Compare the regimes with one another, and not with the "
        f"plans above. Demand has an elasticity of {settings.get('elasticity')} at "
        f"{number(year.reference_price_eur_per_mwh)} EUR/MWh. "
        + (
            f"Its {retailers} retailers add {number(year.markup_eur_per_mwh)} EUR/MWh on average. "
            if retailers
            else "Retailers are competitive. "
        )
        + (
            f"The wholesale price is capped at {number(cap)} EUR/MWh."
            if cap and inputs.cap_binds.any()
            else "No price cap binds, so no one is rationed."
        )
    )
    yield Bullets([f"{REGIMES[regime]}: {_MEANINGS[regime]}" for regime in means.index])
    if retailers and "market_share" not in means.index:
        yield Paragraph(
            "Market share is left out: in the step of lowest load, retailers would rather sell "
            "nothing than share the cost of capacity (the paper's Lemma 8)."
        )
    table = means.rename(index=REGIMES)
    yield Table(
        "cost_allocation",
        f"Each regime's equilibrium, {averaged(results)}. A single buyer chooses the capacity of "
        "highest welfare. Welfare lost is against the first best, rationing included.",
        table.reset_index(),
        {"regime": "Regime", **_OUTCOME},
    )
    curves, points = (
        rows[rows.climate_year == results.example_year]
        for rows in (results.tables["cost_allocation_curves"], results.tables["cost_allocation"])
    )
    yield Figure(
        "cost_allocation_curves",
        "The capacity price at which investors break even, and the welfare lost, at each capacity "
        f"in climate year {results.example_year}. Dots are the equilibria. Both decentralised "
        "regimes have the lump sum's supply curve, and the dashed welfare curve.",
        partial(_draw_curves, curves, points.set_index("regime")),
        height=3.1,
    )
    yield Figure(
        "cost_allocation_bills",
        f"What consumers pay in all, {averaged(results)}.",
        partial(_draw_bills, table),
        height=charts.bars_height(len(table), 0.24),
    )
    yield Table(
        "cost_allocation_bills",
        f"Bills, {averaged(results)}. The fixed charge is the part of the total that is outside "
        "the retail price; it is negative where penalties are refunded.",
        table.reset_index(),
        {
            "regime": "Regime",
            **_BILL,
            "bill_eur": "Total",
            "lump_sum_eur": "Fixed charge",
            "bill_eur_per_mwh": "Per MWh",
        },
    )


def _draw_curves(curves: pd.DataFrame, points: pd.DataFrame, canvas: Canvas) -> None:
    mw, mw_unit = charts.scale(points.capacity_mw, "MW")
    eur, eur_unit = charts.scale(points.welfare_loss_eur, "EUR")
    panels = {
        "Capacity price, EUR/MW per year": ("price_eur_per_mw", 1),
        f"Welfare lost, {eur_unit}": ("welfare_loss_eur", eur),
    }
    for axes, (title, (column, factor)) in zip(canvas.subplots(1, 2), panels.items(), strict=True):
        for regime, line in curves.groupby("regime", sort=False):
            color, point = _COLORS[str(regime)], points.loc[regime]
            if regime in ("lump_sum", "per_unit", "market_share"):
                axes.plot(line.capacity_mw / mw, line[column] / factor, color=color)
            elif column == "welfare_loss_eur":
                axes.plot(line.capacity_mw / mw, line[column] / factor, "--", color=charts.GREY)
            style = {"color": color, "zorder": 3, "label": REGIMES[str(regime)], "markersize": 5}
            axes.plot(point.capacity_mw / mw, point[column] / factor, "o", **style)
        axes.set(title=title, xlabel=f"Capacity, {mw_unit}")
    charts.legend(canvas)


def _draw_bills(table: pd.DataFrame, canvas: Canvas) -> None:
    axes = canvas.subplots()
    factor, unit = charts.scale(table.bill_eur, "EUR")
    charts.stacked_bars(axes, table[list(_BILL)].rename(columns=_BILL) / factor)
    axes.set_xlabel(f"Bill, {unit}")
    charts.legend(canvas)


SECTION = Section(
    "Who pays for capacity",
    66,
    _blocks,
    tables=["cost_allocation", "cost_allocation_curves", "cost_allocation_calibration"],
    findings=_findings,
    headline=lambda results: [finding.claim for finding in _findings(results)],
)
