"""Maps by zone, from the shipped shapes and the user's own."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import Rectangle
from matplotlib.path import Path as Outline

from lumpwise import bundle
from lumpwise.errors import InputError
from lumpwise.report import charts
from lumpwise.report.blocks import Block, Column, Figure, Map, Table
from lumpwise.report.settings import ShapeSettings
from lumpwise.report.wording import listed

logger = logging.getLogger(__name__)

SHIPPED = bundle.DATA / "shapes" / "zones.geojson"
_EUROPE_EQUAL_AREA = "EPSG:3035"
_OTHER_LAND = "#ebebe8"
_RISING = LinearSegmentedColormap.from_list("rising", ["#f7fafd", "#7aa9d2", "#123557"])
_DIVERGING = LinearSegmentedColormap.from_list(
    "diverging", ["#8f4308", "#e9a45c", "#ffffff", "#7aa9d2", "#123557"]
).with_extremes(bad=_OTHER_LAND)


@dataclass(frozen=True)
class Shapes:
    """Projected outlines, ready to draw many times."""

    zones: Mapping[str, Outline]
    surroundings: Sequence[Outline] = ()
    specks: Mapping[str, tuple[float, float]] | None = None
    """Where to put a dot for each zone that is too small to see."""
    bounds: tuple[float, float, float, float] = (0, 0, 1, 1)


def zone_shapes(zones: Sequence[str], own: ShapeSettings | None = None) -> Shapes:
    land = gpd.read_file(SHIPPED).set_index("zone").geometry
    found = {zone: shape for zone in zones if (shape := _shipped(zone, zones, land)) is not None}
    if own is not None and not own.path.exists():
        # Results get handed on without the file. A study that names a missing one is refused.
        logger.warning("report.shapes: %s is gone, so the maps have only shipped shapes", own.path)
    elif own is not None:
        supplied = read_shapes(own)
        if not any(zone in supplied for zone in zones):
            logger.warning(
                "report.shapes: %s has none of the study's zones in its column %r, which holds %s",
                own.path,
                own.zone_column,
                listed(supplied, 5),
            )
        found |= {zone: supplied[zone] for zone in zones if zone in supplied}
    if not found:
        return Shapes({})

    shapes = gpd.GeoSeries(found, crs=land.crs)
    middle = shapely.box(*shapes.total_bounds).centroid
    in_europe = shapely.box(*land.drop("").total_bounds).contains(middle)
    crs = _EUROPE_EQUAL_AREA if in_europe else f"+proj=laea +lon_0={middle.x} +lat_0={middle.y}"
    shapes = shapes.to_crs(crs)
    west, south, east, north = shapes.total_bounds
    size = max(east - west, north - south)
    frame = shapely.box(west, south, east, north).buffer(0.02 * size, join_style="mitre")
    around = land.to_crs(crs).make_valid().clip(frame) if in_europe else []
    small = shapes[shapes.area < (0.011 * size) ** 2].representative_point()
    return Shapes(
        zones={zone: _outline(shape.simplify(size / 1200)) for zone, shape in shapes.items()},
        surroundings=[_outline(shape) for shape in around],
        specks={zone: (point.x, point.y) for zone, point in small.items()},
        bounds=frame.bounds,
    )


def _shipped(zone: str, zones: Sequence[str], land: gpd.GeoSeries) -> Any:
    """A zone's own shape or, for a name such as `IT` or `IT00`, what is left of that country."""
    if zone == "ITS1" and "ITCA" not in zones:
        # Calabria was part of southern Italy until 2021.
        return land[["ITS1", "ITCA"]].union_all()
    if zone in land.index:
        return land[zone]
    country = zone.removesuffix("00").replace("GB", "UK") or None
    parts = land[(land.index.str[:2] == country) & ~land.index.isin(zones)]
    return parts.make_valid().union_all() if len(parts) else None


