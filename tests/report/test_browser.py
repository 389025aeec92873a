"""The page in headless Chromium, checked against the CSV files beside it."""

import os
import re
import shutil

import numpy as np
import pytest

from lumpwise.report.results import open_results
from tests.report.studies import FORMULA, MARKUP

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=OFFLINE)


@pytest.fixture
def page(browser, report):
    """Whatever a test does, the page must log nothing and ask for nothing."""
    tab = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    tab.set_default_timeout(120_000)
    complaints, requests = [], []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.on("dialog", complaints.append)
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(report.as_uri())
    tab.locator("[aria-busy]").last.wait_for(state="detached")
    yield tab
    tab.close()
    assert complaints == []
    assert requests == [report.as_uri()]


@pytest.fixture(scope="module")
def tables(study):
    with open_results(study) as results:
        return results.tables


def cells(page, name):
    return page.locator(f"#{name} tbody tr").evaluate_all(CELLS)


def value(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def assert_shows(texts, numbers):
    """Equal to the last digit shown."""
    for text, number in zip(texts, numbers, strict=True):
        decimals = len(text.partition(".")[2])
        assert value(text) == pytest.approx(number, abs=0.51 * 10**-decimals)


def test_names_stay_text_and_the_page_is_well_formed(page):
    assert page.locator("img, b#x, i:not(.key)").count() == 0
    assert page.locator(".description").inner_text() == "</script><img src=x onerror=alert(1)>"
    drawn = page.locator("#figure-loc_by_technology text").all_text_contents()
    assert {FORMULA, MARKUP} <= set(drawn)
    assert {FORMULA, MARKUP} <= {row[1] for row in cells(page, "listing-agents")}

    ids = page.locator("[id]").evaluate_all("nodes => nodes.map(node => node.id)")
    links = page.locator("a").evaluate_all("links => links.map(a => a.getAttribute('href'))")
    assert len(ids) == len(set(ids))
    assert {link.removeprefix("#") for link in links} <= set(ids)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_tables_and_figures_equal_the_saved_tables(page, tables):
    costs = tables["costs"].pivot(index="climate_year", columns="model", values="cost_eur")
    costs.loc["mean"] = costs.mean()
    for row, (_, cost) in zip(cells(page, "table-costs"), costs.iterrows(), strict=True):
        parts = [cost.convex_hull - cost.continuous, cost.discrete - cost.convex_hull]
        assert_shows(row[1:5], [cost.continuous, cost.discrete, *parts])

    amounts = ["loc_eur", "revenue_shortfall_eur", "foregone_opportunity_eur"]
    means = tables["incentives"].groupby("scheme", sort=False)[amounts].sum() / 2
    for row, amount in zip(cells(page, "table-loc")[-3:], amounts, strict=True):
        assert_shows(row[4:], means[amount])

    bars = page.locator("#figure-loc_by_scheme [id*=-bar-] path")
    widths = np.array(bars.evaluate_all("bars => bars.map(bar => bar.getBBox().width)"))
    expected = means[amounts[1:]].to_numpy().T.ravel()
    np.testing.assert_allclose(widths / widths.max(), expected / expected.max(), atol=1e-4)


def test_agents_can_be_chosen_filtered_sorted_and_paged(page, tables):
    listing = page.locator("#listing-agents")
    listing.locator("[name=climate_year]").select_option("1995")
    listing.locator("[name=scheme]").select_option("elastic")
    agents = tables["incentives"].query("climate_year == 1995 and scheme == 'elastic'")
    rows = cells(page, "listing-agents")
    assert listing.locator("output").inner_text() == f"Rows 1 to {len(rows)} of {len(agents)}"
    listing.get_by_role("button", name="Next").click()
    rows += cells(page, "listing-agents")
    assert_shows([row[7] for row in rows], agents.loc_eur.sort_values(ascending=False))
    by_agent = agents.set_index(["zone", "technology"])
    for row in rows:
        assert_shows(row[5:7], by_agent.loc[tuple(row[:2]), ["capacity_payment_eur", "profit_eur"]])

    listing.locator("[name=zone]").select_option("NA")
    profits = agents[agents.zone == "NA"].profit_eur
    for ascending in (False, True):
        listing.get_by_role("button", name="Profit").click()
        shown = [row[6] for row in cells(page, "listing-agents")]
        assert_shows(shown, profits.sort_values(ascending=ascending))

    listing.get_by_label("Filter").fill("CALC existing")
    assert [row[:2] for row in cells(page, "listing-agents")] == [["NA", FORMULA]]
    listing.get_by_label("Filter").fill("no such plant")
    assert listing.locator("output").inner_text() == "No row matches"


def read_off(figure):
    """The lines and dots of a live chart, in the units of its own tick labels."""
    plot = figure.locator(".plot")
    ticks = plot.locator("text[x]").evaluate_all(
        "ts => ts.map(t => [t.textContent, t.getAttribute('text-anchor'), +t.getAttribute('x'), "
        "t.getAttribute('y') - 4])"
    )
    ticks = [tick for tick in ticks if re.fullmatch(r"[\d,.]+", tick[0])]
    x = np.polyfit(*zip(*[(t[2], value(t[0])) for t in ticks if t[1] != "end"], strict=True), 1)
    y = np.polyfit(*zip(*[(t[3], value(t[0])) for t in ticks if t[1] == "end"], strict=True), 1)
    lines = plot.locator("polyline").evaluate_all(
        "lines => lines.map(line => [...line.points].map(p => [p.x, p.y]))"
    )
    dots = plot.locator("circle").evaluate_all(
        "dots => dots.map(dot => [[dot.cx.baseVal.value, dot.cy.baseVal.value]])"
    )
    return [np.array([[np.polyval(x, a), np.polyval(y, b)] for a, b in p]) for p in lines + dots]


def test_any_auction_is_drawn_from_its_bids(page, tables):
    figure = page.locator("#curves-capacity_auctions")
    for name, choice in {"zone": "007", "climate_year": "1995", "scheme": "elastic"}.items():
        figure.locator(f"[name={name}]").select_option(choice)
    chosen = "zone == '007' and climate_year == 1995 and scheme == 'elastic'"
    bids, outcome = tables["bids"].query(chosen), tables["capacity_prices"].query(chosen).iloc[0]
    crossing = [outcome.hull_mw, outcome.hull_price_eur_per_mw]
    corners = tables["demand_curves"].query(chosen)[["mw", "price_eur_per_mw"]]
    for zoomed in (False, True):
        figure.get_by_label("Zoom").set_checked(zoomed)
        supply, demand, (dot,) = read_off(figure)
        last = [bids.unit_mw @ bids.units, bids.bid_eur_per_mw.max()]
        np.testing.assert_allclose(supply[-1], last, atol=0.1)
        np.testing.assert_allclose(demand, corners, atol=0.1)
        np.testing.assert_allclose(dot, crossing, atol=0.1)
        assert ("0" in figure.locator("text[text-anchor=middle]").all_text_contents()) != zoomed


def test_any_price_duration_curve_is_drawn(page, tables):
    figure = page.locator("#curves-price_duration")
    figure.locator("[name=zone]").select_option("NA")
    figure.locator("[name=climate_year]").select_option("1995")
    figure.get_by_label("Logarithmic").uncheck()
    highest = tables["energy_prices"].query("zone == 'NA' and climate_year == 1995").max_eur_per_mwh
    np.testing.assert_allclose([line[0, 1] for line in read_off(figure)], highest, atol=0.1)
    figure.get_by_label("Logarithmic").check()
    assert figure.locator("text[text-anchor=end]").all_text_contents()[:3] == ["0", "1", "10"]


def test_print_has_no_controls_and_nothing_wider_than_the_paper(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 665, "height": 980})
    assert not page.locator("nav").is_visible()
    assert not page.get_by_role("button", name="Next").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.pdf().startswith(b"%PDF")
