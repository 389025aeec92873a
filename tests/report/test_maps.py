import re
from functools import cache

import geopandas as gpd
import matplotlib.style
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from pydantic import ValidationError

from lumpwise.errors import InputError
from lumpwise.report import charts
from lumpwise.report.blocks import Map
from lumpwise.report.drawing import draw
from lumpwise.report.maps import SHIPPED, with_maps_drawn, zone_shapes
from lumpwise.report.settings import ReportSettings, ShapeSettings
from lumpwise.study.loading import load_study
from lumpwise.workflow.checking import check_years, shape_problems
from lumpwise.workflow.runs import runs_of

CITIES = {
    "DE00": (13.4, 52.5),
    "DKW1": (9.4, 56.4),
    "DKE1": (11.8, 55.4),
    "NOS0": (10.0, 60.5),
    "NOM1": (10.8, 63.0),
    "NON1": (23.0, 69.0),
    "SE01": (20.2, 67.8),
    "SE03": (15.2, 59.3),
    "SE04": (13.6, 55.9),
    "ITN1": (9.2, 45.5),
    "ITCS": (12.7, 41.9),
    "ITSI": (14.3, 37.6),
    "UK00": (-0.1, 51.5),
    "UKNI": (-6.3, 54.6),
    "FR15": (9.15, 42.3),
    "GR03": (24.9, 35.2),
}


@cache
def shapes_of(*zones):
    return zone_shapes(zones)


def drawn(values, own=None):
    block = Map("m", "", pd.DataFrame({"a": values}), "MW")
    figure, table = with_maps_drawn([block], zone_shapes(list(values), own))
    canvas = Canvas()
    figure.draw(canvas)
    return canvas.axes[0], table


def saved(path, shapes, crs="EPSG:4326", column="zone"):
    table = gpd.GeoDataFrame({column: list(shapes)}, geometry=list(shapes.values()), crs=4326)
    table.to_crs(crs).to_file(path)
    return path


def test_places_lie_in_their_zone_and_no_other():
    land = gpd.read_file(SHIPPED)
    assert land.is_valid.all()
    for zone, place in CITIES.items():
        assert land[land.contains(shapely.Point(place))].zone.tolist() == [zone]


def test_a_countrys_code_gets_what_its_other_zones_leave():
    shapes = zone_shapes(["IT", "ITSI", "GB", "Atlantis", "00"])
    places = gpd.GeoSeries({z: shapely.Point(p) for z, p in CITIES.items()}, crs=4326).to_crs(3035)
    inside = {
        zone: [name for name, point in places.items() if outline.contains_point(point.coords[0])]
        for zone, outline in shapes.zones.items()
    }
    assert inside == {"IT": ["ITN1", "ITCS"], "ITSI": ["ITSI"], "GB": ["UK00", "UKNI"]}


def test_larger_values_are_darker_and_a_zone_without_a_shape_is_a_tile():
    axes, table = drawn({"DE00": 5.0, "PT00": 1.0, "DEKF": 5.0})
    germany, portugal = axes.collections[1].get_facecolor()
    assert germany.sum() < portugal.sum()
    assert [text.get_text() for text in axes.texts] == ["PT\n1", "DE\n5", "DEKF"]
    assert axes.patches[0].get_facecolor() == tuple(germany)
    assert table.rows.to_numpy().tolist() == [["DE00", 5], ["PT00", 1], ["DEKF", 5]]


@pytest.mark.parametrize("panels", [1, 2, 3, 5])
@pytest.mark.parametrize("zones", [["FR00", "PL00", "NOS0"], ["FR00", "NL00"], ["PT00", "RO00"]])
def test_titles_lie_within_the_picture(tmp_path, zones, panels):
    block = Map("m", "", pd.DataFrame(1.0, zones, list("abcde"[:panels])), "MW")
    figure, _ = with_maps_drawn([block], shapes_of(*zones))
    svg = draw(figure, tmp_path, stamp="Synthetic data")
    baselines = [float(y) for y in re.findall(r' y="(\S+)"[^>]*>[a-e]<', svg)]
    assert len(baselines) == panels
    assert min(baselines) >= charts.STYLE["axes.titlesize"]


@pytest.mark.parametrize(("amount", "panels"), [(10, 3), (55, 1), (55, 2)])
def test_labels_are_legible_and_apart(amount, panels):
    western = ["AT00", "BE00", "CH00", "CZ00", "DE00", "DKW1", "FR00", "LUG1", "NL00", "NOS0"]
    zones = western if amount == 10 else gpd.read_file(SHIPPED).zone[1:].tolist()
    values = pd.DataFrame(-888.0, zones, range(panels))
    figure, _ = with_maps_drawn([Map("m", "", values, "MW")], shapes_of(*zones))
    with matplotlib.style.context(charts.STYLE):
        canvas = Canvas((charts.WIDTH_INCHES, figure.height), dpi=300)
        FigureCanvasAgg(canvas)  # Keeps one renderer for all the labels.
        figure.draw(canvas)
        labels = canvas.axes[0].texts
        boxes = [shapely.box(*label.get_window_extent().extents) for label in labels]
    assert len(labels) == amount
    assert min(label.get_fontsize() for label in labels) >= 6.5
    assert shapely.union_all(boxes).area >= 0.995 * sum(box.area for box in boxes)
    assert figure.height < 9.5


