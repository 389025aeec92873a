"""Write report.html, with figures/ and tables.xlsx beside it, from saved results alone."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from lumpwise import files
from lumpwise.report import typesetting
from lumpwise.report.blocks import Block, Curves, Figure, Finding, Flag, Listing, Table
from lumpwise.report.drawing import draw
from lumpwise.report.findings import flags, sections_of
from lumpwise.report.maps import with_maps_drawn, zone_shapes
from lumpwise.report.results import Results, open_results
from lumpwise.report.scope import scope_of
from lumpwise.report.workbook import write_workbook

REPORT_FILE = "report.html"
WORKBOOK_FILE = "tables.xlsx"
FIGURES_FOLDER = "figures"
STANDARD_FIGURES = ("merit_order", "capacity_change", "price_duration", "loc_by_scheme")
"""figures/<name>.svg exists for every study."""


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
    shapes = zone_shapes(results.zones, results.settings.shapes)
    chapters = {}
    for key, section in sections_of(results).items():
        if blocks := with_maps_drawn(section.blocks(results), shapes):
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
                view |= typesetting.typeset(block)
            case Listing():
                view["data"] = typesetting.listing_data(block)
            case Figure():
                view["svg"] = draw(block, figures, formats, stamp)
            case Curves():
                view["data"] = typesetting.curves_data(block)
            case _:
                return view
        if not (isinstance(block, Table) and block.folded):
            series = "Table" if isinstance(block, Table | Listing) else "Figure"
            numbers[series] += 1
            view["number"] = f"{series} {numbers[series]}"
        return view

    views = {
        key: [prepared(block, document.stamp * chapter.uses_dataset) for block in chapter.blocks]
        for key, chapter in document.chapters.items()
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lumpwise.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(document=document, views=views)
