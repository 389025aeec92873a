"""Which column of a series serves each row: its own, or else that of its technology or border."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from lumpwise.data.columns import columns_at
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.rows import group_labels, labels, reversed_links
from lumpwise.data.schema import SERIES_OWNERS

NOT_FOR_CANDIDATES = {
    ("inflow", "storage"): (0.0, "A storage candidate has no inflow."),
    ("min_level", "storage"): (0.0, "A storage candidate has no least level."),
}
"""By series and table, the only value that a candidate may have, and the reason."""


def column_choices(series: str, tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, ...]]:
    """For each row that `series` is about, its own label and then those it falls back on."""
    for name in SERIES_OWNERS[series]:
        if not len(table := tables[name]):
            continue
        own, group = labels(table), group_labels(table)
        if (series, name) in NOT_FOR_CANDIDATES:
            is_new = table["max_build_mw"].to_numpy() > 0
            group = [a if new else b for a, b, new in zip(own, group, is_new, strict=True)]
        yield from zip(own, group, strict=True)
        if name == "links" and table["both_ways"].to_numpy().any():
            forth = table[table.both_ways]
            back = reversed_links(forth)
            yield from zip(labels(back), labels(forth), group_labels(back), strict=True)


def with_own_columns(dataset: Dataset) -> Dataset:
    """A complete dataset in which each row that a series serves has a column under its label."""

    def own_columns(name: str, series: pd.DataFrame) -> pd.DataFrame:
        positions = {column: at for at, column in enumerate(series.columns.tolist())}
        if not positions:
            return series
        sources = {
            choices[0]: positions[column]
            for choices in column_choices(name, dataset.tables)
            if (column := next((choice for choice in choices if choice in positions), None))
        }
        return columns_at(series, list(sources.values()), list(sources))

    def resolved(year: Year) -> Year:
        names = [name for name in SERIES_OWNERS if name != "demand"]
        return replace(year, **{name: own_columns(name, getattr(year, name)) for name in names})

    return replace(dataset, years={n: resolved(year) for n, year in dataset.years.items()})
