"""The page in headless Chromium, checked against the CSV files beside it."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from lumpwise.markets.settings import MarketSettings
from lumpwise.report.blocks import Figure
from lumpwise.report.page import compose, render
from lumpwise.report.results import open_results
from lumpwise.report.wording import money
from tests.report.studies import FORMULA, MARKUP, save_study

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
CLIPPED = """[document.documentElement, ...document.querySelectorAll(".scroll")]
    .filter(frame => frame.scrollWidth > frame.clientWidth).map(frame => frame.parentNode.id)"""
RESET = """boxes => {
    for (const menu of document.querySelectorAll("#choices select")) {
        if (menu.selectedIndex === 0) continue;
        menu.selectedIndex = 0;
        menu.dispatchEvent(new Event("change"));
    }
    document.querySelectorAll("[type=checkbox]")
        .forEach((box, index) => box.checked === boxes[index] || box.click());
    scrollTo(0, 0);
}"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=OFFLINE)


@pytest.fixture(scope="module")
def tab(browser):
    tab = browser.new_page(offline=True)
    tab.set_default_timeout(120_000)
    return tab


@pytest.fixture(scope="module")
def loaded():
    """The file that the tab holds, with the first state of its check boxes."""
    return {}


def resize(tab, width):
    size = {"width": width, "height": 768 if width > 1000 else 1024}
    if tab.viewport_size != size:
        tab.set_viewport_size(size)
        tab.evaluate("new Promise(requestAnimationFrame)")


@pytest.fixture
def visit(tab, loaded):
    """Loads a page. Whatever a test does, the page must log nothing and ask for nothing."""
    complaints, requests, opened = [], [], []
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(error),
        "dialog": lambda dialog: complaints.append(dialog),
        "request": lambda request: requests.append(request.url),
    }

    def visit(address, width):
        opened.append(address)
        loaded.clear()
        resize(tab, width)
        tab.goto(address)
        tab.locator("[aria-busy]").last.wait_for(state="detached")
        boxes = tab.locator("[type=checkbox]").evaluate_all("all => all.map(box => box.checked)")
        loaded[address.partition("?")[0]] = boxes
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield visit
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.emulate_media(media="screen")
    assert complaints == []
    assert requests == opened


@pytest.fixture
def show(tab, loaded, visit):
    """A page with its controls as at first. Loading takes long, so the tab's own is used again."""

    def show(path, width=1366):
        if path.as_uri() not in loaded:
            return visit(path.as_uri(), width)
        tab.evaluate(RESET, loaded[path.as_uri()])
        resize(tab, width)
        return tab

    return show


@pytest.fixture
def page(show, report):
    return show(report)


@pytest.fixture(params=[1366, 768])
def width(request):
    return request.param


@pytest.fixture(scope="module")
def crowded(years, tmp_path_factory):
    """The tables of a study of nine markets. Its figures would only take time."""
    names = ["inelastic", *(f"overprocurement {index}" for index in range(8))]
    markets = {name: {"target_scale": 1 + index / 50} for index, name in enumerate(names)}
    folder = tmp_path_factory.mktemp("crowded")
    settings = {"capacity_markets": markets}
    save_study(folder, years[:1], MarketSettings(**settings), study=settings | {"voll": 15000.0})
    with open_results(folder) as results:
        document = compose(results)
    for chapter in document.chapters.values():
        chapter.blocks[:] = [block for block in chapter.blocks if not isinstance(block, Figure)]
    (folder / "page.html").write_text(render(document, folder), encoding="utf-8")
    return folder / "page.html", names


@pytest.fixture(scope="module")
def tables(study):
    with open_results(study) as results:
        return results.tables


def cells(page, name):
    return page.locator(f"#{name} tbody tr").evaluate_all(CELLS)


def choose(page, **choices):
    for name, choice in choices.items():
        page.locator(f"#choices [name={name}]").select_option(choice)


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
    links = page.locator("a:not(.csv)").evaluate_all("as => as.map(a => a.getAttribute('href'))")
    assert len(ids) == len(set(ids))
    assert {link.removeprefix("#") for link in links} - set(ids) == {"tables.xlsx"}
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
    choose(page, zone="007", climate_year="1995", scheme="elastic")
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
    choose(page, zone="NA", climate_year="1995")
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
    assert not page.locator("#choices").is_visible()
    assert page.evaluate(CLIPPED) == []
    assert page.locator("details#table-map_loc table").is_visible()
    assert page.pdf().startswith(b"%PDF")


