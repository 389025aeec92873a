"""Write report.html, with figures/ and tables.xlsx beside it, from saved results alone."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from lumpwise import files
from lumpwise.report import typesetting
from lumpwise.report.blocks import Block, Curves, Figure, Finding, Flag, Listing, Map, Record, Table
from lumpwise.report.choices import page_menus
from lumpwise.report.downloads import csv_address
from lumpwise.report.drawing import draw
from lumpwise.report.findings import flags, sections_of
from lumpwise.report.maps import with_maps_drawn, zone_shapes
from lumpwise.report.overview import Overview, overview_of
from lumpwise.report.results import Results, open_results
from lumpwise.report.scope import averaged, mean_label, scope_of
from lumpwise.report.snapshots import snapshot
from lumpwise.report.wording import plain
from lumpwise.report.workbook import write_workbook

REPORT_FILE = "report.html"
WORKBOOK_FILE = "tables.xlsx"
FIGURES_FOLDER = "figures"
STANDARD_FIGURES = ("merit_order", "capacity_change", "price_duration", "loc_by_scheme")
"""figures/<name>.svg exists for every study."""
_BRIEF_CHARACTERS = 280


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    findings: Sequence[Finding] = ()
    uses_dataset: bool = True


@dataclass(frozen=True)
class Document:
    title: str
    chapters: Mapping[str, Chapter]
    description: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    flags: Sequence[Flag] = ()
    footer: str = ""
    stamp: str = ""
    """Printed in the corner of every figure."""
    overview: Overview | None = None
    choices: Mapping[str, Sequence[object]] = field(default_factory=dict)
    """Values for the page's menus, by column."""
    mean_label: str = "Average"
    """What the menu of climate years shows until one is chosen."""
    workbook: str = ""
    """The file beside the page that holds all tables."""

    @property
    def brief_limits(self) -> list[str]:
        """The claims of as many flags as fit above the overview. Severe ones are shown in full."""
        claims = sorted((flag.claim for flag in self.flags if not flag.severe), key=len)
        fitting = [end <= _BRIEF_CHARACTERS for end in accumulate(map(len, claims))]
        return claims[: max(1, sum(fitting))]

    def blocks(self) -> Iterator[Block]:
        return (block for chapter in self.chapters.values() for block in chapter.blocks)


def write_report(folder: Path | str) -> Path:
    """Write the report of the results in `folder`, and return its path. Nothing is solved."""
    folder = Path(folder)
    with open_results(folder) as results:
        document = compose(results)
        with files.atomic(folder / FIGURES_FOLDER) as figures:
            figures.mkdir()
            page = render(document, figures, results.settings.figure_formats)
        tables = [block for block in document.blocks() if isinstance(block, Table)]
        write_workbook(folder / WORKBOOK_FILE, results, tables)
    files.write_text(folder / REPORT_FILE, page)
    return folder / REPORT_FILE


def compose(results: Results) -> Document:
    results = snapshot(results)
    shapes = zone_shapes(results.zones, results.settings.shapes)
    chapters = {}
    for key, section in sections_of(results).items():
        scoped = (_with_scope(block, averaged(results)) for block in section.blocks(results))
        if blocks := with_maps_drawn(scoped, shapes):
            findings = list(section.findings(results))
            chapters[key] = Chapter(section.title, blocks, findings, section.uses_dataset)
    title = results.settings.title
    version = results.config.get("versions", {}).get("lumpwise", "")
    return Document(
        title=", ".join(filter(None, [title, results.scenario])) if title else results.name,
        chapters=chapters,
        description=results.study.get("description") or "",
        facts=scope_of(results),
        flags=flags(results),
        footer=f"Study {results.name}, computed with lumpwise {version}".strip() + ".",
        stamp="Synthetic data" if results.about.get("synthetic") else "",
        overview=overview_of(results),
        choices={
            "zone": results.zones,
            "climate_year": results.climate_years,
            "target_year": results.target_years,
            "scheme": results.schemes,
        },
        mean_label=mean_label(results),
        workbook=WORKBOOK_FILE,
    )


def _with_scope(block: Block, years: str) -> Block:
    """What a caption says of a table's climate years and prices goes into its CSV too."""
    if not isinstance(block, Table | Listing | Map):
        return block
    said = {"climate_year": years.removeprefix("climate year ")} if years in block.caption else {}
    if "at merit-order prices, " in block.caption and years in block.caption:
        said["scheme"] = "merit_order"
    return replace(block, scope=said | dict(block.scope))


def _prose(text: str) -> Markup:
    """Escaped text with plain names, in which a study's keys, between backticks, are code."""
    parts = re.split(r"`([^`]+)`", text)
    return Markup().join(
        Markup("<code>{}</code>").format(part) if index % 2 else escape(plain(part))
        for index, part in enumerate(parts)
    )


def render(document: Document, figures: Path, formats: Iterable[str] = ()) -> str:
    """The page as one self-contained text. Its figures are also written to the folder `figures`."""
    names = Counter(
        (type(block), block.name) for block in document.blocks() if hasattr(block, "name")
    )
    if repeated := [name for (_, name), uses in names.items() if uses > 1]:
        raise ValueError(f"blocks of a report need different names: {repeated}")
    numbers: Counter[str] = Counter()

    def prepared(block: Block, stamp: str) -> dict[str, Any]:
        view: dict[str, Any] = {"kind": type(block).__name__.lower(), "block": block}
        match block:
            case Table():
                view |= typesetting.typeset(block) | {"csv": csv_address(block)}
            case Listing() | Record():
                view["data"] = typesetting.listing_data(block)
            case Figure():
                view["svg"] = draw(block, figures, formats, stamp)
            case Curves():
                view["data"] = typesetting.curves_data(block)
            case _:
                return view
        if not (isinstance(block, Table) and block.folded):
            series = "Table" if isinstance(block, Table | Listing | Record) else "Figure"
            numbers[series] += 1
            view["number"] = f"{series} {numbers[series]}"
        return view

    views = {
        key: [prepared(block, document.stamp * chapter.uses_dataset) for block in chapter.blocks]
        for key, chapter in document.chapters.items()
    }
    menus = page_menus(document.choices, document.blocks(), document.mean_label)
    return _template().render(document=document, views=views, menus=menus)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lumpwise.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    return environment.get_template("page.html")
