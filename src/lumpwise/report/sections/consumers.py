"""What consumers pay under each scheme."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import Block, Canvas, Column, Figure, Finding, Paragraph, Section, Table
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, negligible_eur, per_period
from lumpwise.report.wording import label, listed, money

_PARTS = {"energy_eur": "Energy", "capacity_eur": "Capacity"}
_MOST_NAMED = 4


def bills(results: Results, *keys: str) -> pd.DataFrame:
    columns = [*_PARTS, "total_eur", "capacity_difference_eur", "served_mwh"]
    table = results.mean("consumers", [*keys, "scheme"], columns)
    served_mwh = table.served_mwh.where(table.served_mwh > 0)
    return table.assign(total_eur_per_mwh=table.total_eur / served_mwh)


def _findings(results: Results) -> Iterator[Finding]:
    total = bills(results).total_eur
    rises = (total - total["merit_order"]).loc[lambda rise: rise.abs() > negligible_eur(results)]
    many = len(rises) > _MOST_NAMED
    changes = [
        f"{money(abs(change))} {'more' if change > 0 else 'less'} under "
        + ("convex-hull prices" if scheme == "convex_hull" else f"“{scheme}”")
        for scheme, change in (rises[[rises.idxmin(), rises.idxmax()]] if many else rises).items()
    ]
    others = f"They would pay {'between ' * many}{listed(changes)}."
    yield Finding(
        f"Consumers pay {money(total['merit_order'])} {per_period(results)} at merit-order prices.",
        others if changes else "No other scheme changes that.",
    )


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Consumers pay the energy price for what they are served and, under a capacity market, the "
        "capacity price for what its auction buys. The plan and its cost are the same under every "
        "scheme, so a higher bill is a transfer to owners and not a higher cost of supply."
    )
    table = bills(results)
    yield Figure(
        "consumer_payments",
        f"What consumers pay under each scheme, {averaged(results)}.",
        partial(draw_bills, table.rename(index=label)),
        height=charts.bars_height(len(table), 0.26),
    )
    yield Table(
        "consumers",
        f"What consumers pay, {averaged(results)}. The last column is the capacity bill less what "
        "the same prices pay the plants of the least-cost plan, on which LOC is settled.",
        table.reset_index(),
        {
            "scheme": "Scheme",
            **_PARTS,
            "total_eur": "Total",
            "total_eur_per_mwh": "Per MWh served",
            "capacity_difference_eur": "Billed beyond the plan",
        },
    )
    if len(results.zones) > 1:
        by_zone = bills(results, "zone").total_eur_per_mwh.unstack()
        keys = {scheme: f"scheme_{index}" for index, scheme in enumerate(table.index)}
        yield Table(
            "consumers_by_zone",
            "The bill per MWh served, by zone",
            by_zone.reindex(results.zones).rename(columns=keys).reset_index(),
            {"zone": "Zone"} | {key: Column(label(s), unit="EUR/MWh") for s, key in keys.items()},
            folded=True,
        )


def draw_bills(table: pd.DataFrame, canvas: Canvas) -> None:
    axes = canvas.subplots()
    factor, unit = charts.scale(table.total_eur, "EUR")
    charts.stacked_bars(axes, table[list(_PARTS)].rename(columns=_PARTS) / factor)
    axes.set_xlabel(f"Payments, {unit}")
    charts.legend(canvas)


SECTION = Section("What consumers pay", 45, _blocks, tables=["consumers"], findings=_findings)