def test_the_first_screen_answers_three_questions(show, report, tables, width):
    page = show(report, width)
    overview = page.locator("#overview")
    box = overview.bounding_box()
    assert box["y"] + box["height"] <= page.viewport_size["height"]
    costs = tables["costs"].groupby("model").cost_eur.mean()
    agents = tables["incentives"]
    lost = -agents.query("scheme == 'merit_order'").profit_eur.clip(upper=0).sum() / 2
    lumpiness, losses = overview.locator(".claim").all_inner_texts()
    assert money(costs.discrete - costs.continuous) in lumpiness
    assert f"lose {money(lost)}" in losses
    designs = dict(row[0].split(": ") for row in cells(page, "designs"))
    assert list(designs) == ["Merit order", "Convex hull", "inelastic", "elastic", "national"]
    assert "more when the price is low" in designs["elastic"]
    assert "each country would need alone" in designs["national"]
    assert not re.search("helps|harms", overview.inner_text())

    bars = overview.locator(".bar i").evaluate_all("bars => bars.map(bar => bar.offsetWidth)")
    parts = ["revenue_shortfall_eur", "foregone_opportunity_eur"]
    amounts = agents.groupby("scheme", sort=False)[parts].sum().to_numpy().ravel()
    np.testing.assert_allclose(bars, max(bars) * amounts / amounts.max(), atol=1.5)


def test_one_choice_gathers_a_zones_year_and_is_kept_in_the_address(
    show, visit, report, tables, width
):
    page = show(report, width)
    assert page.locator("select:is([name=zone], [name=climate_year], [name=scheme])").count() == 3
    choose(page, zone="BE00 Belgium", climate_year="1995", scheme="national")
    assert page.url.endswith("?zone=BE00&climate_year=1995&scheme=national")
    page = visit(page.url, width)
    own = {
        name: tables[name].query("zone == 'BE00' and climate_year == 1995")
        for name in ("energy_prices", "capacity_prices", "plan")
    }
    price = own["energy_prices"].query("scheme == 'merit_order'").mean_eur_per_mwh.item()
    assert page.locator("#lookup dd").first.inner_text() == f"{price:,.2f} EUR/MWh"
    (marked,) = page.locator("#listing-zone_schemes .chosen").evaluate_all(CELLS)
    auction = own["capacity_prices"].set_index("scheme").loc["national"]
    assert_shows(marked[1:4], auction[["price_eur_per_mw", "target_mw", "cleared_mw"]])
    plan = own["plan"].query("model == 'discrete' and initial_mw + capacity_mw > 0")
    shown = {row[0]: row[3] for row in cells(page, "listing-zone_plan")}
    assert_shows([shown[name] for name in plan.technology], plan.change_mw)
    showing = page.locator("#curves-capacity_auctions .showing b").all_inner_texts()
    assert showing == ["BE00 Belgium", "1995", "national"]
    assert {row[0] for row in cells(page, "listing-agents")} == {"BE00 Belgium"}
    assert page.locator("#table-costs .chosen td").first.inner_text() == "1995"
    assert page.locator("#figure-map_energy_prices .chosen").count() == 2

    choose(page, scheme="merit_order")
    assert "none for Merit order" in page.locator("#curves-capacity_auctions").inner_text()


def test_maps_bars_and_curves_show_names_and_values_on_hover(show, report, tables, width):
    page = show(report, width)
    choose(page, zone="NA", climate_year="1995", scheme="elastic")

    def tip(target, share=None):
        """Over the middle of a shape, or at a share of the length of a line."""
        target.evaluate("node => node.scrollIntoView({block: 'center'})")
        if share is None:
            target.hover(force=True)
        else:
            on_line = """(line, share) => {
                const {x, y} = line.getPointAtLength(share * line.getTotalLength())
                    .matrixTransform(line.getScreenCTM());
                return [x, y];
            }"""
            page.mouse.move(*target.evaluate(on_line, share))
        return (
            page.locator("#tip").evaluate("tip => tip.hidden ? null : tip.textContent").splitlines()
        )

    name, reading = tip(page.locator("#figure-map_energy_prices [data-zone=BE00]").first)
    prices = tables["energy_prices"].query("zone == 'BE00' and scheme == 'merit_order'")
    assert name == "BE00 Belgium"
    assert_shows([reading.split()[-2]], [prices.mean_eur_per_mwh.mean()])

    name, reading = tip(page.locator("#figure-consumer_payments [data-tip]").first)
    bill = tables["consumers"].query("scheme == 'merit_order'").energy_eur.sum() / 2
    assert name == "Merit order, Energy"
    assert_shows([reading.split()[-1]], [bill])

    name, _, reading = tip(page.locator("#curves-capacity_auctions polyline").last, 0.01)
    corners = tables["demand_curves"].query("zone == 'NA' and climate_year == 1995")
    assert name == "Demand"
    assert_shows([reading.split()[-1]], corners.query("scheme == 'elastic'").price_eur_per_mw[:1])

    drawn = page.locator("#figure-price_duration [id*=line2d] > path[clip-path][style*=dash]").first
    name, share, reading = tip(drawn, 1)
    assert name.endswith(("Convex hull", "Merit order"))
    assert share.startswith("Share of the hours, %: ")
    assert reading.startswith("Price, EUR/MWh: ")