def read_shapes(own: ShapeSettings) -> dict[str, Any]:
    place = f"report.shapes: {own.path}"
    try:
        table = gpd.read_file(own.path)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{place} cannot be read ({error}). Name a GeoJSON, GeoPackage or shapefile."
        ) from error
    if not isinstance(table, gpd.GeoDataFrame) or not (table.geometry.dropna().size):
        raise InputError(f"{place} holds no shapes. Name a GeoJSON, GeoPackage or shapefile.")
    if own.zone_column not in table:
        raise InputError(
            f"{place} has no column {own.zone_column!r}. Set report.shapes.zone_column to one of "
            f"its columns: {', '.join(map(str, table.columns.drop(table.geometry.name)))}."
        )
    shapes = table.geometry.set_axis(table[own.zone_column].astype(str))
    shapes = shapes.to_crs("EPSG:4326") if shapes.crs else shapes.set_crs("EPSG:4326")
    shapes = shapes[shapes.geom_type.isin(["Polygon", "MultiPolygon"]) & ~shapes.is_empty]
    if shapes.empty:
        raise InputError(f"{place} holds no polygons. Give each zone's outline, not a point.")
    if not (np.abs(shapes.total_bounds) <= [360, 90, 360, 90]).all():
        raise InputError(
            f"{place} is not in degrees and does not say what it is in. Save it with its "
            "coordinate system, or in longitude and latitude."
        )
    return {str(zone): parts.union_all() for zone, parts in shapes.make_valid().groupby(level=0)}


def _outline(shape: Any) -> Outline:
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = [shapely.geometry.polygon.orient(p) for p in parts if p.geom_type == "Polygon"]
    rings = shapely.get_rings(polygons) if polygons else []
    return Outline.make_compound_path(*(Outline(ring.coords, closed=True) for ring in rings))


def with_maps_drawn(blocks: Iterable[Block], shapes: Shapes) -> list[Block]:
    return [
        part
        for block in blocks
        for part in (_map_blocks(block, shapes) if isinstance(block, Map) else [block])
    ]


def _map_blocks(block: Map, shapes: Shapes) -> list[Block]:
    """The figure that a `Map` becomes, and the table of its numbers."""
    values = block.values.astype(float)
    shapeless = [zone for zone in values.index if zone not in shapes.zones]
    keys = [f"panel_{index}" for index in range(values.shape[1])]
    table = Table(
        block.name,
        "The numbers, by zone",
        values.set_axis(keys, axis=1).rename_axis("zone").reset_index(),
        {"zone": "Zone"}
        | {key: Column(str(name), unit=block.unit) for key, name in zip(keys, values, strict=True)},
        folded=True,
    )
    factor, unit = charts.scale(values, block.unit)
    if len(shapeless) == len(values):
        height = charts.bars_height(len(values), 0.12 + 0.07 * values.shape[1])
        bars = partial(_draw_bars, values / factor, unit)
        return [Figure(block.name, block.caption, bars, height), table]
    note = " Squares stand for zones without a shape." if shapeless else ""
    layout = _Layout.of(shapes, values.shape[1], shapeless)
    draw = partial(_draw_maps, values / factor, unit, block.diverging, shapes, layout)
    return [Figure(block.name, block.caption + note, draw, layout.height), table]


def _draw_bars(values: pd.DataFrame, unit: str, canvas: Canvas) -> None:
    axes = canvas.subplots()
    charts.grouped_bars(axes, values)
    axes.set_xlabel(unit)
    if not (values < 0).any(axis=None):
        axes.set_xlim(left=0)
    charts.legend(canvas)


