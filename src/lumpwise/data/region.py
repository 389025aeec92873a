"""The part of a dataset that a study models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lumpwise.data.columns import listed, rows_where
from lumpwise.data.dataset import Dataset
from lumpwise.data.layout import TABLES
from lumpwise.data.names import name_key, suggestion
from lumpwise.data.schema import zone_columns
from lumpwise.errors import InputError


def find_zones(dataset: Dataset, wanted: Sequence[str], key: str) -> list[str]:
    """The dataset's spelling of each zone that the study names under `key`."""
    known = {name_key(zone): zone for zone in dataset.zones.zone}
    if unknown := [zone for zone in wanted if name_key(zone) not in known]:
        raise InputError(
            f"{key}: the dataset has no zone {zone!r}.{suggestion(zone, known.values())}"
            for zone in unknown
        )
    return [known[name_key(zone)] for zone in wanted]


def keep_zones(dataset: Dataset, zones: Sequence[str]) -> Dataset:
    """The components that lie wholly in `zones`. Series keep their columns, which go unused."""
    kept = set(zones)
    tables: dict[str, Any] = {}
    for name in TABLES:
        table = getattr(dataset, name)
        ends = zip(*(listed(table[column]) for column in zone_columns(table)), strict=True)
        tables[name] = rows_where(table, np.array([kept.issuperset(row) for row in ends], bool))
    return replace(dataset, **tables)
