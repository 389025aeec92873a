"""What the report says, and the files beside it."""

import dataclasses
import html
import re
import subprocess
import sys
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from lumpwise.markets.settings import MarketSettings
from lumpwise.model.system import make_system
from lumpwise.report import sections, wording, workbook
from lumpwise.report.blocks import Figure, Table
from lumpwise.report.drawing import draw
from lumpwise.report.findings import flags, headline, sections_of
from lumpwise.report.overview import overview_of
from lumpwise.report.page import STANDARD_FIGURES, Chapter, Document, compose, render, write_report
from lumpwise.report.results import open_results
from lumpwise.report.setting_names import setting_value
from lumpwise.report.snapshots import snapshot
from lumpwise.report.typesetting import typeset
from tests.report.studies import FORMULA, MARKUP, changed, save_study, solve_year
from tests.systems import steps


@pytest.fixture(scope="module")
def results(scarf):
    with open_results(scarf) as opened:
        yield snapshot(opened)


@pytest.fixture(scope="module")
def two_years(study):
    with open_results(study) as opened:
        yield snapshot(opened)


def claims(results):
    found = sections_of(results).values()
    return [" ".join(finding) for section in found for finding in section.findings(results)]


def shown(results, section, name):
    return typeset(table_named(results, section, name))["cells"]


def table_named(results, section, name):
    blocks = sections_of(results)[section].blocks(results)
    return next(block for block in blocks if isinstance(block, Table) and block.name == name)


def test_scarfs_example_reads_as_the_papers_table_2(results):
    text = "\n".join(headline(results))
    assert "3 EUR/MWh (merit order), 6.2857 EUR/MWh (convex hull)" in text
    assert "merit_order: 198 EUR" in text
    assert "convex_hull: 0.857 EUR (-99.6%)" in text
    assert "3.2857 (inelastic)" in text
    assert not flags(results)
    minus, times = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
    assert shown(results, "incentives", "new_plants") == [
        ("A", "Smokestack", f"2 {times} 16 MW", f"{minus}106", "106", "106", "0"),
        ("A", "High Tech", f"4 {times} 7 MW", f"{minus}92", "92", "92", "0"),
    ]
    findings = " ".join(claims(results))
    assert "Lumpiness costs 0.857 EUR a year, or 0.23%" in findings
    assert "54% on Smokestack and 46% on High Tech" in findings
    assert "The sign of the effect of a capacity market on LOC is untested." in findings


def test_harm_in_one_year_is_not_hidden_by_the_average(two_years):
    agents = two_years.tables["incentives"]
    harmed = (agents.scheme == "elastic") & (agents.climate_year == 1995)
    loc = (agents.scheme == "merit_order") + 1.1 * harmed
    text = " ".join(claims(changed(two_years, incentives=agents.assign(loc_eur=loc))))
    assert "LOC rises under “elastic” in 1 of 2 climate years." in text


def test_losses_are_kept_apart_from_missed_profit(results):
    """The plant of most LOC is profitable, and the largest loss is in no LOC."""
    agents = results.tables["incentives"]
    parts = {
        "revenue_shortfall_eur": {"High Tech": 10.0},
        "inescapable_loss_eur": {"High Tech": 30.0},
        "foregone_opportunity_eur": {"Smokestack": 500.0},
    }
    agents = agents.assign(**{k: agents.technology.map(v).fillna(0) for k, v in parts.items()})
    edited = changed(results, incentives=agents)
    (losses,) = (claim for claim in claims(edited) if "who make a loss" in claim)
    assert re.search("lose 40 EUR.*avoid 10 EUR.*all on High Tech.*avoids 30 EUR", losses)
    assert "Smokestack" not in losses
    assert any(re.search("miss 500 EUR.*all on Smokestack", claim) for claim in claims(edited))
    _, answer = overview_of(edited).answers.values()
    assert "lose 40 EUR" in answer.claim
    assert answer.evidence.endswith(
        "500 EUR of profit is missed, which is no loss: all on Smokestack."
    )


def test_the_first_screen_gives_a_markets_own_fleet_where_it_is_solved(results):
    outcomes = pd.DataFrame(
        {
            "scheme": ["energy_only", "elastic"],
            "cost_eur": [378, 400],
            "consumer_cost_eur": [180, 170],
        }
    )
    overview = overview_of(changed(results, outcomes=outcomes))
    effects = {design.scheme: design.effects[1:] for design in overview.designs}
    minus = "\N{MINUS SIGN}"
    assert effects["elastic"] == [(f"{minus}10 EUR", "sign untested"), ("+22 EUR", "sign untested")]
    assert effects["national"][0].evidence.startswith("plan unchanged")
    assert effects["national"][1] == ("", "not solved")


