import html
import re
import shutil

import pandas as pd
import pytest

from lumpwise.errors import InputError
from lumpwise.markets.settings import MarketSettings
from lumpwise.report.compare import write_comparison
from tests.report.studies import gather_study, save_study, saved_years, solve_year
from tests.systems import scarf_system

LOLE = pd.DataFrame(
    {
        "zone": ["A"],
        "lole_hours": 4.5,
        "lole_low_hours": 4.0,
        "lole_high_hours": 5.0,
        "standard_hours": 3.0,
        "verdict": "missed",
    }
)


def rows(page, name):
    table = re.search(rf'id="table-{name}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    return [
        [html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row)]
        for row in table.strip().splitlines()
    ]


@pytest.mark.usefixtures("with_sketches")
def test_the_settings_that_differ_and_the_results_are_side_by_side(scarf, tmp_path):
    other = save_study(
        tmp_path / "other",
        [solve_year(scarf_system(32))],
        MarketSettings(capacity_markets={}),
        study={
            "solver": {"gap": 0.01},
            "voll": 3000.0,
            "sweep": {"to": [1.5], "of": None},
            "report": {"title": "No matter"},
            "adequacy": {"plan": "discrete"},
        },
        extra={
            "adequacy": LOLE,
            "adequacy_dispatch": pd.DataFrame({"unserved_mwh": [0.0], "exact_unserved_mwh": 0.0}),
        },
        config={"scenario": "<low>", "checksums": {"plants.csv": "cd" * 32}, "missing_years": [7]},
    )
    page = write_comparison([scarf, other], tmp_path / "c.html").read_text(encoding="utf-8")
    assert rows(page, "differences") == [
        ["Solver: target gap", "0.05%", "1%"],
        ["Adequacy", "\N{EN DASH}", "plan discrete"],
        ["Sweep", "\N{EN DASH}", "to 1.5"],
        ["Value of lost load", "\N{EN DASH}", "3,000 EUR/MWh"],
        ["plants.csv", "SHA-256 abababab…", "SHA-256 cdcdcdcd…"],
    ]
    # Two Smokestacks serve 32 MW, for 2 x 53 + 32 x 3.
    assert [row[:2] for row in rows(page, "costs")] == [[scarf.name, "378"], ["<low>", "202"]]
    assert [row[:2] for row in rows(page, "loc")[:2]] == [
        ["Merit order", scarf.name],
        ["Merit order", "<low>"],
    ]
    assert rows(page, "technologies") == [
        ["Smokestack", "new", "32", "32"],
        ["High Tech", "new", "28", "0"],
    ]
    assert rows(page, "capacity_prices")[0] == ["inelastic", "A", "3.286"]
    assert rows(page, "lole") == [["A", "<low>", "4.5", "4", "5", "3", "missed"]]
    assert f"no loss-of-load expectation (LOLE) for “{scarf.name}”" in page
    assert "Climate year 7 is missing.</strong> This concerns &lt;low&gt;." in page
    assert "<low>" not in page


@pytest.mark.usefixtures("without_figures")
def test_a_file_that_only_one_study_has_is_a_difference(scarf, tmp_path):
    added = {"plants.csv": "ab" * 32, "links.csv": "cd" * 32, "years/7/demand.csv": "ef" * 32}
    other = gather_study(tmp_path / "other", saved_years(scarf), config={"checksums": added})
    page = write_comparison([scarf, other], tmp_path / "c.html").read_text(encoding="utf-8")
    assert rows(page, "differences") == [["links.csv", "\N{EN DASH}", "SHA-256 cdcdcdcd…"]]


def test_unlike_studies_are_flagged_and_mapped_over_all_their_zones(scarf, study, tmp_path):
    page = write_comparison([study, scarf], tmp_path / "c.html").read_text(encoding="utf-8")
    assert "do not cover the same zones and climate years" in page
    assert [row[0] for row in rows(page, "map_loc")] == ["BE00 Belgium", "NA", "007", "A"]
    assert rows(page, "map_loc")[-1] == ["A", "\N{EN DASH}", "198"]


@pytest.mark.usefixtures("without_figures")
def test_studies_of_one_name_are_told_apart_by_folder(scarf, tmp_path):
    folders = [shutil.copytree(scarf, tmp_path / name / "results") for name in ("old", "new")]
    page = write_comparison(folders, tmp_path / "c.html").read_text(encoding="utf-8")
    assert [row[0] for row in rows(page, "costs")] == ["old/results", "new/results"]
    assert "the same settings" in page


def test_wrong_arguments(scarf, tmp_path):
    with pytest.raises(InputError, match="two studies"):
        write_comparison([scarf], tmp_path / "c.html")
    with pytest.raises(InputError, match="named twice"):
        write_comparison([scarf, scarf], tmp_path / "c.html")
    with pytest.raises(InputError, match="is a folder"):
        write_comparison([scarf, scarf], tmp_path)
