"""The first screen: three answers for a reader who does not know the method."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from lumpwise.markets.designs.price_cap.settings import WITH_MARKET
from lumpwise.markets.settings import ENERGY_ONLY
from lumpwise.markets.verdicts import Verdict
from lumpwise.report import charts
from lumpwise.report.blocks import Finding
from lumpwise.report.firmness import over_draws, signed, verdicts_on
from lumpwise.report.losses import MISSED, borne_by, losses_of
from lumpwise.report.meanings import meaning_of
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, negligible_eur, per_period
from lumpwise.report.sections.incentives import PARTS, loc_by_scheme
from lumpwise.report.sections.plans import costs_by_year
from lumpwise.report.snapshots import snapshot
from lumpwise.report.whole_path import whole_path
from lumpwise.report.wording import count, label, money, number, percent

_MOST_DESIGNS = 5
_LONGEST_BAR_PERCENT = 78
_VERDICTS = {"lower": "helps", "higher": "harms", "same": "no change", "undecided": "undecided"}
_BASE = Finding("", "the base")
_OWN_FLEET = "with the fleet it buys"
_UNTESTED = "sign untested"


@dataclass(frozen=True)
class Design:
    """A row of the chart."""

    scheme: str
    name: str
    meaning: str
    widths: Sequence[float]
    """Of the bars for avoidable losses and missed profit, in percent of their column."""
    tips: Sequence[str]
    total: str
    effects: Sequence[Finding]
    """One for each of `Overview.columns`."""


@dataclass(frozen=True)
class Overview:
    answers: Mapping[str, Finding]
    """By question."""
    designs: Sequence[Design]
    unit: str
    columns: Mapping[str, str]
    """The headings after the chart, each with a note."""
    note: str


def overview_of(results: Results) -> Overview:
    results = whole_path(snapshot(results))
    schemes = loc_by_scheme(results)
    shown = schemes.loc[_shown(results, schemes)]
    factor, unit = charts.scale(shown.loc_eur, "EUR")
    bill_note, bills = _effects_on_bill(results)
    effects = {
        ("Effect on the bar", "against merit order"): _effects_on_loc(results, schemes),
        ("Consumers' bill", bill_note): bills,
        ("Cost of supply", _OWN_FLEET): _effects_on_cost(results),
    }
    effects = {heading: cells for heading, cells in effects.items() if cells}
    longest = shown.loc_eur.max() or 1
    designs = [
        Design(
            str(scheme),
            label(str(scheme)),
            meaning_of(results, str(scheme)),
            [round(_LONGEST_BAR_PERCENT * row[part] / longest, 2) for part in PARTS],
            [
                f"Avoidable losses: {money(row.revenue_shortfall_eur)}",
                f"Missed profit: {money(row.foregone_opportunity_eur)}",
            ],
            number(row.loc_eur / factor),
            [cells.get(str(scheme), Finding("", "not solved")) for cells in effects.values()],
        )
        for scheme, row in shown.iterrows()
    ]
    answers = {
        "What does lumpiness cost?": _lumpiness(results),
        "Who loses money at today's kind of prices?": _losers(results),
    }
    note = " ".join(_notes(results, len(schemes) - len(shown)))
    return Overview(answers, designs, unit, dict(effects.keys()), note)


def _shown(results: Results, schemes: pd.DataFrame) -> list[str]:
    """All of a few schemes. Of many: the first, and of the rest those of least and most LOC."""
    if len(schemes) <= _MOST_DESIGNS:
        return results.schemes
    rest = schemes.loc_eur.loc[results.schemes[_MOST_DESIGNS - 2 :]].sort_values(kind="stable")
    return [*results.schemes[: _MOST_DESIGNS - 2], rest.index[0], rest.index[-1]]


def _lumpiness(results: Results) -> Finding:
    mean = costs_by_year(results).iloc[-1]
    meaning = "Plants are lumpy: they are built and closed in whole units. The cheapest plan in"
    if abs(mean.lumpiness_eur) <= negligible_eur(results):
        return Finding("Nothing.", f"{meaning} whole units costs the same as one in any size.")
    share = "" if pd.isna(mean.increase) else f" ({percent(mean.increase)})"
    unproven = mean.unproven_eur > 0.1 * abs(mean.lumpiness_eur)
    return Finding(
        f"{money(mean.lumpiness_eur)} {per_period(results)}.",
        f"{meaning} whole units costs that much{share} more than one in any size."
        + f" A better plan might save up to {money(mean.unproven_eur)} of it." * bool(unproven),
    )


def _losers(results: Results) -> Finding:
    avoidable, inescapable, missed = losses_of(results)
    parts = [
        (avoidable, "revenue_shortfall_eur", "could be avoided by leaving that plan"),
        (inescapable, "inescapable_loss_eur", "is lost whatever they choose"),
        (missed, MISSED, "of profit is missed, which is no loss"),
    ]
    lines = "\n".join(
        f"{money(eur)} {what}: {borne_by(results, column, most=1)}."
        for eur, column, what in parts
        if eur
    )
    if not avoidable + inescapable:
        return Finding("No owner makes a loss.", lines or "Nor does any miss a profit.")
    return Finding(
        f"Some owners lose {money(avoidable + inescapable)} {per_period(results)}.", lines
    )


def _tally(found: Verdict) -> str:
    if found.verdict == "same":
        return f"in all {found.draws} draws"
    if found.draws_higher > found.draws_lower:
        return f"higher in {found.draws_higher} of {found.draws} draws"
    return f"lower in {found.draws_lower} of {found.draws} draws"


def _effects_on_loc(results: Results, schemes: pd.DataFrame) -> dict[str, Finding]:
    tested, cells = verdicts_on(results, "loc_eur"), {}
    for scheme, change in (schemes.loc_eur - schemes.loc_eur["merit_order"]).items():
        if scheme == WITH_MARKET and "price_cap_zones" in results.tables:
            # A verdict against uncapped prices would blame the market for the cap.
            cells[scheme] = Finding(_change(results, change), "with the cap's effect")
        elif found := tested.get(str(scheme)):
            against = {"lower": change > 0, "higher": change < 0}.get(found.verdict)
            tally = _tally(found) + ",\nbut not in this solve" * bool(against)
            cells[scheme] = Finding(_VERDICTS[found.verdict], tally)
        else:
            # Convex-hull prices minimise LOC, so that sign needs no test.
            firmness = "never higher" if scheme == "convex_hull" else _UNTESTED
            cells[scheme] = Finding(_change(results, change), firmness)
    return {str(scheme): cell for scheme, cell in cells.items()} | {"merit_order": _BASE}


def _change(results: Results, eur: float) -> str:
    text = signed(eur) if abs(eur) > negligible_eur(results) else "no change"
    return text.replace("-", "\N{MINUS SIGN}")


def _effects(
    results: Results, changes: pd.Series, tested: Mapping[str, Verdict]
) -> dict[str, Finding]:
    """The median change where there are draws, but no figure where they disagree on its sign."""
    cells = {str(name): Finding(_change(results, eur), _UNTESTED) for name, eur in changes.items()}
    for name, found in tested.items():
        median = _change(results, found.median_change_eur)
        cells[name] = Finding(
            "undecided" if found.verdict == "undecided" else median, _tally(found)
        )
    return cells


def _effects_on_bill(results: Results) -> tuple[str, dict[str, Finding]]:
    """With each market's own fleet, which moves energy prices, unless only the plan's is tested."""
    if "consumers" not in results.tables:
        return "", {}
    bills = results.mean("consumers", ["scheme"], ["total_eur"]).total_eur
    cells = _effects(
        results, bills - bills["merit_order"], verdicts_on(results, "consumer_cost_eur")
    )
    base = {"merit_order": Finding(money(bills["merit_order"]), _BASE.evidence)}
    less_tested = _draws_skip_equilibria(results)
    if "outcomes" not in results.tables or less_tested or results.study.get("price_cap"):
        return "with the plan unchanged", cells | base
    held = {name: Finding(c.claim, f"plan unchanged,\n{c.evidence}") for name, c in cells.items()}
    return _OWN_FLEET, held | _against_energy_only(results, "consumer_cost_eur") | base


def _against_energy_only(results: Results, measure: str) -> dict[str, Finding]:
    totals = results.mean("outcomes", ["scheme"], [measure])[measure]
    tested = verdicts_on(results, measure, "outcome_verdicts")
    return _effects(results, totals - totals[ENERGY_ONLY], tested)


def _effects_on_cost(results: Results) -> dict[str, Finding]:
    if "outcomes" not in results.tables:
        return {}
    costs = results.mean("outcomes", ["scheme"], ["cost_eur"]).cost_eur
    cells = _against_energy_only(results, "cost_eur")
    # Under a price cap, the energy market alone is not the one of uncapped merit-order prices.
    if results.study.get("price_cap"):
        return {
            name: Finding(c.claim, f"under the cap,\n{c.evidence}") for name, c in cells.items()
        }
    base = Finding(money(costs[ENERGY_ONLY]), _BASE.evidence)
    return cells | {"merit_order": base, "convex_hull": Finding("", "buys no fleet")}


def _other_bills(results: Results) -> Iterator[str]:
    """A market's own fleet can reverse the sign that the table gives for the unchanged plan."""
    if not _draws_skip_equilibria(results) or results.study.get("price_cap"):
        return
    bills = results.mean("outcomes", ["scheme"], ["consumer_cost_eur"]).consumer_cost_eur
    changes = bills.drop(ENERGY_ONLY) - bills[ENERGY_ONLY]
    if len(changes):
        ends = dict.fromkeys(_change(results, eur) for eur in (changes.min(), changes.max()))
        yield (
            "With the fleet that a market buys, energy prices move too, and the bill's change is "
            f"{' to '.join(ends)} instead (untested)."
        )


def _draws_skip_equilibria(results: Results) -> bool:
    tables = results.tables
    return "outcomes" in tables and "verdicts" in tables and "outcome_verdicts" not in tables


def _notes(results: Results, hidden: int) -> Iterator[str]:
    period = per_period(results).replace("a year", "per year")
    yield f"All amounts are {period}, {averaged(results)}."
    yield "Each bar is what the report calls lost opportunity cost (LOC)."
    if results.markets:
        yield "A capacity market adds a payment per MW, set by auction, to merit-order prices."
    if "verdicts" in results.tables:
        yield f"{over_draws(results)}, a verdict needs 90% to agree; tested changes are medians."
        yield "The bars are from one solve, at the study's own demand."
    else:
        yield "An untested sign may reverse with slightly more or less demand."
    yield from _other_bills(results)
    if hidden:
        yield f"The section on LOC has {count(hidden, 'more design')}, between the last two here."
