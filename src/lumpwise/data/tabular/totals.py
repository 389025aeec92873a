"""Find rows that only add up other rows, and would otherwise count their capacity twice."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lumpwise.data.columns import filled
from lumpwise.data.steps import Floats
from lumpwise.data.tabular.findings import Findings

# A word settles what one sum leaves open. Without one, the sums decide.
_TOTAL_WORD = re.compile(
    r"\b(?:(?:sub|sous)?total[et]?|totaal|sum[am]?|(?:zwischen)?summe|somm[ae]|(?:ins)?gesamt|"
    r"razem|celkem|yhteensä|összesen|toplam|итого|общо|σύνολο)\b",
    re.IGNORECASE,
)
_DELETE = "Delete it: a total would count them twice."


def check_totals(
    rows: pd.Index,
    numbers: Mapping[str, Floats],
    texts: Mapping[str, Sequence[str | None]],
    size: str,
    required: list[str],
    findings: Findings,
) -> NDArray[np.bool_]:
    """Refuse and mark each row that is plainly a total, and warn of one that may be.

    Its `size` is the sum of the other rows, or of a block of them. That is plain if the row also
    says so, leaves a `required` cell blank, or adds up three rows in a second column too.
    """
    sizes = filled(numbers[size], 0)
    weighted = sizes * filled(numbers["units"], 1) if "units" in numbers else sizes
    group = [text or "" for text in next(iter(texts.values()))]
    cells: dict[str, Any] = {**numbers, **texts}
    is_part = np.ones(len(sizes), bool)
    for position, parts, is_whole in _sums(sizes, weighted, group, is_part):
        row, values = rows[position], filled(np.column_stack(list(numbers.values())), 0)
        matches = np.isclose(values[parts].sum(axis=0), values[position])[values[position] != 0]
        count = np.count_nonzero(sizes[parts])
        says_so = _TOTAL_WORD.search(" ".join(filter(None, (x[position] for x in texts.values()))))
        is_blank = any(pd.isna(cells[name][position]) for name in required)
        found = f"its {size} is the sum of {_rows(rows[parts])}"
        if says_so or (count > 1 and is_blank):
            findings.refuse(f"{found}. {_DELETE}", row)
        elif count > 2 and len(matches) > 1 and matches.all():
            findings.refuse(
                f"{found}, as are its other numbers. {_DELETE} If it is no total, move it above "
                "the last of them.",
                row,
            )
        else:
            if count > (1 if is_whole else 2):
                findings.warn(f"row {row} may be a total: {found}. If it is, delete it.")
            continue
        findings.broken_rows.add(row)
        is_part[position] = False
    return ~is_part


def _sums(
    sizes: np.ndarray, weighted: np.ndarray, group: Sequence[str], is_part: np.ndarray
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Each row whose size is a sum, the rows that it adds up, and whether those are all others.

    A block runs from the last total, or from where its `group`, the first text column, began.
    """
    # A total of figures with decimals may itself be rounded.
    slack = 0.5 if (sizes % 1).any() else 0.0
    last, after_total, run_start = len(sizes) - 1, 0, 0
    for position in [*range(1, last + 1), 0] if last > 0 else []:
        if position > 0 and not is_part[position - 1]:
            after_total = run_start = position
        elif position > 1 and group[position - 1] != group[position - 2]:
            run_start = position - 1
        is_end = position in (0, last)
        blocks = [slice(None)] if is_end else []
        blocks += [slice(after_total, position), slice(run_start, position)] if position else []
        for index, block in enumerate(blocks if sizes[position] else []):
            parts = np.arange(len(sizes))[block][is_part[block]]
            parts = parts[parts != position]
            miss = min(abs(each[parts].sum() - sizes[position]) for each in (sizes, weighted))
            if miss <= slack + 1e-9 * abs(sizes[position]):
                closes_block = is_end or group[position + 1] != group[position - 1]
                if np.count_nonzero(sizes[parts]) > 1 and (closes_block or group[position] == ""):
                    yield position, parts, is_end and index == 0
                    break


def _rows(rows: pd.Index) -> str:
    return f"rows {rows[0]} to {rows[-1]}"


def total_of_series(numbers: pd.DataFrame, stamps: pd.Series, findings: Findings) -> Hashable:
    """Refuse a first or last row that has no time and holds every column's sum, and return it."""
    for row in dict.fromkeys([numbers.index[0], numbers.index[-1]] if len(numbers) > 2 else []):
        if not re.search(r"\d", str(stamps[row])) and numbers.loc[row].any():
            own = numbers.loc[row].dropna()
            if np.allclose(numbers.drop(row)[own.index].sum(), own, rtol=1e-3):
                findings.refuse("holds the sums of the other rows. Delete it.", row)
                return row
    return None
