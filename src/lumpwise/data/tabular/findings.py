"""What is wrong with one file, gathered so that all of it can be reported at once."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lumpwise.data.names import some

LISTED_CELLS = 25
"""Cells listed for one kind of problem in one file. The rest are counted."""


@dataclass
class Findings:
    """Problems and warnings, each opening with the file's name, the row and the column."""

    name: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    broken_rows: set[Hashable] = field(default_factory=set)
    """Rows refused whole, whose cells are not worth a line each."""
    encoding: str | None = None
    """That of the file if it is text but not Unicode, where the user has stated one."""
    _refused: list[pd.DataFrame] = field(default_factory=list)

    def refuse(self, problem: str, row: Hashable = None, column: Hashable = None) -> None:
        if row not in self.broken_rows:
            self.problems.append(f"{self._place(row, column)}: {problem}")

    def refuse_rows(
        self, problems: Iterable[tuple[Hashable, str]], column: Hashable = None
    ) -> None:
        """Refuse (row, problem) pairs of one kind."""
        found = [entry for entry in problems if entry[0] not in self.broken_rows]
        for row, problem in found[:LISTED_CELLS]:
            self.refuse(problem, row, column)
        if rest := [row for row, _ in found[LISTED_CELLS:]]:
            self.refuse(f"likewise in rows {some(rest)}.", column=column)

    def refuse_cells(
        self, wrong: pd.DataFrame | pd.Series, problem: Callable[[Hashable, str], str]
    ) -> None:
        """Refuse the cells marked `wrong`, in the words of `problem(row, column)`, once each."""
        if not wrong.to_numpy(bool).any():
            return
        wrong = pd.DataFrame(wrong)
        marks = wrong.to_numpy(bool, copy=True)
        marks[wrong.index.isin(self.broken_rows)] = False
        for earlier in self._refused:
            marks &= ~earlier.reindex(
                wrong.index, columns=wrong.columns, fill_value=False
            ).to_numpy(bool)
        self._refused.append(wrong)
        columns, rows = np.nonzero(marks.T)
        # Each column's first cell comes first, so that one long column hides no other.
        rank = np.arange(len(columns)) - np.searchsorted(columns, columns)
        order = np.argsort(rank, kind="stable")
        listed, rest = order[:LISTED_CELLS], order[LISTED_CELLS:]
        for cell in sorted(listed, key=rows.__getitem__):
            row, column = wrong.index[rows[cell]], wrong.columns[columns[cell]]
            self.refuse(problem(row, column), row, column)
        if len(rest):
            self.refuse(
                f"likewise in {len(rest):,} more cells, "
                f"in rows {some(wrong.index[np.unique(rows[rest])], 6)} "
                f"of {some(wrong.columns[np.unique(columns[rest])], 6)}."
            )

    def include(self, other: "Findings") -> None:
        """Take over what an earlier reading of the same file found."""
        self.problems += other.problems
        self.warnings += other.warnings
        self.broken_rows |= other.broken_rows
        self._refused += other._refused

    def warn(self, warning: str) -> None:
        self.warnings.append(f"{self.name}: {warning}")

    def _place(self, row: Hashable, column: Hashable) -> str:
        place = self.name
        if row is not None:
            place += f", {row!r}" if isinstance(row, str) else f", row {row}"
        return place if column is None else f"{place}, column {column}"


def shown(cell: object) -> str:
    """A cell's content, fit to quote in a message."""
    if isinstance(cell, float | np.floating):
        return f"{cell:.10g}"
    text = str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
