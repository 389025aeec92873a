"""Lost opportunity cost, and who bears it: Tables 4 to 6 of the paper."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Canvas,
    Column,
    Columns,
    Figure,
    Finding,
    Heading,
    Map,
    Paragraph,
    Section,
    Table,
)
from lumpwise.report.firmness import spread_over_draws
from lumpwise.report.losses import MISSED, borne_by, losses_of
from lumpwise.report.results import Results
from lumpwise.report.scope import (
    averaged,
    is_joint,
    mean_label,
    negligible_eur,
    per_period,
    without_noise,
)
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.whole_path import whole_path
from lumpwise.report.wording import (
    after_paper,
    bracketed_change,
    label,
    money,
    number,
    percent,
)

PARTS = {
    "revenue_shortfall_eur": "Revenue shortfall",
    "foregone_opportunity_eur": "Foregone opportunity",
}
_AMOUNTS = {"loc_eur": "LOC", **PARTS}
_SHORT_NAMES = dict(zip(_AMOUNTS, ("LOC", "RS", "FO"), strict=True))
_SAMPLE_ROWS = 15
_MOST_YEARS = 5
_MOST_TECHNOLOGIES = 20


@once_a_snapshot
def loc_by_scheme(results: Results) -> pd.DataFrame:
    columns = [*_AMOUNTS, "one_unit_loc_eur", "inescapable_loss_eur"]
    totals = without_noise(results, results.mean("incentives", ["scheme"], columns))
    base = totals.loc_eur["merit_order"]
    totals["change"] = totals.loc_eur / base - 1 if base > negligible_eur(results) else float("nan")
    return totals


def identity_columns(agents: pd.DataFrame) -> dict[str, str]:
    """The columns `name` and `owner`, where they say more than the technology does."""
    defaults = {"name": agents.technology, "owner": ""}
    return {
        key: key.capitalize()
        for key, default in defaults.items()
        if key in agents and (agents[key].fillna("") != default).any()
    }


def _borne_by(results: Results, *keys: str) -> pd.DataFrame:
    """LOC at merit-order prices, largest first."""
    amounts = results.mean("incentives", ["scheme", *keys], list(_AMOUNTS)).loc["merit_order"]
    amounts = without_noise(results, amounts)
    return amounts.sort_values("loc_eur", ascending=False, kind="stable")


@once_a_snapshot
def yearly_totals(results: Results) -> pd.DataFrame:
    totals = results.tables["incentives"].groupby(["climate_year", "scheme"])[["loc_eur"]].sum()
    return without_noise(results, totals).loc_eur.unstack()[results.schemes]


def _findings(results: Results) -> Iterator[Finding]:
    yield from _total_finding(results)
    yield from _who_findings(results)


def _total_finding(results: Results) -> Iterator[Finding]:
    schemes = loc_by_scheme(results)
    total = schemes.loc["merit_order"]
    drawn = spread_over_draws(results, "loc_eur", "LOC at merit-order prices")
    if total.loc_eur <= negligible_eur(results):
        yield Finding(
            "Merit-order prices support the plan.",
            "At those prices no owner could earn more by doing something else: the lost "
            f"opportunity cost (LOC) is zero.{drawn}",
        )
        return
    cost = results.mean("costs", ["model"], ["cost_eur"]).cost_eur["discrete"]
    share = f", or {percent(total.loc_eur / cost)} of the system's cost" if cost > 0 else ""
    yearly = yearly_totals(results).merit_order
    hindsight = ", judged with hindsight," * is_joint(results)
    spread = (
        f" Single climate years{hindsight} range from {money(yearly.min())} to "
        f"{money(yearly.max())}."
        if len(yearly) > 1
        else ""
    )
    yield Finding(
        f"At merit-order prices, owners have a lost opportunity cost (LOC) of "
        f"{money(total.loc_eur)} {per_period(results)}{share}.",
        "They would earn that much more, at those prices, by leaving the least-cost plan. Losses "
        f"that they could avoid make up {money(total.revenue_shortfall_eur)}, and profits that "
        f"they miss {money(total.foregone_opportunity_eur)}.{spread} Convex-hull prices would "
        f"leave {money(schemes.loc_eur['convex_hull'])}.{drawn}",
    )


def _who_findings(results: Results) -> Iterator[Finding]:
    avoidable, inescapable, missed = losses_of(results)
    if avoidable or inescapable:
        evidence = []
        if avoidable:
            who = borne_by(results, "revenue_shortfall_eur")
            evidence.append(f"They could avoid {money(avoidable)}, which is part of LOC: {who}.")
        if inescapable:
            evidence.append(
                f"No choice open to them avoids {money(inescapable)}, as when a plant may not "
                f"retire, and that is not part of LOC: {borne_by(results, 'inescapable_loss_eur')}."
            )
        yield Finding(
            f"Owners who make a loss at those prices lose {money(avoidable + inescapable)} "
            f"{per_period(results)}.",
            " ".join(evidence),
        )
    if missed:
        yield Finding(
            f"Owners miss {money(missed)} of profit, which is not a loss.",
            f"They would earn it only if prices did not respond: {borne_by(results, MISSED)}.",
        )


def _headline(results: Results) -> Iterator[str]:
    for scheme, row in loc_by_scheme(results).iterrows():
        change = "" if scheme == "merit_order" else bracketed_change(row.change)
        yield (
            f"Lost opportunity cost, {scheme}: {money(row.loc_eur)}{change} = shortfall "
            f"{money(row.revenue_shortfall_eur)} + foregone {money(row.foregone_opportunity_eur)}"
        )


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "An owner's lost opportunity cost (LOC) is the best profit open to it at the given prices, "
        "less its profit under the least-cost plan. The revenue shortfall (RS) is the part that is "
        "an outright loss; the foregone opportunity (FO) is the rest, a profit missed. Where LOC "
        "is not zero, a market would not arrive at the plan by itself. A scheme is a way to pay "
        "owners, such as merit-order or convex-hull prices alone, or merit-order prices with a "
        "capacity market."
    )
    schemes = loc_by_scheme(results)
    yield Figure(
        "loc_by_scheme",
        f"LOC under each scheme, {averaged(results)}.",
        partial(draw_parts, schemes.rename(index=label)),
        height=charts.bars_height(len(schemes), 0.26),
    )
    yield from _tables_by_year(results)
    yield Paragraph(
        "The foregone opportunity grows with the limits on building, which are assumptions. The "
        "LOC of moving by one unit does not, and is the more cautious measure. A loss that no "
        "choice would avoid, such as that of a plant which may not retire, is not part of LOC."
    )
    yield Table(
        "loc_by_scheme",
        f"LOC and two related measures, {averaged(results)}.",
        schemes.reset_index(),
        {
            "scheme": "Scheme",
            "loc_eur": "LOC",
            "change": Column("Against merit order", unit="%"),
            "one_unit_loc_eur": "LOC of one unit",
            "inescapable_loss_eur": "Inescapable loss",
        },
    )
    if len(results.climate_years) > 1:
        yield Figure(
            "loc_by_year",
            "The spread of LOC across climate years. A dot is a year, and the bar the average."
            + " Each year is judged with hindsight, so this is not the LOC in expectation."
            * is_joint(results),
            partial(_draw_spread, yearly_totals(results), results.weights),
            height=charts.bars_height(len(schemes), 0.26),
        )
    yield from _who_bears_it(results)
    yield from _plant_samples(results)


def _tables_by_year(results: Results) -> Iterator[Table]:
    def widened(amounts: pd.DataFrame) -> pd.DataFrame:
        """From rows by scheme and kind to a row for each amount."""
        kinds = amounts.loc["merit_order"].reindex(["new", "existing"], fill_value=0.0).T
        totals = amounts.groupby(level="scheme").sum().reindex(results.schemes).T
        table = pd.concat([kinds, totals.set_axis(keys, axis=1)], axis=1)
        return table.rename(index=_SHORT_NAMES)

    keys = [f"scheme_{index}" for index in range(len(results.schemes))]
    by = ["scheme", "kind"]
    yearly = results.tables["incentives"].groupby(["climate_year", *by])[list(_AMOUNTS)].sum()
    parts = {str(year): widened(yearly.loc[year]) for year in results.climate_years}
    several = len(parts) > 1
    if several:
        parts[mean_label(results)] = widened(results.mean("incentives", by, list(_AMOUNTS)))
    columns = {
        kind: Column(f"{kind.capitalize()} plants", "Merit order", "EUR")
        for kind in ("new", "existing")
    }
    for key, scheme in zip(keys, results.schemes, strict=True):
        group = "With a capacity market" if scheme in results.markets else ""
        columns[key] = (
            Column("All agents", "Merit order", "EUR")
            if scheme == "merit_order"
            else Column(label(scheme), group, "EUR")
        )
    rows = pd.concat(parts, names=["climate_year", "measure"]).reset_index()
    labels: Columns = {"climate_year": "Climate year", "measure": "Measure", **columns}
    shown, note = rows, ""
    if len(results.climate_years) > _MOST_YEARS:
        totals = yearly_totals(results).merit_order
        years = [totals.idxmin(), results.example_year, totals.idxmax(), mean_label(results)]
        shown = rows[rows.climate_year.isin(map(str, years))]
        note = f" Shown are {results.example_year} and the years of least and most LOC."
    hindsight = " Years are judged with hindsight, and the expected rows beforehand."
    yield Table(
        "loc",
        "Lost opportunity cost (LOC), split into revenue shortfall (RS) and foregone opportunity "
        f"(FO), without and with a capacity market.{note}"
        + hindsight * (several and is_joint(results))
        + after_paper("Table 4"),
        shown,
        labels,
        total_rows=3 * several,
    )
    if note:
        yield Table("loc_all_years", "Every climate year", rows, labels, 3, folded=True)


def draw_parts(amounts: pd.DataFrame, canvas: Canvas) -> None:
    axes = canvas.subplots()
    factor, unit = charts.scale(amounts.loc_eur, "EUR")
    parts = amounts[list(PARTS)].rename(columns=PARTS) / factor
    charts.stacked_bars(axes, parts, [charts.RED, charts.SKY])
    axes.set_xlabel(f"LOC, {unit}")
    charts.legend(canvas)


def _draw_spread(totals: pd.DataFrame, weights: pd.Series, canvas: Canvas) -> None:
    axes = canvas.subplots()
    factor, unit = charts.scale(totals, "EUR")
    for row, (_, values) in enumerate((totals / factor).items()):
        axes.plot(
            values,
            [row] * len(values),
            "o",
            color=charts.BLUE,
            alpha=0.55,
            mew=0,
            ms=5.5,
            clip_on=False,
        )
        axes.plot(values @ weights, row, "|", color=charts.RED, ms=13, mew=1.6)
    charts.name_rows(axes, [label(scheme) for scheme in totals])
    axes.set_xlabel(f"LOC, {unit}")
    axes.set_xlim(left=0)


def _who_bears_it(results: Results) -> Iterator[Block]:
    yield Heading("Who bears it")
    technologies = _borne_by(results, "technology")
    bearing = technologies[technologies.loc_eur > negligible_eur(results)]
    if bearing.empty:
        yield Paragraph("At merit-order prices no agent has a lost opportunity cost.")
    else:
        if len(bearing) > _MOST_TECHNOLOGIES + 1:
            others = bearing[_MOST_TECHNOLOGIES:].sum().to_frame("All others").T
            bearing = pd.concat([bearing[:_MOST_TECHNOLOGIES], others])
        yield from _split(results, "technology", bearing, " Those not shown have none.")
    if len(results.zones) > 1:
        yield from _split(results, "zone", _borne_by(results, "zone"))
        by_zone = results.mean("incentives", ["zone", "scheme"], ["loc_eur"]).loc_eur.unstack()
        yield Map(
            "map_loc",
            f"LOC by zone under each scheme, {averaged(results)}. A link counts in the zone that "
            "it leaves.",
            by_zone.loc[results.zones, results.schemes].rename(columns=label),
            "EUR",
        )


def _split(results: Results, key: str, amounts: pd.DataFrame, note: str = "") -> Iterator[Block]:
    yield Figure(
        f"loc_by_{key}",
        f"LOC at merit-order prices by {key}, {averaged(results)}.{note}",
        partial(draw_parts, amounts),
        height=charts.bars_height(len(amounts)),
    )
    table = results.mean("incentives", [key, "scheme"], list(_AMOUNTS))
    if key == "technology":
        table = table[table.loc_eur > negligible_eur(results)]
    table = table.sort_index(level=key, sort_remaining=False, kind="stable")
    yield Table(
        f"loc_by_{key}",
        f"The numbers, by {key}, under every scheme, {averaged(results)}",
        table.reset_index(),
        {key: key.capitalize(), "scheme": "Scheme", **_AMOUNTS},
        folded=True,
    )


def _plant_samples(results: Results) -> Iterator[Block]:
    year, agents = results.example_year, results.tables["incentives"]
    agents, when = agents[agents.climate_year == year], f"climate year {year}"
    if is_joint(results):
        agents, when = results.tables["expected_incentives"], averaged(results)
    agents = agents[agents.scheme == "merit_order"]
    for kind in ("new", "existing"):
        plants = agents[agents.kind == kind]
        plants = plants[(plants.loc_eur > negligible_eur(results)) | (plants.change_mw != 0)]
        if plants.empty:
            continue
        shown = plants.nlargest(_SAMPLE_ROWS, "loc_eur")
        moves = [
            f"{abs(change / size):.0f} \N{MULTIPLICATION SIGN} {number(size, 4)} MW"
            for change, size in zip(shown.change_mw, shown.unit_size_mw, strict=True)
        ]
        cut = f" These are the {len(shown)} with most LOC of {len(plants)}." * (
            len(shown) < len(plants)
        )
        verb = "built" if kind == "new" else "retired"
        yield Table(
            f"{kind}_plants",
            f"{kind.capitalize()} plants that are {verb} or have LOC, at merit-order prices, "
            f"{when}.{cut}" + after_paper("Table 5" if kind == "new" else "Table 6"),
            shown.assign(units=moves),
            {"zone": "Zone", "technology": "Technology", **identity_columns(shown)}
            | ({"initial_mw": "In place"} if kind == "existing" else {})
            | {"units": f"Units {verb}", "profit_eur": "Profit", **_SHORT_NAMES},
        )


SECTION = Section(
    "Lost opportunity cost", 30, _blocks, findings=_findings, headline=_headline, on_path=whole_path
)
