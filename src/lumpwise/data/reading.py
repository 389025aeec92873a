"""Read a dataset from its files."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pydantic
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from lumpwise.data import layout
from lumpwise.data.about import FORMAT_VERSION, About
from lumpwise.data.dataset import Dataset
from lumpwise.data.encoding import open_text
from lumpwise.data.names import some, suggestion
from lumpwise.data.network.settings import NetworkSettings
from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.limits import UnreadableError, check_bytes
from lumpwise.data.validation import Named, Review, Sources, assemble
from lumpwise.errors import InputError

logger = logging.getLogger(__name__)


def read_dataset(
    path: Path,
    climate_years: Iterable[int] | None = None,
    pypsa: NetworkSettings | None = None,
    *,
    warn: bool = True,
) -> Dataset:
    """A folder of tables or a PyPSA network, validated.

    Args:
        path: The folder, or a network's `.nc` file.
        climate_years: Those to read. Default: all.
        pypsa: The study's section of that name.
        warn: Whether to log and keep the warnings of likely oversights.

    Raises:
        InputError: With every problem found.

    Examples:
        >>> study = lumpwise.init("starter")
        >>> list(read_dataset(study.parent / "dataset").years)
        [2001, 2002]
    """
    path = Path(path)
    layout.check_exists(path)
    wanted = None if climate_years is None else list(climate_years)
    if layout.is_network(path):
        from lumpwise.data.network.reading import read_network

        dataset = read_network(path, pypsa)
        if absent := _absent_years(path, wanted, list(dataset.years)):
            raise InputError(absent)
    else:
        dataset = _read_folder(path, wanted)
    if not warn:
        return replace(dataset, warnings=())
    for warning in dataset.warnings:
        logger.warning(warning)
    return dataset


def _read_folder(path: Path, wanted: list[int] | None) -> Dataset:
    review = Review()

    def about_of(folder: Path, base: About) -> About:
        file = layout.about_file(folder)
        return base if file is None else _read_about(file, base, review.open(_label(path, file)))

    def sources(folder: Path, names: Sequence[str], required: Sequence[str]) -> dict[str, Named]:
        files = note(layout.list_tables(folder, names, required))
        return {name: (_label(path, files[name]), files[name]) for name in names if name in files}

    def note(listing: layout.Listing) -> dict[str, Path]:
        review.problems += [_label(path, problem) for problem in listing.problems]
        review.warnings += [_label(path, warning) for warning in listing.warnings]
        review.unread |= listing.unread
        return listing.files

    def numbered(listing: layout.Listing) -> dict[int, Path]:
        return dict(sorted((int(year), folder) for year, folder in note(listing).items()))

    def series(folders: dict[int, Path], required: Sequence[str]) -> dict[int, dict[str, Named]]:
        return {
            year: sources(folder, layout.ALL_SERIES, required)
            for year, folder in folders.items()
            if wanted is None or year in wanted
        }

    about = about_of(path, About())
    review.encoding = about.encoding
    tables = sources(path, layout.ALL_TABLES, layout.REQUIRED)
    folders = numbered(layout.year_folders(path))
    review.problems += _absent_years(path, wanted, list(folders))
    review.warnings += _tables_of_some_years(path, folders, wanted)
    years = series(folders, layout.REQUIRED)
    overlays = {}
    for target_year, folder in numbered(layout.target_year_folders(path)).items():
        own = numbered(layout.year_folders(folder, required=False))
        review.problems += [
            f"{_label(path, own[year])}: is no climate year of the dataset, which has "
            f"{some(folders)}. Here too, years/ holds climate years."
            for year in own
            if year not in folders
        ]
        review.problems += [
            f"{_label(path, file)}: would not be read. Put it in years/<climate year>/ there."
            for file in layout.list_tables(folder, layout.ALL_SERIES, ()).files.values()
        ]
        # A climate year that has no folder here would silently keep the dataset's own series.
        review.warnings += _tables_of_some_years(path, own, wanted) + [
            f"{_label(path, folder)}: has no years/{year}, so the dataset's own series apply."
            for year in years
            if own and year not in own
        ]
        overlays[target_year] = Sources(
            sources(folder, layout.ALL_TABLES, ()), series(own, ()), about_of(folder, about)
        )
        if overlays[target_year].about.encoding != about.encoding:
            review.problems.append(
                f"{_label(path, folder)}: `encoding` belongs in the dataset's own dataset.yaml."
            )
    return assemble(tables, years, about, review, overlays)


def _tables_of_some_years(
    path: Path, folders: dict[int, Path], wanted: list[int] | None
) -> list[str]:
    """A series forgotten in one year would silently take its default there."""
    held = {
        year: layout.list_tables(folder, layout.ALL_SERIES).files
        for year, folder in folders.items()
    }
    return [
        f"{_label(path, folders[year])}: has no {name} table, though {some(others)} has."
        for year in sorted(folders)
        if wanted is None or year in wanted
        for name in layout.ALL_SERIES
        if name not in held[year] and (others := [other for other in held if name in held[other]])
    ]


def _label(dataset: Path, place: Path | str) -> str:
    """A path from the dataset's folder on, which is as true in a report as in a terminal."""
    return (
        dataset.resolve().name + str(place).removeprefix(str(dataset))
        if dataset.name
        else str(place)
    )


