import subprocess
import sys

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from lumpwise.cli.auction import auction
from lumpwise.errors import InputError
from lumpwise.markets.demand_curve import DemandCurve

BIDS = """\
bidder,capacity_mw,price,units,kind
Old coal,100,0,,existing
=Gas,50,30,2,Existing
[b]Peaker,80,60,3,new
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(auction)

    def run(options, bids=BIDS):
        (tmp_path / "bids.csv").write_text(bids)
        result = CliRunner().invoke(app, ["bids.csv", *options.split()], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    return run


def test_britains_t_4_curve_buys_43_1_gw_at_60():
    """For 2028/29: a target of 43.7 GW, and a published result of 43.1 GW at 60 GBP/kW."""
    curve = DemandCurve.through([42_200, 43_700, 45_200], [75, 49, 0])
    assert round(curve.mw_at(60) / 1000, 1) == 43.1


@pytest.mark.parametrize(
    "demand",
    [
        "--target 43700 --curve -1500:75,0:49,+1500:0",
        "--curve 42200:75,43700:49,45200:0",
    ],
)
def test_britains_t_4_auction_clears_43_1_gw_when_the_marginal_bid_is_60(run, demand):
    bids = "bidder,capacity_mw,price,units\nfleet,1000,10,42\nmarginal,20,60,100\ndear,500,70,4\n"
    output = run(f"{demand} --per-kw", bids)
    assert "Price 60 per kW" in output
    assert "Cleared 43,060 MW" in output
    assert "Payments 2,583,600,000" in output


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ("--target 280", ["Price 60 per MW", "Cleared 280 MW, from 4 of 6", "[b]Peaker"]),
        ("--target 280 --pricing pay_as_bid", ["Payments 7,800", "Mean price 27.8571"]),
        ("--target 280 --existing-price-cap 20", ["Payments 8,800", "Paid below bid 1 of"]),
        ("--target 280 --existing-price-cap 20 --existing-cap-limits bids", ["Payments 16,800"]),
        ("--target 280 --price-cap 50", ["Price 50", "so 80 MW short", "Refused 1 of"]),
        ("--target 280 --target-scale 0.5", ["Price 30", "Target 140 MW"]),
        ("--target 280 --curve 50%:1x,100%:0.125x --entry-cost 80", ["Price 50", "Cleared 200"]),
        ("--target 200 --curve elastic --entry-cost 45", ["Price 45", "Cleared 200"]),
    ],
)
def test_options(run, options, lines):
    output = run(options)
    for line in lines:
        assert line in output


def test_one_dear_unit_that_fits_sets_the_highest_accepted_bid_above_the_hull_price(run):
    bids = "bidder,capacity_mw,price\nlarge,500,10\nsmall,20,40\n"
    assert "Price 10 per MW" in run("--target 20", bids)
    assert "Price 40 per MW" in run("--target 20 --pricing highest_accepted_bid", bids)


def test_a_european_spreadsheet_with_derating_is_cleared_and_names_stay_text(run):
    bids = "Bidder;Capacity (MW);Price;Derating factor\n=Gas;100,5;12,5;0,8\nBattery;50;99;0,2\n"
    run("--target 80 --output out/awards.csv", bids)
    awards = pd.read_csv("out/awards.csv")
    assert awards.bidder.tolist() == ["'=Gas", "Battery"]
    assert awards.accepted_mw.tolist() == pytest.approx([80.4, 0])
    assert awards.payment.tolist() == pytest.approx([1005, 0])


@pytest.mark.parametrize(
    ("options", "bids", "message"),
    [
        ("", BIDS, "give --target"),
        ("--target nan", BIDS, "--target must be"),
        ("--target 5 --curve elastic", BIDS, "give --entry-cost"),
        ("--curve 100-75", BIDS, "cannot read '100-75'"),
        ("--curve 100:5,200:9", BIDS, "--curve: mw must not fall, nor price rise"),
        ("--target 5 --price-cap -1", BIDS, "--price-cap: "),
        ("--target 5 --output bids.csv", BIDS, "would replace your bids"),
        ("--target 5", "bidder,capacity_mw,price\n", "no bids"),
        ("--target 5", BIDS.replace(",2,", ",1.5,"), "row 3.*whole number"),
        ("--target 5", BIDS.replace("80", "-80"), "row 4.*above 0"),
        ("--target 5 --existing-price-cap 9", BIDS.replace(",new", ","), "row 4 has none"),
    ],
)
def test_mistakes_are_explained(run, options, bids, message):
    with pytest.raises(InputError, match=message):
        run(options, bids)


def test_the_command_is_registered_and_loads_nothing_heavy():
    script = (
        "import sys; from lumpwise.cli.main import app; "
        "assert any(command.callback.__name__ == 'auction' for command in app.registered_commands);"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