def test_panels_that_overflow_a_page_go_on_in_another_figure():
    zones = gpd.read_file(SHIPPED).zone[1:].tolist()
    block = Map("m", "", pd.DataFrame(1.0, zones, range(9)), "MW")
    *figures, _ = with_maps_drawn([block], shapes_of(*zones))
    assert [figure.name for figure in figures][:2] == ["m", "m_2"]
    assert max(figure.height for figure in figures) < 9.5


def test_a_blank_map_says_why():
    shapes = zone_shapes(["BE00", "FR00"])
    values = pd.DataFrame({"a": 0.0, "b": [0.0, 2.0]}, ["BE00", "FR00"])
    note, _ = with_maps_drawn([Map("m", "Prices.", values[["a"]], "MW")], shapes)
    assert note.text == "Prices. This is zero in every zone, so it has no map."
    canvas = Canvas()
    with_maps_drawn([Map("m", "", values, "MW")], shapes)[0].draw(canvas)
    assert [axes.get_title() for axes in canvas.axes[:2]] == ["a: all zero", "b"]


def test_without_any_shape_a_map_is_a_bar_chart():
    axes, _ = drawn({"North": 3.0, "South": -2.0})
    assert [bar.get_width() for bar in axes.patches] == [3, -2]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["North", "South"]


@pytest.mark.parametrize(("name", "crs"), [("z.geojson", 4326), ("z.gpkg", 3857), ("z.shp", 3857)])
def test_own_shapes_anywhere_on_earth(tmp_path, name, crs):
    boxes = {"01": shapely.box(140, -38, 150, -34), "DE00": shapely.box(140, -34, 150, -26)}
    own = ShapeSettings(path=saved(tmp_path / name, boxes, crs, "id"), zone_column="id")
    shapes = zone_shapes(["01", "DE00"], own)
    south, north = (shapes.zones[zone].get_extents() for zone in boxes)
    assert south.y0 < north.y0
    assert north.height == pytest.approx(8 * 111e3, rel=0.05)
    assert not shapes.surroundings


def test_wrong_shapes_are_explained(tmp_path, caplog):
    def shapes(path, **keys):
        return zone_shapes(["A"], ShapeSettings(path=path, **keys))

    box = saved(tmp_path / "box.geojson", {"B": shapely.box(0, 0, 1, 1)})
    with pytest.raises(InputError, match=r"no column 'name'.*its columns: zone"):
        shapes(box, zone_column="name")
    with pytest.raises(InputError, match="no polygons"):
        shapes(saved(tmp_path / "point.geojson", {"A": shapely.Point(0, 0)}))
    with pytest.raises(InputError, match="not in degrees"):
        shapes(saved(tmp_path / "metres.geojson", {"A": shapely.box(4e6, 3e6, 5e6, 4e6)}))
    (tmp_path / "cut.geojson").write_text('{"type": ')
    with pytest.raises(InputError, match="cannot be read"):
        shapes(tmp_path / "cut.geojson")
    with pytest.raises(ValidationError, match="not a file"):
        ShapeSettings.model_validate({"path": "gone.geojson"}, context={"folder": tmp_path})
    assert not shapes(box).zones
    assert "none of the study's zones" in caplog.text


def test_wrong_shapes_are_found_before_any_solve(tmp_path):
    box = saved(tmp_path / "box.geojson", {"A": shapely.box(0, 0, 1, 1)})
    assert not shape_problems([ReportSettings(shapes=ShapeSettings(path=box))])
    wrong = ReportSettings(shapes=ShapeSettings(path=box, zone_column="id"))
    (problem,) = shape_problems([wrong, wrong.model_copy(deep=True)])
    assert "no column 'id'" in problem


def test_wrong_shapes_are_found_before_any_download(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    box = saved(tmp_path / "box.geojson", {"A": shapely.box(0, 0, 1, 1)})
    study = load_study("europe-2025", {"report": {"shapes": {"path": box, "zone_column": "id"}}})
    with pytest.raises(InputError, match="no column 'id'"):
        check_years(runs_of(study)[0].years)


def test_results_handed_on_without_their_shapes_get_the_shipped_ones(tmp_path, caplog):
    shapes = zone_shapes(["BE00", "A"], ShapeSettings(path=tmp_path / "gone.geojson"))
    assert list(shapes.zones) == ["BE00"]
    assert "gone.geojson is gone" in caplog.text


def test_a_shapefile_is_all_its_parts(tmp_path):
    path = saved(tmp_path / "z.shp", {"A": shapely.box(0, 0, 1, 1)})
    (tmp_path / "z.txt").touch()
    assert {file.suffix for file in ShapeSettings(path=path).files} == {
        *(".shp", ".shx", ".dbf", ".prj", ".cpg")
    }