def _absent_years(path: Path, wanted: list[int] | None, present: list[int]) -> list[str]:
    absent = [year for year in wanted or [] if year not in present]
    if not absent or not present:
        return []
    return [f"climate_years: {path.name} has no {some(absent)}. It has {some(present, 40)}."]


def _load_yaml(content: bytes, code_page: str | None) -> Any:
    # Until its `encoding` key is read, a file's letters may pass for controls, which YAML forbids.
    text = open_text(content, code_page).read().translate(dict.fromkeys(range(0x80, 0xA0)))
    return YAML(typ="safe", pure=True).load(text) or {}


def _over(base: About, stated: dict[str, Any]) -> dict[str, Any]:
    """A target year's keys replace the dataset's, and its fuel prices do so fuel by fuel."""
    merged = base.model_dump() | stated
    if isinstance(prices := stated.get("fuel_eur_per_mwh"), dict):
        merged["fuel_eur_per_mwh"] = base.fuel_eur_per_mwh | prices
    return merged


def _read_about(file: Path, base: About, findings: Findings) -> About:
    try:
        check_bytes(file.stat().st_size)
        content = file.read_bytes()
        stated = _load_yaml(content, base.encoding)
        if isinstance(stated, dict) and isinstance(stated.get("encoding"), str):
            with suppress(LookupError):  # an unknown one is refused with the other keys
                stated = _load_yaml(content, stated["encoding"])
    except MarkedYAMLError as error:
        findings.refuse(f"line {error.problem_mark.line + 1} is not valid YAML: {error.problem}.")
        return About()
    except (OSError, ValueError, UnreadableError, YAMLError) as error:
        findings.refuse(f"cannot be read: {' '.join(str(error).split())}")
        return About()
    if not isinstance(stated, dict):
        findings.refuse("must hold keys and values, such as `title: My data`.")
        return About()
    version = stated.get("format_version")
    if str(version).replace(".", "", 1).isdecimal() and float(str(version)) > FORMAT_VERSION:
        # At once and alone: by today's rules, the rest of a newer dataset may well look wrong.
        raise InputError(
            f"{findings.name}: the dataset has format version {version}, and this lumpwise reads "
            f"up to version {FORMAT_VERSION}. Upgrade lumpwise."
        )
    try:
        return About.model_validate(_over(base, stated))
    except pydantic.ValidationError as error:
        for entry in error.errors():
            key = ".".join(map(str, entry["loc"]))
            if entry["type"] == "extra_forbidden":
                findings.refuse(f"unknown key {key!r}.{suggestion(key, About.model_fields)}")
            else:
                findings.refuse(f"{key}: {entry['msg'].removeprefix('Value error, ')}.")
        return About()
