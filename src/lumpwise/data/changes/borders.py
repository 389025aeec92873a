"""What a regional study assumes about the zones beyond it, made of ordinary components.

A neighbour at a fixed price is a constant demand and two rows of demand response: `ZONE:border
market`, which is always marginal, and `ZONE:border offset`, whose negative cost cancels that of
serving the constant demand.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.data.changes.matching import choose, unmatched
from lumpwise.data.changes.settings import Changes
from lumpwise.data.dataset import Dataset, Year
from lumpwise.data.names import BORDER_AGENTS, some
from lumpwise.data.region import keep_zones
from lumpwise.data.rows import group_labels, in_each_direction, labels, reversed_links
from lumpwise.data.schema import TABLE_SCHEMAS
from lumpwise.data.steps import Floats
from lumpwise.data.tabular.table import with_defaults
from lumpwise.errors import InputError


def cut_region(
    dataset: Dataset, zones: Sequence[str], changes: Changes, warnings: list[str]
) -> Dataset:
    """The study's zones with their fixed flows and priced neighbours."""
    links, region = dataset.links, keep_zones(dataset, zones)
    if len(region.links) == len(links) and not (changes.border_flows_mw or changes.border_prices):
        return region
    crossing = links[links.from_zone.isin(zones) != links.to_zone.isin(zones)]
    beyond = crossing.to_zone.where(crossing.from_zone.isin(zones), crossing.from_zone)
    flows, prices = _border_terms(crossing, list(beyond.unique()), changes)
    is_fixed = pd.Index(group_labels(crossing)).isin(flows)
    on_fixed_border = is_fixed | pd.Index(group_labels(reversed_links(crossing))).isin(flows)
    is_priced = beyond.isin(prices) & ~on_fixed_border
    if idle := [zone for zone in prices if zone not in set(beyond[is_priced])]:
        raise InputError(
            f"changes.border_prices: every border of {some(idle)} has a fixed flow instead."
        )
    is_new = crossing.max_build_mw > 0
    if len(dropped := crossing[~is_priced & (~on_fixed_border | is_new)]):
        sizes = [f"{mw:,.0f} MW" for mw in dropped.capacity_mw]
        listed = ", ".join(
            f"{label} ({'candidate' if new else size})"
            for label, size, new in zip(labels(dropped), sizes, is_new[dropped.index], strict=True)
        )
        warnings.append(f"Links to zones outside the study are dropped: {listed}.")
    if flows:
        region = _with_fixed_flows(region, crossing[is_fixed], flows, warnings)
    if prices:
        neighbours = dataset.zones[dataset.zones.zone.isin(prices)]
        region = _with_markets(region, neighbours, crossing[is_priced], prices, warnings)
    return region


def _border_terms(
    crossing: pd.DataFrame, neighbours: list[str], changes: Changes
) -> tuple[dict[str, float], dict[str, float]]:
    problems: list[str] = []

    def terms(key: str, names: list[str], needs: str) -> dict[str, float]:
        wanted, place = getattr(changes, key), f"changes.{key}"
        problems.extend(f"{line} {needs}" for line in unmatched(wanted, names, place))
        chosen = choose(wanted, names, place, problems)
        return {names[position]: wanted[pattern] for position, pattern in chosen.items()}

    border_mw = crossing.capacity_mw.groupby(np.array(group_labels(crossing)), sort=False).sum()
    flows = terms(
        "border_flows_mw", list(border_mw.index), "Name a link with one end in `zones`, as FROM>TO."
    )
    prices = terms("border_prices", neighbours, "Name a neighbour of `zones` that is not in them.")
    problems += [
        f"changes.border_flows_mw: {flows[label]:g} MW is more than the {capacity:g} MW of "
        f"{label}. Lower it, or raise the capacity under changes.links."
        for label, capacity in zip(border_mw.index, border_mw, strict=True)
        if flows.get(label, 0) > capacity
    ]
    if problems:
        raise InputError(problems)
    return flows, prices