@dataclass(frozen=True)
class _Layout:
    rows: int
    columns: int
    tiles_in_a_row: int
    tile_height: float
    """In the units of the map."""
    tile_rows: int
    height: float

    @classmethod
    def of(cls, shapes: Shapes, panels: int, tiles: Sequence[str]) -> _Layout:
        west, south, east, north = shapes.bounds
        columns = min(panels, max(3, math.ceil(math.sqrt(1.5 * panels)))) if panels != 4 else 2
        rows = math.ceil(panels / columns)
        aspect = (north - south) / (east - west)
        width = min(6.8 / columns, min(3.7, 6.8 / rows) / aspect)
        letters = max((len(_tile_name(zone)) for zone in tiles), default=0)
        in_a_row = max(1, int(width / (0.15 + 0.055 * letters)))
        tile_rows = math.ceil(len(tiles) / in_a_row)
        height = rows * (width * aspect + 0.14 * tile_rows + 0.25) + 0.55
        return cls(rows, columns, in_a_row, 0.14 * (east - west) / width, tile_rows, height)


def _draw_maps(
    values: pd.DataFrame,
    unit: str,
    diverging: bool,
    shapes: Shapes,
    layout: _Layout,
    canvas: Canvas,
) -> None:
    top = np.nanmax(values.abs().to_numpy(), initial=0) or 1
    low = np.nanmin(values.to_numpy(), initial=top)
    # Values that are all far from zero, as prices are, would otherwise share one shade.
    floor = low if 0.3 * top < low < 0.99 * top else 0
    colors = (
        ScalarMappable(Normalize(-top, top), _DIVERGING)
        if diverging or low < -1e-6 * top
        else ScalarMappable(Normalize(floor, top), _RISING.with_extremes(bad=_OTHER_LAND))
    )
    panels = canvas.subplots(layout.rows, layout.columns, squeeze=False).ravel()
    for axes in panels:
        axes.set_axis_off()
        axes.set(xticks=[], yticks=[])
    for axes, (title, column) in zip(panels, values.items(), strict=False):
        shades = dict(zip(column.index, map(tuple, colors.to_rgba(column.to_numpy())), strict=True))
        _draw_panel(axes, shades, shapes, layout)
        axes.set_title(charts.shortened(title))
    # Maps hang from the top of their cells. Lower down, the layout leaves their titles no room.
    bar = canvas.colorbar(
        colors, ax=panels, location="bottom", shrink=0.5, aspect=45, pad=0.02, panchor=(0.5, 1.0)
    )
    bar.ax.locator_params(axis="x", nbins=6)
    bar.set_label(unit)
    bar.outline.set_visible(False)


def _tile_name(zone: str) -> str:
    return zone if len(zone) <= 12 else f"{zone[:7]}…{zone[-4:]}"


def _draw_panel(axes: Axes, shades: Mapping[Any, Any], shapes: Shapes, layout: _Layout) -> None:
    west, south, east, north = shapes.bounds
    drawn = [zone for zone in shapes.zones if zone in shades]
    border: dict[str, Any] = {"edgecolor": "#6b737b", "linewidth": 0.25}
    around = [*shapes.surroundings, *(o for z, o in shapes.zones.items() if z not in shades)]
    axes.add_collection(PathCollection(around, facecolor=_OTHER_LAND, edgecolor="none"))
    axes.add_collection(
        PathCollection(
            [shapes.zones[zone] for zone in drawn],
            facecolor=[shades[zone] for zone in drawn],
            **border,
        )
    )
    for zone, (x, y) in (shapes.specks or {}).items():
        if zone in shades:
            axes.scatter(x, y, 12, color=shades[zone], **border)
    side = 0.68 * layout.tile_height
    for index, zone in enumerate(zone for zone in shades if zone not in shapes.zones):
        row, column = divmod(index, layout.tiles_in_a_row)
        x = west + column * (east - west) / layout.tiles_in_a_row
        y = south - (row + 0.95) * layout.tile_height
        axes.add_patch(Rectangle((x, y), side, side, facecolor=shades[zone], **border))
        axes.text(x + 1.25 * side, y + 0.45 * side, _tile_name(zone), fontsize=5.5, va="center")
    bottom = south - layout.tile_rows * layout.tile_height
    axes.set(xlim=(west, east), ylim=(bottom, north), aspect="equal")
