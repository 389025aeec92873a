"""The words in which findings say how firm a difference is."""

import pandas as pd

from lumpwise.markets.verdicts import Verdict
from lumpwise.report.results import Results
from lumpwise.report.wording import count, money, percent

UNTESTED = (
    "Half a percent more or less demand can reverse such a difference. To test its sign, add "
    "`robustness: {draws: 20}` to the study."
)


def verdicts_on(results: Results, measure: str, table: str = "verdicts") -> dict[str, Verdict]:
    """By scheme. It is empty for a study without draws."""
    if table not in results.tables:
        return {}
    rows = results.tables[table]
    rows = rows[rows.measure == measure]
    found = rows[list(Verdict._fields)].itertuples(index=False)
    return {scheme: Verdict(*row) for scheme, row in zip(rows.scheme, found, strict=True)}


def signed(eur: float) -> str:
    text = money(eur)
    return text if eur < 0 or text == money(0) else f"+{text}"


def median_and_range(found: Verdict) -> str:
    """As in "-3 EUR (-4 EUR to +1 EUR; lower in 17 of 20 draws)"."""
    if found.verdict == "same":
        return f"nothing in any of {count(found.draws, 'draw')}"
    sides = {"lower": found.draws_lower, "higher": found.draws_higher}
    tally = " and ".join(f"{side} in {draws}" for side, draws in sides.items() if draws)
    return (
        f"{signed(found.median_change_eur)} ({signed(found.low_eur)} to {signed(found.high_eur)}; "
        f"{tally or 'within the proven gaps in all'} of {found.draws} draws)"
    )


def spread(values: pd.Series) -> str:
    """As in "a median of 3 EUR (2 EUR to 5 EUR)", the range being from 10% to 90%."""
    low, median, high = (money(value) for value in values.quantile([0.1, 0.5, 0.9]))
    return f"a median of {median} ({low} to {high})"


def over_draws(results: Results) -> str:
    """Begins a sentence: what the draws of a study that has them are."""
    draws = count(results.tables["robustness"].draw.nunique(), "draw")
    error = (results.study.get("robustness") or {}).get("demand_error")
    moved = "" if error is None else f" that move each zone's demand by up to {percent(error)}"
    return f"Over {draws}{moved}"


def spread_over_draws(results: Results, measure: str, subject: str) -> str:
    """A sentence, after a space, on `measure` at merit-order prices. It is empty without draws."""
    if "robustness" not in results.tables:
        return ""
    draws = results.tables["robustness"]
    values = draws[draws.scheme == "merit_order"][measure]
    return f" {over_draws(results)}, {subject} has {spread(values)}."
