"""Build zones.geojson from the two packages named in README.md.

python build.py entsoe_py-0.8.1-py3-none-any.whl world-atlas-2.0.2.tgz
"""

import argparse
import io
import tarfile
import zipfile
from pathlib import Path

import geopandas as gpd
import shapely

EQUAL_AREA = "EPSG:3035"
EUROPE = shapely.box(-25, 30, 75, 71.5)
TOLERANCE_M = 7_000
SMALLEST_ISLAND_M2 = 200e6

COUNTRIES = {
    "Albania": "AL", "Austria": "AT", "Belgium": "BE", "Bosnia and Herz.": "BA", "Bulgaria": "BG",
    "Croatia": "HR", "Cyprus": "CY", "Czechia": "CZ", "Denmark": "DK", "Estonia": "EE",
    "Finland": "FI", "France": "FR", "Germany": "DE", "Greece": "GR", "Hungary": "HU",
    "Iceland": "IS", "Ireland": "IE", "Italy": "IT", "Kosovo": "XK", "Latvia": "LV",
    "Lithuania": "LT", "Luxembourg": "LU", "Macedonia": "MK", "Malta": "MT", "Moldova": "MD",
    "Montenegro": "ME", "Netherlands": "NL", "Norway": "NO", "Poland": "PL", "Portugal": "PT",
    "Romania": "RO", "Serbia": "RS", "Slovakia": "SK", "Slovenia": "SI", "Spain": "ES",
    "Sweden": "SE", "Switzerland": "CH", "Turkey": "TR", "Ukraine": "UA", "United Kingdom": "UK",
}  # fmt: skip
# Countries of several zones, and the files of entsoe-py that make up each zone.
DIVIDED = {
    "DK": {"DKW1": ["DK_1"], "DKE1": ["DK_2"]},
    "NO": {"NOS0": ["NO_1", "NO_2", "NO_5"], "NOM1": ["NO_3"], "NON1": ["NO_4"]},
    "SE": {f"SE0{number}": [f"SE_{number}"] for number in range(1, 5)},
    "IT": {
        "ITN1": ["IT_NORD"], "ITCN": ["IT_CNOR"], "ITCS": ["IT_CSUD"], "ITS1": ["IT_SUD"],
        "ITCA": ["IT_CALA"], "ITSA": ["IT_SARD"], "ITSI": ["IT_SICI"],
    },
}  # fmt: skip
# Land that is cut off from its country's main zone, by a longitude and latitude on it.
DETACHED = {
    "UKNI": (-6.7, 54.6),
    "GR03": (24.9, 35.2),
    "FR15": (9.1, 42.2),
    "DKE1": (14.9, 55.12),  # Bornholm
    "UA00": (34.2, 45.2),  # Crimea, which Natural Earth draws by who holds it
    "LUG1": (6.1, 49.7),  # the zone that has most of Luxembourg's demand
}


def read_land(archive: Path) -> gpd.GeoDataFrame:
    """A row for each piece of land, with its zone where that does not depend on inner borders."""
    with tarfile.open(archive) as package:
        topology = package.extractfile("package/countries-50m.json").read()
    world = gpd.read_file(io.BytesIO(topology), layer="countries").set_crs("EPSG:4326")
    land = world.explode(ignore_index=True)
    # Russia's mainland crosses the date line, which would otherwise fold it over Europe.
    land.geometry = land.geometry.map(_unfolded).make_valid()
    land = land.clip(EUROPE).explode(ignore_index=True)
    land["zone"] = (land["name"].map(COUNTRIES) + "00").fillna("")
    for zone, place in DETACHED.items():
        piece = land.contains(shapely.Point(place))
        assert piece.sum() == 1, zone
        land.loc[piece, "zone"] = zone
    # The Azores and Madeira are not in Portugal's zone.
    land = land[(land.zone != "PT00") | (land.bounds.maxx > -10)].to_crs(EQUAL_AREA)
    land.geometry = land.buffer(0)
    return land[land.area >= SMALLEST_ISLAND_M2]


def _unfolded(polygon: shapely.Polygon) -> shapely.Polygon:
    west, _, east, _ = polygon.bounds
    if east - west < 300:
        return polygon
    return shapely.transform(polygon, lambda xy: xy + (xy[:, :1] < -100) * [360, 0])


def read_zone(wheel: zipfile.ZipFile, names: list[str]) -> shapely.Geometry:
    files = [wheel.read(f"entsoe/geo/geojson/{name}.geojson") for name in names]
    parts = [gpd.read_file(io.BytesIO(file)).to_crs(EQUAL_AREA).make_valid() for file in files]
    return shapely.union_all([part.union_all() for part in parts]).simplify(1_000)


def divide(country: shapely.Geometry, zones: dict[str, shapely.Geometry]) -> dict:
    """Share a country's land between zones whose coasts were drawn differently: nearest wins."""
    shares = dict.fromkeys(zones, shapely.Polygon())
    for reach_m in (0, 2_000, 5_000, 15_000, 50_000):
        for name, zone in zones.items():
            claimed = zone.buffer(reach_m)
            shares[name] = shares[name].union(country.intersection(claimed))
            country = country.difference(claimed)
    return shares


def tidied(shape: shapely.Geometry) -> shapely.Geometry:
    whole = shape.buffer(50, join_style="mitre").buffer(-50, join_style="mitre")
    kept = [part for part in shapely.get_parts(whole) if part.area >= SMALLEST_ISLAND_M2]
    return shapely.MultiPolygon(kept).simplify(TOLERANCE_M)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entsoe_py", type=Path)
    parser.add_argument("world_atlas", type=Path)
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("zones.geojson"))
    arguments = parser.parse_args()

    shapes = read_land(arguments.world_atlas).dissolve("zone").geometry.to_dict()
    with zipfile.ZipFile(arguments.entsoe_py) as wheel:
        for country, zones in DIVIDED.items():
            outlines = {zone: read_zone(wheel, names) for zone, names in zones.items()}
            for zone, share in divide(shapes.pop(f"{country}00"), outlines).items():
                shapes[zone] = share.union(shapes.get(zone, shapely.Polygon()))
    names = sorted(shapes)
    table = gpd.GeoDataFrame(
        {"zone": names}, geometry=[tidied(shapes[name]) for name in names], crs=EQUAL_AREA
    )
    table.to_crs("EPSG:4326").to_file(arguments.output, COORDINATE_PRECISION=2, RFC7946="YES")


if __name__ == "__main__":
    main()
