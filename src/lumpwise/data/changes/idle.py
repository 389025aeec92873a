"""Changes that match something in the dataset, and yet do not reach the study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from lumpwise.data.changes.matching import choose_rows
from lumpwise.data.changes.merging import new_zones
from lumpwise.data.changes.settings import Adjustment, Changes, ValueChanges
from lumpwise.data.dataset import Dataset
from lumpwise.data.layout import COMPONENTS
from lumpwise.data.names import name_key, some
from lumpwise.data.rows import group_labels, labels


def idle_changes(
    dataset: Dataset, applied: Mapping[str, ValueChanges], changes: Changes, zones: Sequence[str]
) -> list[str]:
    """A warning for each, given the dataset before merging and the study's merged `zones`.

    `applied` holds the changes of this target year, by their place in the study.
    """
    merged = new_zones(labels(dataset.zones), changes.merge_zones)

    def is_studied(table: pd.DataFrame) -> pd.Series:
        if "from_zone" not in table:
            return table.zone.map(merged).isin(zones)
        # A link that leaves the region may yet carry a fixed flow, or trade at a fixed price.
        start, end = table.from_zone.map(merged), table.to_zone.map(merged)
        inside = start.isin(zones).astype(int) + end.isin(zones)
        has_terms = bool(changes.border_flows_mw or changes.border_prices)
        return (start != end) & (inside >= (1 if has_terms else 2))

    warnings = []
    for root, part in applied.items():
        for place, column, table, values in _changed_columns(dataset, part, root):
            chosen = choose_rows(values, table, place, [])
            studied = is_studied(table).to_numpy()
            for key, value in values.items():
                rows = [row for row in chosen if chosen[row] == key]
                if studied[rows].any():
                    warnings += _applied_to_each(place, key, value, table.iloc[rows], column)
                elif choose_rows({key: value}, table, place, []):
                    reason = (
                        "what it changes is outside `zones`, or a link inside a merged zone"
                        if rows
                        else "a more specific key sets all that it matches"
                    )
                    warnings.append(f"{place}: {key!r} has no effect, since {reason}.")
        warnings += _unpriced_fuels(dataset, part, root)
    return warnings


def _applied_to_each(
    place: str, key: str, value: Any, rows: pd.DataFrame, column: str
) -> list[str]:
    """MW given for a technology or a border may be meant as the total of its rows."""
    is_amount = column.endswith(("_mw", "_mwh")) and column != "unit_size_mw"
    if not is_amount or "*" in key or not (value.add if isinstance(value, Adjustment) else value):
        return []
    rows = rows[(rows.kind == "new") == column.endswith("_build_mw")]
    if not pd.Index(group_labels(rows)).has_duplicates:
        return []
    return [f"{place}: {key!r} applies to each of {some(labels(rows))}, not to their sum."]


def _changed_columns(
    dataset: Dataset, changes: ValueChanges, root: str
) -> Iterator[tuple[str, str, pd.DataFrame, Mapping[str, Any]]]:
    if changes.demand_scale:
        yield f"{root}.demand_scale", "", dataset.zones, changes.demand_scale
    for name in COMPONENTS:
        table, wanted = getattr(dataset, name), getattr(changes, name, {})
        for column in table if wanted else []:
            values = {key: getattr(change, column, None) for key, change in wanted.items()}
            if given := {key: value for key, value in values.items() if value is not None}:
                yield f"{root}.{name}, {column}", column, table, given


def _unpriced_fuels(dataset: Dataset, changes: ValueChanges, root: str) -> list[str]:
    """`natural gas` beside `gas` may be meant as the same fuel."""
    if not changes.fuel_eur_per_mwh:
        return []
    stated = set(map(name_key, dataset.about.fuel_eur_per_mwh))
    unpriced = [
        fuel for fuel in dataset.plants.fuel.dropna().unique() if name_key(fuel) not in stated
    ]
    if not unpriced:
        return []
    return [
        f"{root}.fuel_eur_per_mwh: plants that burn {some(map(repr, unpriced))} keep their "
        "fuel cost, as dataset.yaml prices no such fuel."
    ]
