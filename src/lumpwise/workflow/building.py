"""The stages that turn a year's sources into its dataset, and that into its system."""

from functools import lru_cache
from pathlib import Path

from lumpwise import files
from lumpwise.data.dataset import Dataset, write_dataset
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.data.recipes.build import build_dataset
from lumpwise.data.settings import SystemSettings
from lumpwise.model.system import System
from lumpwise.path.fleet import as_in_target_years
from lumpwise.workflow.downloads import fetch_and_note
from lumpwise.workflow.runs import YearRun


def build_year(year: YearRun) -> None:
    recipe = year.study.dataset
    assert not isinstance(recipe, Path)
    sources = {key: fetch_and_note(key, year.study.mirror, year.run.work) for key in year.sources}
    dataset = build_dataset(recipe, year.climate_year, sources)
    year.require_unchanged("dataset")
    with files.atomic(year.dataset) as draft:
        write_dataset(dataset, draft)


def prepare_system(year: YearRun) -> None:
    dataset = _read(year)
    settings = year.study.section(SystemSettings)
    system = prepare_year(dataset, year.climate_year, settings, target_year=year.target_year)
    year.require_unchanged("prepared")
    files.write_arrays(year.prepared, system)


def prepare(year: YearRun) -> System:
    """The year's system: the saved one, or else one that is prepared and not saved."""
    if year.system.exists():
        return files.read_arrays(year.system)
    return prepare_climate_year(year.along_path[0])[year.along_path.index(year)]


@lru_cache(maxsize=1)
def prepare_climate_year(year: YearRun) -> list[System]:
    """Its system in each target year, or its only one."""
    source, horizon = year.study.dataset, year.study.horizon
    if isinstance(source, Path) or year.dataset.exists():
        dataset = _read(year)
    else:
        dataset = build_dataset(source, year.climate_year, {})
    settings, targets = year.study.section(SystemSettings), [y.target_year for y in year.along_path]
    systems = [prepare_year(dataset, year.climate_year, settings, target) for target in targets]
    return as_in_target_years(systems, horizon) if horizon else systems


def _read(year: YearRun) -> Dataset:
    """A user cannot mend a recipe's files, so they draw no warning, as of a link meant one way."""
    is_own = isinstance(year.study.dataset, Path)
    return read_dataset(year.dataset, [year.climate_year], year.study.pypsa, warn=is_own)