def _with_rows(region: Dataset, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One of the region's tables, and after it these rows with their defaults."""
    rows = with_defaults(rows, TABLE_SCHEMAS[name])
    return pd.concat([getattr(region, name), rows], ignore_index=True)


def _link_mw(year: Year, links: pd.DataFrame) -> pd.DataFrame:
    shares = year.availability.reindex(columns=labels(links), fill_value=1.0)
    return shares * links.capacity_mw.to_numpy()


def _with_fixed_flows(
    region: Dataset, links: pd.DataFrame, flows: Mapping[str, float], warnings: list[str]
) -> Dataset:
    """An export is demand, and an import a given profile. Neither ever exceeds its border.

    Parallel links share a flow by their capacity, and an import arrives less their losses.
    """
    parallel = links
    borders, _ = pd.factorize(pd.Index(group_labels(parallel)))
    on_border = np.eye(len(flows))[borders]
    links = parallel.drop_duplicates(["from_zone", "to_zone"])
    is_import = links.to_zone.isin(region.zones.zone).to_numpy()
    wanted = np.array([flows[label] for label in group_labels(links)])
    imports = pd.DataFrame(
        {
            "zone": links.to_zone,
            "technology": "import from " + links.from_zone,
            "capacity_mw": wanted,
        }
    )[is_import & (wanted > 0)]

    def traded(year: Year) -> Year:
        link_mw = _link_mw(year, parallel).to_numpy()
        limit, lost = (
            link_mw @ on_border,
            link_mw * (1 - parallel.efficiency.to_numpy()) @ on_border,
        )
        flow = np.minimum(limit, wanted)
        arrives = flow * (1 - lost / np.where(limit > 0, limit, 1))
        demand = year.demand.copy()
        for zone, export in zip(links.from_zone[~is_import], flow.T[~is_import], strict=True):
            demand[zone] = demand[zone] + export
        shares = arrives[:, is_import & (wanted > 0)] / imports.capacity_mw.to_numpy()
        profiles = pd.DataFrame(shares, demand.index, labels(imports))
        return replace(year, demand=demand, availability=year.availability.join(profiles))

    if clashes := set(labels(imports)) & {*labels(region.renewables), *labels(region.plants)}:
        raise InputError(
            f"changes.border_flows_mw: the dataset has {some(sorted(clashes))} already."
        )
    listed = ", ".join(f"{label} {flow:,.0f} MW" for label, flow in flows.items())
    warnings.append(
        f"Flows at the border are fixed: {listed}. Exports count as demand and imports as "
        "renewables, and costs include no payment for either. National plans keep these flows."
    )
    return replace(
        region,
        renewables=_with_rows(region, "renewables", imports),
        years={number: traded(year) for number, year in region.years.items()},
    )


def _with_markets(
    region: Dataset,
    neighbours: pd.DataFrame,
    links: pd.DataFrame,
    prices: Mapping[str, float],
    warnings: list[str],
) -> Dataset:
    """Each neighbour keeps only its links, and buys and sells any amount at its price p.

    A supplier at p gives B + the region's net import, where B is more than the region can export.
    It is never at a limit, so the zone's price is p. An offset of B MW at a cost of -p always runs,
    and a demand of 2 B takes both. Together they cost p x the net import, and no more.
    """
    names = labels(neighbours)
    price = np.array([prices[name] for name in names])

    def capacity_mw(end: str) -> Floats:
        directed = in_each_direction(links).reset_index(drop=True)
        greatest = (directed.capacity_mw + directed.max_build_mw).groupby(directed[end]).sum()
        return greatest.reindex(names, fill_value=0.0).to_numpy()

    base_mw = capacity_mw("to_zone") + 1
    suppliers = pd.DataFrame(
        {
            "zone": names * 2,
            "technology": np.repeat(BORDER_AGENTS, len(names)),
            "capacity_mw": np.append(base_mw + capacity_mw("from_zone") + 1, base_mw),
            "price": np.append(price, 0.0 - price),
        }
    )
    # Their demand is never shed in place of being supplied.
    neighbours = neighbours.assign(voll=np.maximum(neighbours.voll, 2 * price))
    added = {"zones": neighbours, "links": links, "demand_response": suppliers}
    tables: dict[str, Any] = {name: _with_rows(region, name, rows) for name, rows in added.items()}
    demand_mw = dict(zip(names, 2 * base_mw, strict=True))
    years = {
        number: replace(year, demand=year.demand.assign(**demand_mw))
        for number, year in region.years.items()
    }
    listed = ", ".join(f"{zone} {price:g}" for zone, price in prices.items())
    warnings.append(
        f"Prices beyond the border are fixed, in EUR/MWh: {listed}. Costs count imports less "
        "exports at these prices. The demand, output and profits in those zones are not real."
    )
    return replace(region, **tables, years=years)
