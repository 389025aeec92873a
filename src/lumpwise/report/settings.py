"""The `report` section of a study."""

from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from lumpwise.settings import Settings, StudyPath

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


class ShapeSettings(Settings):
    """Your own zone shapes, for the maps."""

    path: StudyPath
    """A GeoJSON, GeoPackage or shapefile of polygons. Rows of one zone are merged."""
    zone_column: str = "zone"
    """The column that holds the zone's name."""

    @field_validator("path")
    @classmethod
    def _is_a_file(cls, path: StudyPath, info: ValidationInfo) -> StudyPath:
        # Only while a study is loaded: saved results must open on a machine without the file.
        if info.context and not path.is_file():
            raise ValueError(f"{path} is not a file")
        return path

    @property
    def files(self) -> list[Path]:
        """A shapefile keeps its zones' names and its projection in files of their own."""
        beside = self.path.parent.iterdir() if self.path.suffix.lower() == ".shp" else []
        parts = [
            file
            for file in beside
            if file.stem == self.path.stem and file.suffix.lower() in _SHAPEFILE_PARTS
        ]
        return [self.path, *sorted(parts)]


class ReportSettings(Settings):
    """What the report shows. A change here repeats no solve."""

    title: str | None = None
    """The page's heading. Default: the study's name."""
    climate_year: int | None = None
    """The year shown where the report shows only one. Default: that of median LOC."""
    zones: list[str] | None = Field(None, min_length=1)
    """Zones whose auctions and price duration curves are written to figures/. The page can show
    any zone. Default: three with the largest capacity bills, and six with the largest demand."""
    shapes: ShapeSettings | None = None
    """Zone shapes that add to the shipped ones, and replace those of the same name."""
    figure_formats: list[Literal["svg", "pdf", "png"]] = Field(default=["svg"])
    """Formats of the files in figures/. SVG is always written."""