def test_a_joint_plan_is_shown_in_expectation_and_its_auctions_count_once(two_years):
    agents = two_years.tables["incentives"].query("climate_year == 2009")
    expected = agents.drop(columns="climate_year").assign(profit_eur=1486.0)
    joint = changed(two_years, expected_incentives=expected)
    assert "18 auctions" in table_named(two_years, "auctions", "auctions").caption
    assert "9 auctions" in table_named(joint, "auctions", "auctions").caption
    assert (
        "in expectation over 2 climate years"
        in table_named(joint, "incentives", "loc_by_scheme").caption
    )
    assert "hindsight" in table_named(joint, "incentives", "loc").caption
    plants = table_named(joint, "incentives", "existing_plants")
    assert "in expectation" in plants.caption
    assert set(plants.rows.profit_eur) == {1486}


def test_a_range_over_years_says_that_it_averages_extremes_and_counts_whole_plans(two_years):
    ranges = two_years.tables["loc_range"]
    plans = ranges.climate_year.map({1995: 2, 2009: 3})
    edited = changed(two_years, loc_range=ranges.assign(plans=plans, least_eur=0, most_eur=1e9))
    assert {row[2] for row in shown(edited, "loc_range", "loc_range")} == {"2 to 3"}
    assert any("average of the climate years' own extremes" in each for each in claims(edited))


def test_a_wide_range_of_loc_is_a_finding(results):
    """At 60 MW, any price from 3 EUR/MWh to the value of lost load clears Scarf's example."""
    ranges = results.tables["loc_range"]
    assert any("it lies between 0 EUR and" in claim for claim in claims(results))
    narrow = changed(results, loc_range=ranges.assign(least_eur=197.0, most_eur=199.0))
    assert not any("varies more than cost" in claim for claim in claims(narrow))


def test_a_joint_plan_is_judged_by_the_gap_of_its_expected_cost(results):
    costs = results.tables["costs"]
    yearly = costs.assign(gap=0.5, bound_eur=0.0)
    assert flags(changed(results, costs=yearly))
    expected = costs.drop(columns="climate_year")
    assert not flags(changed(results, costs=yearly, expected_costs=expected))


def test_a_check_in_expectation_counts_once(results):
    check = results.tables["checks"][:1].assign(check="expected:x", passed=False)
    joint = changed(results, checks=pd.concat([check, check.assign(climate_year=1)]))
    assert flags(joint)[0].claim == "1 check failed: expected:x."


def test_a_failed_check_and_a_missing_year_come_first(results):
    checks = results.tables["checks"].copy()
    checks.loc[0, ["value", "passed"]] = float("nan"), False
    broken = changed(results, {"missing_years": [1988, 2005]}, checks=checks)
    assert headline(broken)[:2] == [
        f"Warning: 1 check failed: {checks.check[0]}.",
        "Warning: Climate years 1988 and 2005 are missing.",
    ]
    assert shown(broken, "checks", "checks")[0][-1] == "FAILED in 1 of 1"
    assert not any("passed" in claim for claim in claims(broken))


@pytest.mark.parametrize(("gap", "flagged"), [(0.0004, False), (0.02, True)])
def test_a_gap_above_the_target_is_flagged(results, gap, flagged):
    costs = results.tables["costs"].copy()
    costs.loc[costs.model == "discrete", ["gap", "bound_eur"]] = gap, 378 * (1 - gap)
    raised = [flag.claim for flag in flags(changed(results, costs=costs))]
    claim = (
        "The discrete plan is only proven to be within 2% of the least cost; the target was 0.05%."
    )
    assert raised == [claim] * flagged


def test_synthetic_data_a_window_a_coarse_step_and_unknown_choices_are_flagged(two_years):
    window = dataclasses.replace(
        changed(two_years, {"study": {"report": {"climate_year": 1900, "zones": ["XX", "NA"]}}}),
        arrays=two_years.arrays.assign(year_share=two_years.arrays.year_share / 4),
    )
    assert [flag.claim for flag in flags(window)] == [
        "The data are synthetic.",
        "Only a window of the year is modelled (25%).",
        "The time step is coarse: up to 5 hours.",
        "report.climate_year is 1900, which these results do not have.",
        "report.zones names XX, which these results do not have.",
    ]
    assert "over the window" in claims(window)[0]


def test_the_least_study_has_a_report(tmp_path):
    """One zone, one step, no demand, no plant and no capacity market."""
    year = solve_year(make_system(steps([1]), ["A"], demand_mw=0.0))
    save_study(tmp_path, [year], MarketSettings(capacity_markets={}))
    page = write_report(tmp_path).read_text(encoding="utf-8")
    words = html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL))
    assert "Merit-order prices support the plan." in words
    assert not re.search(r"\b(nan|inf|None|n/a)\b|Capacity markets", words)
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} >= set(STANDARD_FIGURES)


