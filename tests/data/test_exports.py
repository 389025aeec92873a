"""Files as platforms export them, and advice that does no harm when it is followed."""

import io

import numpy as np
import pandas as pd
import pytest

from lumpwise.data.encoding import open_text
from lumpwise.data.reading import read_dataset
from lumpwise.errors import InputError
from lumpwise.markets.bid_table import read_bids
from lumpwise.study.loading import load_study
from tests.data.folders import (
    AVAILABILITY,
    DEMAND,
    FILES,
    ONE_ZONE,
    edited,
    prepared,
    problems,
    series,
    write,
)

WINDY = ONE_ZONE | {"renewables.csv": "zone,technology,capacity_mw\nA,wind,1000\n"}
PLANTS = "zone,technology,capacity_mw,unit_size_mw,marginal_cost,fixed_cost\n"


def year_of(folder, demand, availability=None):
    files = (WINDY if availability else ONE_ZONE) | {DEMAND: demand, AVAILABILITY: availability}
    return read_dataset(write(folder, files)).years[2009]


@pytest.mark.parametrize(("freq", "hours"), [("D", 24), ("6h", 6)])
@pytest.mark.parametrize("swap", [False, True])
def test_a_leap_day_in_only_one_series_is_named(tmp_path, freq, hours, swap):
    days = pd.date_range("2008-01-01", "2008-12-31 23:00", freq=freq)
    pair = [days[days.strftime("%m%d") != day] for day in ("0229", "1231")]
    demand, wind = pair[:: -1 if swap else 1]
    files = {DEMAND: series(demand, A=1, hours=hours), AVAILABILITY: series(wind, **{"A:wind": 1})}
    (problem,) = problems(tmp_path, WINDY | files)
    assert ("lacks" if swap else "covers") + " 2008-02-29" in problem


def test_series_of_different_steps_may_both_skip_the_leap_day(tmp_path):
    hours = pd.date_range("2008-02-27", "2008-03-02 23:00", freq="h")
    hours = hours[hours.day != 29]
    wind = series(hours[::24], **{"A:wind": [0.1, 0.2, 0.3, 0.4]})
    year = year_of(tmp_path, series(hours, A=1), wind)
    assert list(year.availability.loc["2008-03-01", "A:wind"]) == [0.3] * 24


def bids(folder, rows, header="bidder,capacity_mw,price"):
    (folder / "bids.csv").write_text(f"{header}\n{rows}".replace(" / ", "\n"), encoding="utf-8")
    return read_bids(folder / "bids.csv")


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("A,600,10 / B,500,20 / C,400,45 / Total,1500,75", [5]),
        ("A,600,10 / B,500,20 / C,400,45 / Kokku,1500,75", [5]),
        ("合計,1500,75 / A,600,10 / B,500,20 / C,400,45", [2]),
        ("A,600,10 / B,500,20 / Summe,1100,15", [4]),
        ("A,600.4,10 / B,500.3,20 / Iomlán,1101,", [4]),
        ("A,6,1 / B,5,2 / Sum N,11,1 / C,4,4 / D,3,5 / Sum S,7,4 / Total,18,3", [4, 7, 8]),
    ],
)
def test_a_row_of_totals_is_refused(tmp_path, rows, totals):
    with pytest.raises(InputError) as refusal:
        bids(tmp_path, rows)
    assert len(refusal.value.problems) == len(totals)
    for problem, row in zip(refusal.value.problems, totals, strict=True):
        assert f"row {row}: its capacity_mw is the sum of rows" in problem


def test_a_sum_that_may_be_chance_gets_a_warning(tmp_path, caplog):
    assert len(bids(tmp_path, "TotalEnergies,600,10 / Total,500,20 / C,400,45")) == 3
    assert len(bids(tmp_path, "A,600,10 / B,500,20 / Kokku,1500,75 / C,400,45")) == 4
    assert not caplog.text
    assert len(
        bids(tmp_path, "A,3,10,2 / B,5,20,1 / Kokku,11,15,", "bidder,capacity_mw,price,units")
    )
    assert "row 4 may be a total" in caplog.text


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("plants.csv", "Alles,,6750.5,,,,,,,,,\n"),
        ("renewables.csv", "BE00,Totaal,4000\n"),
        ("links.csv", ",,2200,\n"),
        (DEMAND, "Kokku,5200.625,7800.75,11100\n"),
    ],
)
def test_totals_are_refused_in_any_table(tmp_path, name, row):
    (problem,) = problems(tmp_path, {name: FILES[name] + row})
    assert "sum" in problem and "Delete it" in problem