def test_every_table_downloads_with_its_year_scheme_and_plain_minus(show, report, tables, width):
    page = show(report, width)
    choose(page, climate_year="1995", scheme="elastic")
    holders = page.locator("section :is(figure, details):has(table, dl)")
    assert holders.count() == page.locator("section .csv").count() > 20

    def downloaded(name):
        with page.expect_download() as download:
            page.locator(f"#{name} .csv").click()
        assert "\N{MINUS SIGN}" not in download.value.path().read_text(encoding="utf-8")
        return pd.read_csv(download.value.path(), keep_default_na=False, dtype={"Zone": str})

    agents = tables["incentives"].query("climate_year == 1995 and scheme == 'elastic'")
    listing = downloaded("listing-agents")
    assert set(zip(listing["Climate year"], listing.Scheme, strict=True)) == {(1995, "elastic")}
    np.testing.assert_allclose(sorted(listing["Profit (EUR)"]), sorted(agents.profit_eur), atol=0.5)
    assert listing["Profit (EUR)"].min() < 0
    assert {f"'{FORMULA}", MARKUP} <= set(listing.Technology)

    plants = downloaded("table-existing_plants")
    assert set(plants.Scheme) == {"merit_order"}
    assert set(plants.Technology) == {f"'{FORMULA}"}
    year = plants["Climate year"][0]
    saved = tables["incentives"].query(f"climate_year == {year} and scheme == 'merit_order'")
    saved = saved[saved.technology == FORMULA].set_index("zone").profit_eur
    np.testing.assert_allclose(plants["Profit (EUR)"], saved[plants.Zone], rtol=1e-12)
    assert set(downloaded("table-consumers")["Climate year"]) == {"average of 2 climate years"}


def test_agents_can_be_chosen_filtered_sorted_and_paged(page, tables, loaded):
    loaded.clear()  # Only loading the page again undoes the sorting.
    listing = page.locator("#listing-agents")
    choose(page, climate_year="1995", scheme="elastic")
    agents = tables["incentives"].query("climate_year == 1995 and scheme == 'elastic'")
    rows = cells(page, "listing-agents")
    assert listing.locator("output").inner_text() == f"Rows 1 to {len(rows)} of {len(agents)}"
    listing.get_by_role("button", name="Next").click()
    rows += cells(page, "listing-agents")
    assert_shows([row[-3] for row in rows], agents.loc_eur.sort_values(ascending=False))
    by_agent = agents.set_index(["zone", "technology"])
    for row in rows:
        assert_shows(
            row[-5:-3],
            by_agent.loc[(row[0].split()[0], row[1]), ["capacity_payment_eur", "profit_eur"]],
        )

    choose(page, zone="NA")
    profits = agents[agents.zone == "NA"].profit_eur
    for ascending in (False, True):
        listing.get_by_role("button", name="Profit").click()
        shown = [row[-4] for row in cells(page, "listing-agents")]
        assert_shows(shown, profits.sort_values(ascending=ascending))

    listing.get_by_label("Filter").fill("CALC existing")
    assert [row[:2] for row in cells(page, "listing-agents")] == [["NA", FORMULA]]
    listing.get_by_label("Filter").fill("no such plant")
    assert listing.locator("output").inner_text() == "No row matches"


def test_nothing_is_cut_off_or_raw_and_the_contents_lead_there(show, crowded, width):
    path, markets = crowded
    page = show(path, width)
    page.locator("section details").evaluate_all("all => all.forEach(each => each.open = true)")
    page.evaluate("dispatchEvent(new Event('resize'))")
    assert page.evaluate(CLIPPED) == []
    headings = " ".join(page.locator("#table-loc th").all_inner_texts())
    assert all(market in headings for market in markets)
    assert page.locator("#overview").bounding_box()["height"] < 600
    text = page.locator("main").inner_text()
    assert not re.search(r"merit_order|convex_hull|demand_response|target_scale|\bvoll\b", text)
    assert ["Value of lost load", "15,000 EUR/MWh"] in cells(page, "table-settings")

    if width < 1000:
        page.locator("#contents summary").click()
    page.get_by_role("link", name="All agents").click()
    assert 0 < page.locator("#agents h2").bounding_box()["y"] < 200
    assert not page.locator("#contents div").is_visible()
