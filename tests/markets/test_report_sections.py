import pytest

from lumpwise.markets.settings import MarketSettings
from lumpwise.report.blocks import Bullets, Figure, Table
from lumpwise.report.drawing import draw
from lumpwise.report.results import open_results
from lumpwise.report.sections import auction_rules, load_sweep, target_sweep
from tests.markets.years import scarf_sweep, scarf_year
from tests.report.studies import changed, save_study

MARKETS = MarketSettings(
    capacity_markets={
        "inelastic": {"target_sweep": [1, 4, 5]},
        "$rules$": {"pricing": "pay_as_bid", "strike_price": 2.5, "target_scale": 0.5},
    }
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("rules"), MARKETS.model_dump(mode="json")
    save_study(folder, [scarf_year()], MARKETS, study=study)
    with open_results(folder) as results:
        swept = {name: table.assign(climate_year=0) for name, table in scarf_sweep().items()}
        yield changed(results, **swept)


def blocks(module, results, kind):
    return [block for block in module.SECTION.blocks(results) if isinstance(block, kind)]


def test_rules_are_described_and_costed(results):
    (bullets,) = blocks(auction_rules, results, Bullets)
    assert bullets.items == [
        "“$rules$” aims to buy 50% of the capacity of the discrete plan; pays each winner its own "
        "bid; takes back energy prices above 2.5 EUR/MWh."
    ]
    (table,) = blocks(auction_rules, results, Table)
    row = table.rows.set_index("scheme").loc["$rules$"]
    # One Smokestack and two High Tech make exactly 30 MW.
    assert (row.cleared_mw, row.payback_eur, row.capacity_eur) == pytest.approx((30, 15, 99))


def test_the_sweeps_state_their_findings(results):
    (finding,) = target_sweep.SECTION.findings(results)
    assert "starts to raise LOC between 400% and 500% of its target" in finding.claim
    assert "198 EUR without it, least at 100% (0.857 EUR)" in finding.evidence
    (finding,) = load_sweep.SECTION.findings(results)
    assert "LOC reaches 1,050 EUR at merit-order prices" in finding.claim
    assert "11 under “inelastic”" in blocks(load_sweep, results, Figure)[-1].caption


def test_a_joint_plans_sweep_is_read_from_its_expected_tables(results):
    tables = {
        f"expected_{name}" if name.startswith("target_") else name: table
        for name, table in results.tables.items()
    }
    joint = type(results)(results.folder, tables, results.arrays, results.config)
    assert list(target_sweep.SECTION.findings(joint)) == list(
        target_sweep.SECTION.findings(results)
    )


@pytest.mark.parametrize(
    ("module", "labels"),
    [
        (auction_rules, ["$rules$"]),
        (target_sweep, ["LOC without a market"]),
        (load_sweep, ["Smokestack", "Bound", "Auction differs from the plan"]),
    ],
)
def test_figures_are_drawn(results, module, labels, tmp_path):
    for figure, label in zip(blocks(module, results, Figure), labels, strict=True):
        assert label in draw(figure, tmp_path)


def test_the_papers_own_designs_need_no_section_on_rules(results):
    study = MarketSettings().model_dump(mode="json")
    assert not blocks(auction_rules, changed(results, {"study": study}), object)