def test_a_new_module_adds_a_section_when_its_table_is_there(results, tmp_path, monkeypatch):
    (tmp_path / "tariff.py").write_text(
        "from lumpwise.report.blocks import *\n"
        "SECTION = Section('Tariffs', 60, lambda r: [Paragraph('p')], ['tariff'],\n"
        "    findings=lambda r: [Finding('Tariffs matter.')], headline=lambda r: ['Tariff: 1'])"
    )
    monkeypatch.setattr(sections, "__path__", [*sections.__path__, str(tmp_path)])
    assert "tariff" not in compose(results).chapters
    extended = changed(results, tariff=pd.DataFrame({"eur": [1]}))
    assert list(compose(extended).chapters)[-5:-2] == ["consumers", "tariff", "agents"]
    assert "Tariffs matter. " in claims(extended)
    assert "Tariff: 1" in headline(extended)


def test_two_blocks_may_not_share_a_name(tmp_path):
    table = Table("twice", "", pd.DataFrame({"a": [1]}))
    with pytest.raises(ValueError, match="twice"):
        render(Document("", {"a": Chapter("", [table, table])}), tmp_path)


def test_the_headline_needs_no_plotting_or_solver_library(scarf):
    code = (
        "import sys; from lumpwise.report import findings, results;"
        "findings.headline(results.open_results(sys.argv[1])); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, scarf], text=True).split()
    assert "lumpwise.report.sections.plans" in loaded
    assert not {"matplotlib", "geopandas", "linopy", "pypsa", "numba"} & set(loaded)


def test_every_figure_of_the_page_is_a_file(report):
    names = re.findall(r'<figure id="figure-(\w+)"', report.read_text(encoding="utf-8"))
    files = list(report.parent.glob("figures/*"))
    assert sorted(f"{name}.svg" for name in names) == sorted(file.name for file in files)
    assert all(ElementTree.parse(file).getroot().tag.endswith("svg") for file in files)
    assert all(">Synthetic data<" in file.read_text(encoding="utf-8") for file in files)


def test_a_figure_is_the_same_each_time_in_each_format(tmp_path):
    figure = Figure("log", "", lambda canvas: canvas.subplots().semilogy([1, 10_000]))
    markup = draw(figure, tmp_path, ["pdf", "png"])
    first = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    draw(figure, tmp_path, ["pdf", "png"])
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == first
    assert first["log.pdf"].startswith(b"%PDF")
    assert first["log.png"].startswith(b"\x89PNG")
    assert ">10,000<" in markup


def test_the_workbook_has_every_table_with_names_as_text(report):
    book = openpyxl.load_workbook(report.with_name("tables.xlsx"))
    with open_results(report.parent) as results:
        assert set(book.sheetnames) > {"report costs", "report loc", *results.tables}
        agents = results.tables["incentives"]
    header, *rows = book["incentives"].values
    pd.testing.assert_frame_equal(pd.DataFrame(rows, columns=header), agents, check_dtype=False)
    assert {FORMULA, MARKUP} <= set(agents.technology)
    kinds = {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    assert "f" not in kinds
    assert [row[0] for row in book["contents"].values][1:] == book.sheetnames[1:]
    assert "synthetic" in book["contents"]["B1"].value


def test_the_workbook_is_written_again_only_if_its_content_changes(results, tmp_path, monkeypatch):
    path = tmp_path / "tables.xlsx"
    table = Table("x" * 40, "", pd.DataFrame({"cost_eur": range(200)}))
    monkeypatch.setattr(workbook, "MAX_ROWS", 150)
    workbook.write_workbook(path, results, [table])
    first = path.stat().st_ino
    workbook.write_workbook(path, results, [table])
    assert path.stat().st_ino == first

    workbook.write_workbook(path, results, [dataclasses.replace(table, rows=table.rows + 1)])
    parts = openpyxl.load_workbook(path).worksheets[1:3]
    assert [row[0] for part in parts for row in list(part.values)[1:]] == list(range(1, 201))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.money(6 / 7), "0.857 EUR"),
        (wording.money(-3e-9), "0 EUR"),
        (wording.money(191_970), "192,000 EUR"),
        (wording.money(999_700_000), "1 billion EUR"),
        (wording.money(-4.91e8), "-491 million EUR"),
        (wording.power(25_920), "25.9 GW"),
        (wording.percent(0.9957), "99.6%"),
        (wording.bracketed_change(0.25), " (+25%)"),
        (wording.setting("mirror", "https://me:pw@host/x"), "https://(hidden)@host/x"),
        (wording.setting("options", {"WLSSecret": "s", "a": 2.0}), "{WLSSecret: (hidden), a: 2}"),
        (
            wording.plain("DE00 pays DE00:Gas, “energy_only”"),
            "DE00 Germany pays DE00:Gas, “energy only”",
        ),
        (wording.plain("BE00 Belgium, RS, merit_order.svg"), "BE00 Belgium, RS, merit_order.svg"),
        (
            setting_value("solver", {"gap": 0.0005, "options": {"password": "s"}}),
            "target gap 0.05%; options (password (hidden))",
        ),
        (wording.listed("abcde", 2), "a, b and 3 more"),
    ],
)
def test_wording(text, expected):
    assert text == expected
