"""The sections that a study has, and what they conclude."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import replace

from lumpwise.report import sections
from lumpwise.report.blocks import Flag, Section
from lumpwise.report.results import Results
from lumpwise.report.snapshots import snapshot


def sections_of(results: Results) -> dict[str, Section]:
    """The sections whose tables the results have, in order, by the name of their module."""
    found = {
        module.name: importlib.import_module(f"{sections.__name__}.{module.name}").SECTION
        for module in pkgutil.iter_modules(sections.__path__)
        if not module.name.startswith("_")
    }
    if "target_years" in results.tables:
        found = {key: _on_path(each, each.on_path) for key, each in found.items() if each.on_path}
    return {
        key: section
        for key, section in sorted(found.items(), key=lambda item: item[1].order)
        if all(len(results.tables.get(name, ())) for name in section.tables)
    }


def _on_path(section: Section, view: Callable[[Results], Results]) -> Section:
    return replace(
        section,
        blocks=lambda results: section.blocks(view(results)),
        findings=lambda results: section.findings(view(results)),
        headline=lambda results: section.headline(view(results)),
        flags=lambda results: section.flags(view(results)),
    )


def flags(results: Results) -> list[Flag]:
    """What limits the results, the most serious first."""
    results = snapshot(results)
    raised = [flag for section in sections_of(results).values() for flag in section.flags(results)]
    return sorted(raised, key=lambda flag: not flag.severe)


def headline(results: Results) -> list[str]:
    """The flags and the main figures, a line each."""
    results = snapshot(results)
    warnings = [f"{'Warning' if flag.severe else 'Note'}: {flag.claim}" for flag in flags(results)]
    figures = [
        line for section in sections_of(results).values() for line in section.headline(results)
    ]
    return warnings + figures
