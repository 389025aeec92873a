"""Results held still while one page is made, so that its sections share what they work out."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import pandas as pd

from lumpwise.report.results import Results

Found = TypeVar("Found")
Others = ParamSpec("Others")


@dataclass(frozen=True, repr=False, eq=False)
class Snapshot(Results):
    """Results that nobody edits. A user's `Results` may be edited, and so remember no table."""

    _found: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def recall(self, key: Hashable, work_out: Callable[[], Found]) -> Found:
        if key not in self._found:
            self._found[key] = work_out()
        found = self._found[key]
        # Callers add columns of their own.
        return found.copy(deep=False) if isinstance(found, pd.DataFrame) else found

    def in_target_year(self, target_year: int) -> Self:
        return self.recall(target_year, lambda: Results.in_target_year(self, target_year))

    def mean(self, table: str, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        key = table, tuple(by), tuple(columns)
        return self.recall(key, lambda: Results.mean(self, table, by, columns))

    @cached_property
    def schemes(self) -> list[str]:
        return super().schemes

    @cached_property
    def markets(self) -> list[str]:
        return super().markets

    @cached_property
    def example_year(self) -> int:
        return super().example_year

    @cached_property
    def weights(self) -> pd.Series:
        return super().weights


def snapshot(results: Results) -> Snapshot:
    """Take one at the start of a page, and drop it at the end."""
    if isinstance(results, Snapshot):
        return results
    return Snapshot(results.folder, results.tables, results.arrays, results.config)


def once_a_snapshot(
    function: Callable[Concatenate[Results, Others], Found],
) -> Callable[Concatenate[Results, Others], Found]:
    """For what several sections ask for. Of other results it is worked out on every call."""

    @wraps(function)
    def recalled(results: Results, /, *others: Others.args, **named: Others.kwargs) -> Found:
        work_out = partial(function, results, *others, **named)
        if isinstance(results, Snapshot):
            return results.recall((function, others, *named.items()), work_out)
        return work_out()

    return recalled
