"""The report's sections on subsidised entry and cost allocation, from two saved climate years."""

from dataclasses import replace

import pytest
import yaml

from lumpwise import files
from lumpwise.markets.designs.context import Context
from lumpwise.markets.designs.cost_allocation import analysis as allocation_analysis
from lumpwise.markets.designs.cost_allocation import paper as allocation_paper
from lumpwise.markets.designs.cost_allocation.settings import CostAllocationSettings
from lumpwise.markets.designs.subsidised_entry import analysis as entry_analysis
from lumpwise.markets.designs.subsidised_entry import paper as entry_paper
from lumpwise.markets.designs.subsidised_entry.settings import SubsidisedEntrySettings
from lumpwise.report.aggregate import aggregate
from lumpwise.report.findings import sections_of
from lumpwise.report.page import Chapter, Document, render
from lumpwise.report.results import open_results
from tests.designs.test_subsidised_entry import year_by_hand
from tests.markets.years import EXACT, INELASTIC
from tests.report.studies import save_year, sketch


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return save_year(tmp_path_factory.mktemp("year"), year_by_hand(), INELASTIC)


def report_of(folder, saved, entry, allocation):
    """The page of these designs alone, and the names of its figures. Both years are the same."""
    year, context = year_by_hand(), Context(INELASTIC, EXACT, folder / "solves")
    paths = [folder / "entry.zip", folder / "allocation.zip"]
    files.write_tables(paths[0], entry_analysis.analyse(year, entry, context))
    files.write_tables(paths[1], allocation_analysis.analyse(year, allocation, context))
    parts = [replace(saved, climate_year=each, tables=[*saved.tables, *paths]) for each in (1, 2)]
    theories = entry_paper.tabulate(entry.theory) if entry.theory else {}
    theories |= allocation_paper.tabulate(allocation.theory) if allocation.theory else {}
    files.write_tables(folder / "theories.zip", theories)
    study = {"subsidised_entry": entry.model_dump(), "cost_allocation": allocation.model_dump()}
    files.write_text(folder / "config.yaml", yaml.safe_dump({"study": study}))
    aggregate(parts, folder, study_tables=[folder / "theories.zip"])
    with open_results(folder) as results:
        sections = {
            key: each for key, each in sections_of(results).items() if key.startswith(tuple(study))
        }
        chapters = {
            key: Chapter(each.title, list(each.blocks(results)), list(each.findings(results)))
            for key, each in sections.items()
        }
        flags = [flag for each in sections.values() for flag in each.flags(results)]
        page = render(Document("Test", chapters, flags=flags), folder)
    return page, {path.stem for path in folder.glob("*.svg")}, theories


def test_findings_give_the_figures_worked_by_hand_and_the_papers_figures_are_drawn(tmp_path, saved):
    page, figures, theories = report_of(
        tmp_path,
        saved,
        SubsidisedEntrySettings(plant="A:CCGT", cost_of_public_funds=0.25, theory={}),
        CostAllocationSettings(zone="A", elasticity=0.1, price_cap=130, theory={}),
    )
    assert "from 3,000 to 2,000 EUR/MW, and welfare falls by 500,000 EUR a year" in page
    assert "It displaces P3." in page
    assert "A minimum offer price rule keeps it out." in page
    assert "The critical subsidy is 22,200 EUR/MW" in page
    assert "In A, who pays for capacity changes welfare by up to" in page
    assert len([name for name in figures if name.startswith("subsidised_entry")]) == 6
    assert len([name for name in figures if name.startswith("cost_allocation")]) == 10
    # The defaults show what the papers are about: deterrence, and a ranking that can reverse.
    assert theories["subsidised_entry_theory"].invests.tolist() == [True, False, False]
    gain = theories["cost_allocation_theory_map"].gain_of_per_unit
    assert gain.min() < -1 and gain.max() > 1


def test_the_report_says_so_where_nothing_happens(tmp_path, saved, monkeypatch):
    monkeypatch.setattr("lumpwise.report.page.draw", sketch)
    page, _, _ = report_of(
        tmp_path,
        saved,
        SubsidisedEntrySettings(plant="A:P1"),
        CostAllocationSettings(zone="A", elasticity=0.1, retailers=None),
    )
    assert "leaves the capacity price at 3,000 EUR/MW, and welfare is unchanged" in page
    assert "The subsidised plant needs no subsidy." in page
    assert "welfare does not depend on who pays for capacity" in page
    assert "No price cap binds" in page
