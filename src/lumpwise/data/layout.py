"""Which files make up a dataset. The workflow asks at every start, so imports stay light."""

from pathlib import Path

TABLES = ("zones", "plants", "renewables", "storage", "demand_response", "links")
SERIES = ("demand", "availability", "must_run", "inflow")
ABOUT_FILE = "dataset.yaml"
YEARS_FOLDER = "years"
TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")


def climate_years(path: Path) -> list[int]:
    """The climate years of a dataset, in order."""
    return sorted(int(f.name) for f in (Path(path) / YEARS_FOLDER).iterdir() if f.name.isdigit())


def input_files(path: Path, climate_year: int) -> list[Path]:
    """Every file that one climate year's system depends on."""
    folders = Path(path), Path(path) / YEARS_FOLDER / str(climate_year)
    suffixes = (*TABLE_SUFFIXES, ".yaml")
    return [f for folder in folders for f in sorted(folder.iterdir()) if f.suffix in suffixes]
