"""Changes that match something in the dataset, and yet do not reach the study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from lumpwise.data.changes.matching import choose
from lumpwise.data.changes.merging import new_zones
from lumpwise.data.changes.settings import Changes
from lumpwise.data.dataset import Dataset
from lumpwise.data.layout import TABLES
from lumpwise.data.names import name_key, some
from lumpwise.data.schema import labels


def idle_changes(dataset: Dataset, changes: Changes, zones: Sequence[str]) -> list[str]:
    """A warning for each, given the dataset before merging and the study's merged `zones`."""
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
    for place, table, values in _changed_columns(dataset, changes):
        chosen = choose(values, labels(table), place, [])
        studied = is_studied(table).to_numpy()
        applied = {key for row, key in chosen.items() if studied[row]}
        for key in values:
            if key not in applied:
                reason = (
                    "what it changes is outside `zones`, or a link inside a merged zone"
                    if key in chosen.values()
                    else "a more specific key sets all that it matches"
                )
                warnings.append(f"{place}: {key!r} has no effect, since {reason}.")
    return warnings + _unpriced_fuels(dataset, changes)


def _changed_columns(
    dataset: Dataset, changes: Changes
) -> Iterator[tuple[str, pd.DataFrame, Mapping[str, Any]]]:
    yield "changes.demand_scale", dataset.zones, changes.demand_scale
    for name in TABLES:
        table, wanted = getattr(dataset, name), getattr(changes, name, {})
        for column in table if wanted else []:
            values = {key: getattr(change, column, None) for key, change in wanted.items()}
            given = {key: value for key, value in values.items() if value is not None}
            yield f"changes.{name}, {column}", table, given


def _unpriced_fuels(dataset: Dataset, changes: Changes) -> list[str]:
    """`natural gas` beside `gas` may be meant as the same fuel."""
    stated = set(map(name_key, dataset.about.fuel_eur_per_mwh))
    unpriced = [
        fuel for fuel in dataset.plants.fuel.dropna().unique() if name_key(fuel) not in stated
    ]
    if not (changes.fuel_eur_per_mwh and unpriced):
        return []
    return [
        f"changes.fuel_eur_per_mwh: plants that burn {some(map(repr, unpriced))} keep their "
        "fuel cost, as dataset.yaml prices no such fuel."
    ]
