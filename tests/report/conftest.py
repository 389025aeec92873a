import pytest

from lumpwise.report.page import write_report
from tests.report.studies import awkward_years, save_study, sketch, solve_year
from tests.systems import scarf_system


@pytest.fixture(scope="session")
def years():
    return awkward_years()


@pytest.fixture(scope="session")
def scarf_year():
    return solve_year(scarf_system())


@pytest.fixture(scope="session")
def study(years, tmp_path_factory):
    """Results that no test may change."""
    about = {"title": "<i>Test</i>", "synthetic": True, "credits": ["A & B"], "assumptions": []}
    settings = {"description": "</script><img src=x onerror=alert(1)>"}
    return save_study(tmp_path_factory.mktemp("awkward"), years, about=about, study=settings)


@pytest.fixture(scope="session")
def scarf(scarf_year, tmp_path_factory):
    return save_study(tmp_path_factory.mktemp("scarf"), [scarf_year])


@pytest.fixture(scope="session")
def report(study):
    return write_report(study)


@pytest.fixture
def without_figures(monkeypatch):
    """Drawing takes most of a page's time, and a test of its text has no use for it."""
    monkeypatch.setattr("lumpwise.report.page.draw", lambda *_: "")


@pytest.fixture
def with_sketches(monkeypatch):
    monkeypatch.setattr("lumpwise.report.page.draw", sketch)
