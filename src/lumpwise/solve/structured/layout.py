"""Lays a programme out for the kernels, without what is shut within given limits on the plan."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lumpwise.model.network import OUTSIDE
from lumpwise.model.system import Array, Index
from lumpwise.solve.structured.chain import Scaled, Stores
from lumpwise.solve.structured.columns import Network, Sparse
from lumpwise.solve.structured.programme import Programme
from lumpwise.solve.structured.simd import padded, zeros
from lumpwise.solve.structured.sweeps import PIVOT_FLOOR
from lumpwise.solve.structured.zones import Grid, border_numbers, plan_elimination

# A column that is shut in some steps keeps this width there, in MWh, so that it has an interior.
MIN_WIDTH_MWH = 1e-9


class Layout(NamedTuple):
    rows: Index
    """The programme's rows that are kept, in the kernels' order."""
    columns: Index
    """The same for its columns. Those of free assets come first."""
    widest: Array
    """MWh by kept column."""
    network: Network
    grid: Grid
    stores: Stores
    scaled: Scaled


def lay_out(programme: Programme, free: Index, most: Array) -> Layout:
    zones, source, sink = programme.zones, programme.source, programme.sink
    widest = programme.upper_at(most).max(axis=0)
    place = np.full(programme.assets, -1)
    place[free] = np.arange(len(free))
    asset = np.full(len(widest), -1)
    asset[programme.scaled] = place[programme.asset]
    is_open = (widest > MIN_WIDTH_MWH) | (asset >= 0)

    # A store with no open column and no need, such as an unbuilt battery, is left out.
    is_used = np.append(programme.need.any(axis=0), True)
    is_used[:zones] = True
    is_used[source[is_open & ~programme.is_slack]] = True
    is_open[programme.levels] = True
    is_open &= is_used[source] & is_used[sink]
    store_asset = asset[programme.levels]
    rank = np.where(programme.is_budget, 2, store_asset >= 0)
    order = np.argsort(rank, kind="stable")
    order = order[is_used[zones + order]]
    rows = np.append(np.arange(zones), zones + order)
    columns = np.append(np.flatnonzero(asset >= 0), np.flatnonzero(is_open & (asset < 0)))

    moves = np.flatnonzero((source >= zones) & programme.is_zone(sink))
    power = np.bincount(source[moves] - zones, widest[moves], programme.stores) + MIN_WIDTH_MWH
    stores = Stores(
        zone=programme.store_zone[order].astype(np.intp),
        retention=programme.retention[:, order],
        asset=store_asset[order],
        permanent=int((rank[order] == 0).sum()),
        storages=int((rank[order] < 2).sum()),
        hours_held=(widest[programme.levels] / power)[order],
    )
    network, grid = _network(programme, rows, columns, np.flatnonzero(place[programme.asset] >= 0))
    scaled = Scaled(network.source, network.sink, network.gain, asset[asset >= 0])
    return Layout(rows, columns, widest[columns], network, grid, stores, scaled)


def _network(
    programme: Programme, rows: Index, columns: Index, scaled: Index
) -> tuple[Network, Grid]:
    zones, stores = programme.zones, len(rows) - programme.zones
    number = np.full(programme.need.shape[1] + 1, OUTSIDE)
    number[rows] = np.arange(len(rows))
    source, sink = number[programme.source[columns]], number[programme.sink[columns]]
    gain, is_level = programme.gain[columns], columns >= programme.levels.start
    sink = sink + stores * is_level
    is_link = (np.minimum(source, sink) >= 0) & (np.maximum(source, sink) < zones)
    pairs = list(zip(source[is_link], sink[is_link], strict=True))
    grid = plan_elimination(zones, pairs + (programme.exchange.pairs if programme.exchange else []))
    border = border_numbers([tuple(pair) for pair in grid.borders.tolist()])

    # A store's row in `assembly` is its row in the programme plus one of these.
    exchange = padded(zones + len(grid.borders)) - zones
    own, level = exchange + padded(stores), exchange + 2 * padded(stores)
    balance: list[tuple[Any, int, Any]] = []
    assembly: list[tuple[Any, int, Any]] = []
    arcs = zip(source.tolist(), sink.tolist(), gain.tolist(), strict=True)
    for column, (taken, given, share) in enumerate(arcs):
        ends = [(row, value) for row, value in ((taken, -1.0), (given, share)) if row != OUTSIDE]
        balance += [(row, column, value) for row, value in ends]
        if is_level[column]:
            assembly.append((level + taken, column, 1.0))
        elif is_link[column]:
            assembly.append((zones + border[taken, given], column, share))
            if share != 1:
                # What the diagonal has beyond the border's weight. At the sink it is negative.
                lost, noise = 1 - share, PIVOT_FLOOR * abs(1 - share)
                assembly += [(taken, column, lost + noise), (given, column, noise - share * lost)]
        else:
            assembly += [(row + own * (row >= zones), column, value**2) for row, value in ends]
            if len(ends) == 2:
                assembly.append((exchange + max(taken, given), column, share))

    def aligned(values: Array, width: int = 0) -> Array:
        array = zeros(len(values), max(width, values.shape[1]))
        array[:, : values.shape[1]] = values
        return array

    def in_duals(row: Index) -> Index:
        row = np.append(row, np.full(padded(len(row)) - len(row), OUTSIDE))
        return np.where(row == OUTSIDE, len(rows) + stores, row).astype(np.int32)

    network = Network(
        need=aligned(programme.need[:, rows], len(rows) + stores),
        per_mw=aligned(programme.per_mw[:, scaled]),
        cost=aligned(programme.cost[:, columns]),
        source=in_duals(source),
        sink=in_duals(sink),
        gain=aligned(gain[None]),
        damping=zeros(1, len(columns)),
        balance=_compress(balance, padded(len(rows) + stores), len(columns)),
        assembly=_compress(assembly, zones + level + padded(stores), len(columns)),
    )
    return network, grid


def _compress(entries: list[tuple[Any, int, Any]], height: int, width: int) -> Sparse:
    row, column, value = zip(*entries, strict=True)
    matrix = sparse.csr_array((value, (row, column)), shape=(height, width))
    return Sparse(matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data)
