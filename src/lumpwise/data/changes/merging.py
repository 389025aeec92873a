"""Several zones as one, with no limit on the flows between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lumpwise.data.changes.matching import matches, unmatched
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.names import name_key, some, tidy
from lumpwise.data.schema import NOT_A_ZONE_NAME, labels
from lumpwise.errors import InputError

_PLACE = "changes.merge_zones"


def merge_zones(
    dataset: Dataset, merges: Mapping[str, Sequence[str]], warnings: list[str]
) -> Dataset:
    """Add up demand, renewables and parallel links. Other components stay apart, and so exact."""
    if not merges:
        return dataset
    new_zone = new_zones(labels(dataset.zones), merges)
    shared = [dataset.plants, dataset.demand_response]
    renewables = dataset.renewables.assign(zone=dataset.renewables.zone.map(new_zone))
    plants, responses = _move(shared, new_zone, taken=labels(renewables))
    (storage,) = _move([dataset.storage], new_zone, taken=[])
    links = dataset.links.assign(
        from_zone=dataset.links.from_zone.map(new_zone), to_zone=dataset.links.to_zone.map(new_zone)
    )
    outer = links.from_zone != links.to_zone

    def renamed(series: pd.DataFrame, *moves: tuple[pd.DataFrame, pd.DataFrame]) -> pd.DataFrame:
        names = {a: b for old, new in moves for a, b in zip(labels(old), labels(new), strict=True)}
        return series[[name for name in series if name in names]].rename(columns=names)

    def merged(year: Year) -> Year:
        shares = [
            renamed(
                year.availability, (dataset.plants, plants), (dataset.demand_response, responses)
            ),
            _mean_shares(year.availability, dataset.renewables, renewables),
            _mean_shares(year.availability, dataset.links[outer], links[outer]),
        ]
        return Year(
            year.demand.T.groupby(lambda name: new_zone.get(name, name), sort=False).sum().T,
            pd.concat(shares, axis=1),
            renamed(year.must_run, (dataset.plants, plants)),
            renamed(year.inflow, (dataset.storage, storage)),
        )

    return replace(
        dataset,
        zones=_merged_zones(dataset.zones, new_zone, warnings),
        plants=plants,
        demand_response=responses,
        storage=storage,
        renewables=renewables.groupby(["zone", "technology"], sort=False, as_index=False).sum(),
        links=_merged_links(links[outer], warnings),
        years={number: merged(year) for number, year in dataset.years.items()},
    )


def new_zones(zones: list[str], merges: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The zone that each becomes, if only itself."""
    problems: list[str] = []
    owners: dict[str, str] = {}
    for name, patterns in merges.items():
        problems += unmatched(patterns, zones, f"{_PLACE}.{name}")
        if not tidy(name) or re.search(NOT_A_ZONE_NAME, tidy(name)):
            problems.append(f"{_PLACE}: {name!r} cannot name a zone.")
        for zone in zones:
            if any(matches(pattern, zone) for pattern in patterns):
                if zone in owners:
                    problems.append(f"{_PLACE}: {zone} is in both {owners[zone]} and {name}.")
                owners[zone] = tidy(name)
    taken = {name_key(zone) for zone in zones if zone not in owners}
    for name in merges:
        if name_key(name) in taken:
            problems.append(
                f"{_PLACE}: {name} is a zone already. List it too, or choose a new name."
            )
        taken.add(name_key(name))
    if problems:
        raise InputError(problems)
    return {zone: owners.get(zone, zone) for zone in zones}


def _move(
    tables: Sequence[pd.DataFrame], new_zone: Mapping[str, str], taken: Sequence[str]
) -> list[pd.DataFrame]:
    """Rows in their new zones. Those that would share a name add their old zone to it."""
    moved = [table.assign(zone=table.zone.map(new_zone)) for table in tables]
    names = pd.Index([*taken, *(label for table in moved for label in labels(table))])
    clashing = names[names.duplicated()]
    return [
        new.assign(
            technology=old.technology.mask(
                pd.Index(labels(new)).isin(clashing), old.technology + " (" + old.zone + ")"
            )
        )
        for old, new in zip(tables, moved, strict=True)
    ]


def _mean_shares(availability: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The share of each merged row's capacity that gives the MW of its parts together."""
    capacity = old.capacity_mw.to_numpy()
    parts, names = pd.factorize(pd.Index(labels(new)))
    total = np.bincount(parts, capacity, len(names))[parts]
    weights = np.zeros((len(old), len(names)))
    weights[np.arange(len(old)), parts] = capacity / np.where(total > 0, total, 1)
    shares = availability.reindex(columns=labels(old), fill_value=1.0).to_numpy(float) @ weights
    return pd.DataFrame(shares.clip(max=1), availability.index, names)


def _merged_zones(
    zones: pd.DataFrame, new_zone: Mapping[str, str], warnings: list[str]
) -> pd.DataFrame:
    groups = zones.groupby(zones.zone.map(new_zone), sort=False)
    merged = groups.agg(country=("country", "first"), voll=("voll", "max"))
    for column, rule in [("country", "first"), ("voll", "highest")]:
        warnings += [
            f"The zones merged into {name} differ in {column} ({some(values)}): the {rule} is used."
            for name, values in groups[column].unique().items()
            if len(values) > 1
        ]
    return merged.reset_index()


def _merged_links(links: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    groups = links.assign(weighted=links.cost * links.capacity_mw).groupby(
        ["from_zone", "to_zone"], sort=False
    )
    merged = groups.agg(capacity_mw=("capacity_mw", "sum"), cost=("cost", "first"))
    differ = groups.cost.nunique() > 1
    mean_cost = (groups.weighted.sum() / merged.capacity_mw).fillna(0)
    merged = merged.assign(cost=merged.cost.mask(differ, mean_cost)).reset_index()
    if differ.any():
        listed = some(labels(merged[differ.to_numpy()]))
        warnings.append(f"The links merged into {listed} differ in cost: their mean by MW is used.")
    return merged
