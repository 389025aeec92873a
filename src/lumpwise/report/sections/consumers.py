"""What consumers pay under each scheme."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.markets.verdicts import Verdict
from lumpwise.report import charts
from lumpwise.report.blocks import Block, Canvas, Column, Figure, Finding, Paragraph, Section, Table
from lumpwise.report.firmness import (
    UNTESTED,
    median_and_range,
    signed,
    spread_over_draws,
    verdicts_on,
)
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, negligible_eur, per_period
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import label, listed, money

_PARTS = {"energy_eur": "Energy", "capacity_eur": "Capacity"}
_MOST_NAMED = 4


@once_a_snapshot
def bills(results: Results, *keys: str) -> pd.DataFrame:
    columns = [*_PARTS, "total_eur", "capacity_difference_eur", "served_mwh"]
    table = results.mean("consumers", [*keys, "scheme"], columns)
    served_mwh = table.served_mwh.where(table.served_mwh > 0)
    return table.assign(total_eur_per_mwh=table.total_eur / served_mwh)


def _scheme(name: str) -> str:
    return "convex-hull prices" if name == "convex_hull" else f"“{name}”"


def _findings(results: Results) -> Iterator[Finding]:
    total, tested = bills(results).total_eur, verdicts_on(results, "consumer_cost_eur")
    rises = (total - total["merit_order"]).drop(list(tested))
    rises = rises[rises.abs() > negligible_eur(results)]
    evidence = spread_over_draws(results, "consumer_cost_eur", "that bill")
    evidence += _tested_changes(tested)
    if len(rises):
        many = len(rises) > _MOST_NAMED
        shown = rises[[rises.idxmin(), rises.idxmax()]] if many else rises
        changes = listed(f"{signed(eur)} under {_scheme(str(name))}" for name, eur in shown.items())
        evidence += (
            f" In this one solve the bill changes by {'between ' * many}{changes}, but the sign "
            f"is untested. {'The draws do not cover these schemes.' if tested else UNTESTED}"
        )
    yield Finding(
        f"Consumers pay {money(total['merit_order'])} {per_period(results)} at merit-order prices.",
        evidence.strip() or "No other scheme changes that in this solve.",
    )


def _tested_changes(tested: dict[str, Verdict]) -> str:
    openings = {
        "lower": "It is lower under",
        "higher": "It is higher under",
        "undecided": "The sign of the change is undecided under",
        "same": "It is the same under",
    }
    text = ""
    for verdict, opening in openings.items():
        clauses = [
            _scheme(name) + f", by a median of {median_and_range(found)}" * (verdict != "same")
            if len(tested) <= _MOST_NAMED
            else _scheme(name)
            for name, found in tested.items()
            if found.verdict == verdict
        ]
        text += f" {opening} {listed(clauses)}." * bool(clauses)
    return text


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Consumers pay the energy price for what they are served and, under a capacity market, the "
        "capacity price for what its auction buys. These bills hold the least-cost plan and its "
        "dispatch fixed under every scheme. A market that buys another fleet also changes the cost "
        "of supply and the energy prices, which they leave out. "
        + (
            "The section on equilibria includes both."
            if "outcomes" in results.tables
            else "To include both, give the market `equilibrium: true`."
        )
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