def test_two_stations_of_one_technology_are_both_kept(tmp_path):
    rows = PLANTS + "A,Gas,420,420,60,2\nA,Gas,385,385,64,2\n"
    files = ONE_ZONE | {DEMAND: series([1, 2], A=1)}
    (problem,) = problems(tmp_path, files | {"plants.csv": rows})
    assert "give each its own name in a column `name`" in problem
    named = pd.read_csv(io.StringIO(rows)).assign(name=["I", "II"]).to_csv(index=False)
    system = prepared(read_dataset(write(tmp_path, files | {"plants.csv": named})))
    assert system.capacity_mw.sum() == 805


def test_parallel_links_add_up_and_a_lone_direction_is_named(tmp_path):
    links = "from_zone,to_zone,capacity_mw\nNO,NA,1500\nNA,NO,1500\nNO,NA,700\nNA,BE00,100\n"
    dataset = read_dataset(write(tmp_path, {"links.csv": links}))
    assert prepared(dataset).link_mw.sel(link="NO>NA")[0] == 2200
    (warning,) = dataset.warnings
    assert "no link runs opposite to NA>BE00," in warning
    assert not read_dataset(write(tmp_path, {"links.csv": links}), warn=False).warnings


@pytest.mark.parametrize(
    ("shares", "advice"),
    [
        ([0.97, 1.002], "Cap it at 1."),
        ([1.002, 97, 45], "write 0.01002, and so for the whole column"),
        ([0.2, 45, 0.3], "write 0.45."),
        ([80, 450, 900], "If the column is in MW"),
    ],
)
def test_advice_for_a_share_above_one_follows_its_column(tmp_path, shares, advice):
    times = range(len(shares))
    files = {DEMAND: series(times, A=1), AVAILABILITY: series(times, **{"A:wind": shares})}
    assert advice in problems(tmp_path, WINDY | files)[0]


@pytest.mark.parametrize("demand", ["", "time,A\n", "what,ever\n1,2\n", None])
def test_unreadable_demand_is_one_problem(tmp_path, demand):
    blocks = series([0, 5, 6, 30], **{"A:wind": 1})
    (problem,) = problems(tmp_path, WINDY | {DEMAND: demand, AVAILABILITY: blocks})
    assert "demand" in problem


def test_a_million_empty_rows_are_no_rows(tmp_path):
    assert list(year_of(tmp_path, "time;A\r\n1;5\r\n2;6\r\n" + ";\r\n" * 1_048_573).demand.A) == [
        5,
        6,
    ]


def intervals(times, label=lambda time: ""):
    ends = times + pd.Timedelta("1h")
    pairs = zip(times, ends, strict=True)
    return [f"{a:%d/%m/%Y %H:%M}{label(a)} - {b:%d/%m/%Y %H:%M}{label(b)}" for a, b in pairs]


@pytest.mark.parametrize("heading", ["Time (CET/CEST)", "MTU (CET/CEST)", "cet_cest_timestamp"])
@pytest.mark.parametrize("day", ["2023-01-15", "2023-07-15", "2023-10-29"])
def test_a_zone_in_the_heading_puts_series_on_one_clock(tmp_path, heading, day):
    local = pd.date_range(day, periods=6, freq="h", tz="Europe/Brussels")
    demand = series(intervals(local), A=range(6)).replace("time", heading)
    wind = series(local.tz_convert(None), **{"A:wind": np.arange(6) / 8})
    year = year_of(tmp_path, demand, wind.replace("time", "Time (UTC)"))
    assert year.demand.index.equals(pd.date_range(day, periods=6, freq="h"))
    assert list(year.availability["A:wind"] * 8) == list(year.demand.A)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("zone", ["Europe/Brussels", "Europe/Helsinki"])
def test_zones_named_only_around_the_clock_change(tmp_path, day, zone):
    local = pd.date_range(day, periods=8, freq="h", tz=zone)
    written = intervals(local, lambda time: f" ({time:%Z})" * (1 <= time.hour <= 4))
    demand = year_of(tmp_path, series(written, A=range(8))).demand
    assert demand.index.equals(pd.date_range(day, periods=8, freq="h"))
    assert list(demand.A) == list(range(8))


