"""How far lost opportunity cost moves with the choice of plan, and with ties between prices."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lumpwise.report.blocks import Block, Column, Finding, Paragraph, Section, Table
from lumpwise.report.results import Results
from lumpwise.report.scope import averaged, negligible_eur
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import listed, money

_SOURCES = {"near_optimal_plans": "Plans of nearly equal cost", "price_ties": "Tied prices"}
_AMOUNTS = {
    "loc_eur": Column("Reported", "LOC"),
    "least_eur": Column("Least", "LOC"),
    "most_eur": Column("Most", "LOC"),
}
# A narrower range than this share of LOC does not change any conclusion.
_NOTABLE = 0.05


@once_a_snapshot
def _ranges(results: Results) -> pd.DataFrame:
    """A year with only one plan counts at its reported LOC. If all are such, the range is empty."""
    rows, keys = results.tables["loc_range"], ["source", "scheme"]
    ends = {end: rows[end].fillna(rows.loc_eur) for end in ("least_eur", "most_eur")}
    filled = replace(results, tables=results.tables | {"loc_range": rows.assign(**ends)})
    table = filled.mean("loc_range", keys, list(_AMOUNTS))
    met = rows.groupby(keys).plans.agg(["min", "max"]).reindex(table.index)
    table["plans"] = [
        " to ".join(dict.fromkeys(f"{end:.0f}" for end in ends)) if pd.notna(ends[0]) else None
        for ends in met.to_numpy(float)
    ]
    known = rows.groupby(keys).least_eur.agg(["count", "size"]).reindex(table.index)
    table.loc[known["count"] == 0, list(ends)] = float("nan")
    table["known"] = [
        "unknown: one plan"
        if not count
        else "known"
        if count == size
        else f"in {count} of {size} years"
        for count, size in known.to_numpy()
    ]
    return table.reset_index()


def _how_averaged(results: Results) -> str:
    rows = results.tables.get("expected_loc_range", results.tables["loc_range"])
    several = "climate_year" in rows and rows.climate_year.nunique() > 1
    return " Each end is the average of the climate years' own extremes." * several


def _findings(results: Results) -> Iterator[Finding]:
    ranges = _ranges(results)
    width = ranges.most_eur - ranges.least_eur
    wide = ranges[
        (ranges.scheme == "merit_order")
        & (width > _NOTABLE * ranges.loc_eur + negligible_eur(results))
    ]
    clauses = [
        f"between {money(row.least_eur)} and {money(row.most_eur)} "
        + (
            "over the prices that would clear the same dispatch"
            if row.source == "price_ties"
            else "over the plans of nearly equal cost that the search met"
        )
        for row in wide.itertuples()
    ]
    if clauses:
        yield Finding(
            "Lost opportunity cost varies more than cost between near-optimal solutions.",
            f"At merit-order prices it lies {listed(clauses)}.{_how_averaged(results)}",
        )


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Plans that cost almost the same can have very different prices, and so very different "
        "LOC. The range below covers only the plans within the gap that the search met; others may "
        "lie outside it, and where it met only one the range is unknown. "
        "One plan can also be cleared by several sets of prices, of which the "
        "lowest is reported. No such prices give a LOC outside the range for tied prices."
    )
    labels: dict[str, Column | str] = {
        "source": "Range over",
        "scheme": "Scheme",
        "plans": "Plans",
        **_AMOUNTS,
        "known": "Range",
    }
    yield Table(
        "loc_range",
        f"The range of total LOC, {averaged(results)}.{_how_averaged(results)}",
        _ranges(results).replace({"source": _SOURCES}),
        labels,
    )
    plans = results.tables.get("near_optimal_plans", pd.DataFrame())
    if len(plans) and plans.plan.max() > 1:
        yield Table(
            "near_optimal_plans",
            "The plans",
            plans,
            {
                **({"climate_year": "Climate year"} if "climate_year" in plans else {}),
                "plan": "Plan",
                "cost_eur": Column("Cost", decimals=3),
                "merit_order_loc_eur": Column("Merit order", "LOC"),
                "convex_hull_loc_eur": Column("Convex hull", "LOC"),
                "difference": "Difference from the reported plan",
            },
            folded=True,
        )


SECTION = Section("The range of LOC", 32, _blocks, tables=["loc_range"], findings=_findings)
