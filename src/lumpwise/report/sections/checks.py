"""The checks and the proven gaps."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from lumpwise.report.blocks import Block, Column, Finding, Flag, Heading, Paragraph, Section, Table
from lumpwise.report.columns import heading_of
from lumpwise.report.results import Results
from lumpwise.report.scope import negligible_eur
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.whole_path import whole_path
from lumpwise.report.wording import count, listed, number, percent

_FAILURE_COLUMNS = ("climate_year", "check", "value", "tolerance", "unit")


def _target_gap(results: Results) -> float | None:
    return results.study.get("solver", {}).get("gap")


def _solves(results: Results) -> pd.DataFrame:
    """A plan for all climate years has one gap: that of its expected cost."""
    if (expected := results.tables.get("expected_costs")) is not None:
        return expected.assign(climate_year="all")
    return results.tables["costs"]


@once_a_snapshot
def _checks(results: Results) -> pd.DataFrame:
    """A check in expectation is saved under every climate year, and counts once."""
    checks = results.tables["checks"]
    joint = checks.check.str.startswith("expected:")
    checks = checks.assign(climate_year=checks.climate_year.astype(object).mask(joint, "all"))
    return checks[~(joint & checks.check.duplicated())]


def largest_gap(results: Results) -> float:
    costs = _solves(results)
    return float(costs[costs.model == "discrete"].gap.max())


@once_a_snapshot
def _failed(results: Results) -> pd.DataFrame:
    checks = _checks(results)
    return checks[~checks.passed]


def _flags(results: Results) -> Iterator[Flag]:
    if len(failed := _failed(results)):
        yield Flag(
            f"{count(len(failed), 'check')} failed: {listed(failed.check.unique(), 3)}.",
            "Do not rely on any number in this report. The section on checks has the details.",
            severe=True,
        )
    costs, target = _solves(results), _target_gap(results)
    if target is None:
        return
    # Solvers hold a gap to their own tolerance, so one a hair above the target has met it.
    unproven = costs.cost_eur - costs.bound_eur > negligible_eur(results)
    missed = costs[(costs.gap > target + 1e-6) & unproven]
    for model, rows in missed.groupby("model", sort=False):
        yield Flag(
            f"The {model} plan is only proven to be within {percent(rows.gap.max())} of the least "
            f"cost; the target was {percent(target)}.",
            f"Climate years concerned: {listed(rows.climate_year, 8)}. A cheaper plan may exist, "
            "with other prices and another lost opportunity cost.",
        )


def _verdict(results: Results) -> str:
    checks = _checks(results)
    applied, failed = int(checks.applies.sum()), len(_failed(results))
    return (
        f"{failed:,} of {applied:,} checks failed" if failed else f"all {applied:,} checks passed"
    )


def _findings(results: Results) -> Iterator[Finding]:
    verdict, gap = _verdict(results), largest_gap(results)
    proof = "the cheapest" if gap < 1e-9 else f"within {percent(gap)} of the least cost"
    which = (
        "Each discrete plan" if _solves(results).climate_year.nunique() > 1 else "The discrete plan"
    )
    known = "reported by the solver" if len(_failed(results)) else "proven"
    yield Finding(f"{verdict[0].upper()}{verdict[1:]}.", f"{which} is {known} to be {proof}.")


def _headline(results: Results) -> Iterator[str]:
    yield f"Proven gap: {percent(largest_gap(results))} at most; {_verdict(results)}"


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Every study is checked against what must hold of a right answer, by code that is separate "
        "from the solver. A check passes if what it finds is within its tolerance. One whose "
        "condition is not met, such as a theorem about another market design, does not apply."
    )
    if len(failed := _failed(results)):
        yield Table(
            "failed_checks",
            "The checks that failed.",
            failed,
            {key: heading_of(key) for key in _FAILURE_COLUMNS},
        )
    yield Table(
        "checks",
        "The checks. The figures are those of the climate year that came nearest to failing.",
        _summaries(_checks(results)),
        {
            "description": "What must hold",
            "found": "Found",
            "allowed": "Allowed",
            "result": "Result",
        },
    )

    yield Heading("Proven gaps")
    yield Paragraph(
        "No plan costs less than the bound. The gap is the distance from a plan's cost down to its "
        "bound, as a share of that cost. A Lagrangian bound can be recomputed from the saved "
        "prices; one that was tightened by branching rests on the solver's search."
    )
    costs = _solves(results)
    columns: dict[str, Column | str] = {
        "model": "Model",
        "climate_year": "Climate year",
        "cost_eur": Column("Cost", decimals=3),
        "bound_eur": Column("Bound", decimals=3),
        "gap": Column("Gap", unit="%", decimals=4),
        "bound_kind": "Proof",
        "status": "Status",
        "engine": "Engine",
    }
    several = costs.climate_year.nunique() > 1
    widest = costs.loc[costs.fillna({"gap": 0}).groupby("model", sort=False).gap.idxmax()]
    caption = "Each model's cost and proven bound" + ", in the year of its widest gap" * several
    yield Table("gaps", f"{caption}.", widest, columns)
    if several:
        yield Table("all_gaps", "Every climate year", costs, columns, folded=True)
    if "certificates" in results.tables:
        yield _certificates(results.tables["certificates"], several)


def _certificates(certificates: pd.DataFrame, several: bool) -> Table:
    error = (certificates.recomputed_cost_eur - certificates.cost_eur).abs()
    worst = certificates.assign(cost_error_eur=error).groupby("model", sort=False)
    columns = {
        "max_violation_mw": Column("Largest breach of a limit", decimals=6),
        "cost_error_eur": Column("Error in the cost", decimals=2),
        "lagrangian_gap": Column("Gap proven by prices alone", unit="%", decimals=4),
    }
    return Table(
        "certificates",
        "Certificates: what simple code recomputes from the saved dispatch and prices, without a "
        f"solver.{' Each is the worst of all climate years.' * several}",
        worst[list(columns)].max(skipna=False).reset_index(),
        {"model": "Model", **columns},
    )


def _summaries(checks: pd.DataFrame) -> pd.DataFrame:
    nearness = (checks.value / checks.tolerance).fillna(float("inf")).mask(~checks.passed, 1e300)
    by_check: dict[str, list[Any]] = {}
    for row in checks.assign(nearness=nearness).itertuples():
        by_check.setdefault(str(row.check), []).append(row)
    return pd.DataFrame(map(_summary, by_check.values()))


def _summary(rows: Sequence[Any]) -> dict[str, str]:
    first, applied = rows[0], [row for row in rows if row.applies]
    description = first.description if isinstance(first.description, str) else ""
    summary = {"description": description or first.check}
    if not applied:
        return summary | {"result": "does not apply"}
    worst = max(applied, key=lambda row: row.nearness)
    failures = sum(not row.passed for row in applied)
    partly = " where it applies" * (len(applied) < len(rows))
    return summary | {
        "found": f"{number(round(max(worst.value, 0), 6), 2)}\N{NO-BREAK SPACE}{worst.unit}",
        "allowed": f"{number(worst.tolerance, 2)}\N{NO-BREAK SPACE}{worst.unit}",
        "result": f"FAILED in {failures} of {len(applied)}" if failures else f"passed{partly}",
    }


SECTION = Section(
    "Checks and proven gaps",
    90,
    _blocks,
    findings=_findings,
    headline=_headline,
    flags=_flags,
    on_path=whole_path,
)