def test_a_separator_inside_quoted_headings_is_text(tmp_path):
    text = '"Time (CET/CEST)","Forecast [MW] - BZN|A","Actual [MW] - BZN|A"\n'
    text += '"01.01.2023 00:00","5","6"'
    forecast, actual, _ = problems(tmp_path, ONE_ZONE | {DEMAND: text})
    assert "column Forecast [MW] - BZN|A: matches nothing. Rename it 'A' if" in forecast
    assert "column Actual [MW] - BZN|A" in actual


def test_comments_and_second_clocks_are_skipped(tmp_path):
    demand = """\
utc_timestamp,cet_cest_timestamp,A,notes
2019-01-01T00:00:00Z,2019-01-01T01:00:00+0100,500,"two
# lines"
# one "stray, quote
2019-01-01T01:00:00Z,2019-01-01T02:00:00+0100,600,
"""
    wind = """\
# {"site": "north", "tilt": "30", "height": 100, "year": 2019
time,local_time,A:wind
2019-01-01 00:00,2019-01-01 01:00,0.2
2019-01-01 01:00,2019-01-01 02:00,0.4
"""
    year = year_of(tmp_path, demand, wind)
    assert (list(year.demand.A), list(year.availability["A:wind"])) == ([500, 600], [0.2, 0.4])


def test_a_code_page_is_named_and_can_be_stated(tmp_path):
    plants = {
        "plants.csv": edited("plants.csv", "New gas", "Bełchatów")["plants.csv"].encode("cp1250")
    }
    (warning,) = read_dataset(write(tmp_path, plants)).warnings
    assert "read as cp1252" in warning and "`encoding: cp1250`" in warning
    about = {"dataset.yaml": "encoding: cp1250\ntitle: Łódź".encode("cp1250")}
    dataset = read_dataset(write(tmp_path, plants | about))
    assert (dataset.plants.technology[2], dataset.about.title) == ("Bełchatów", "Łódź")
    assert "NA:Kohle Süd" in dataset.years[2009].availability and not dataset.warnings
    (problem,) = problems(tmp_path, {"dataset.yaml": "encoding: polish"})
    assert "'polish' is no known encoding" in problem


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[
            (e, "Łódź €")
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ],
        *[("cp1252", name) for name in ("Größe", "Ærø", "€ côtier", "à gaz")],
        *[("cp1251", name) for name in ("Атомная электростанция", "Козлодуй")],
        *[(e, "Козлодуй 発電所") for e in ("utf-8", "utf-8-sig", "utf-16")],
        ("cp1253", "Λιγνίτης Πτολεμαΐδα"),
        ("cp932", "原子力発電所"),
    ],
)
def test_text_is_read_in_the_encodings_that_people_save(encoding, name):
    for rows in (1, 3000):
        text = f"time;A:{name}\r\n" + "2025-01-01 00:00;0,5\r\n" * rows
        assert open_text(text.encode(encoding)).read() == text


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1250", "Źródło"),
        ("cp1251", "Атомная электростанция"),
        ("cp1253", "Λιγνίτης Πτολεμαΐδα"),
        ("cp932", "原子力発電所"),
    ],
)
def test_another_code_page_opens_with_a_warning_and_reads_right_once_stated(
    tmp_path, encoding, name
):
    plants = f"{PLANTS}A,{name},100,100,10,0\n".encode(encoding)
    files = ONE_ZONE | {"plants.csv": plants, DEMAND: "time,A\n2009-01-01 00:00,50\n"}
    dataset = read_dataset(write(tmp_path, files))
    assert dataset.plants.iloc[0, 2:6].tolist() == [100, 100, 10, 0]
    assert any("`encoding: " in warning for warning in dataset.warnings)
    about = {"dataset.yaml": f"encoding: {encoding}\ntitle: {name}".encode(encoding)}
    dataset = read_dataset(write(tmp_path, files | about))
    assert (dataset.plants.technology[0], dataset.about.title) == (name, name)


def test_an_empty_mapping_empties_names_and_keeps_a_section():
    study = {"dataset": "a", "solver": {"gap": 0.1}, "changes": {"links": {"*": {"cost": 1}}}}
    empty = {"capacity_markets": {}, "solver": {}, "changes": {"links": {}}}
    scenario = load_study(study | {"scenarios": {"x": empty}}).scenarios["x"]
    for loaded in (load_study(study, empty).base, scenario):
        assert (loaded.capacity_markets, loaded.changes.links, loaded.solver.gap) == ({}, {}, 0.1)
