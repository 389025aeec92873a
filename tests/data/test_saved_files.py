"""Files as people save them give the same system as clean ones."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pandera.pandas as pa
import pytest
import xarray as xr

from lumpwise.data.reading import read_dataset
from lumpwise.data.tabular.table import read_table
from lumpwise.errors import InputError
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

TABLES = {name: text for name, text in FILES.items() if name.endswith(".csv")}


def frame(text):
    dates = ["time"] if text.startswith("time") else None
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values="", parse_dates=dates)


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def with_header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


SAVED = {
    "german excel": lambda text: continental(text).replace("\n", "\r\n").encode("cp1252"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "header case and spaces": with_header(
        lambda h: h.upper().replace("_", " ").replace(",", " , ")
    ),
    "title and empty rows": lambda text: "sep=,\nMy data, v2\n\n" + text.replace("\n", "\n,,\n\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "decomposed accents": lambda text: text.replace("ü", "u\u0308"),
    "zone codes": lambda text: text.replace("BE00", " be 00" if "country" not in text else "be00"),
    "row numbers": lambda text: frame(text).to_csv(),
    "remarks": lambda text: frame(text).assign(Notes="a, b\nc").to_csv(index=False),
    "columns reversed": lambda text: frame(text).iloc[:, ::-1].to_csv(index=False),
    "newest first": lambda text: frame(text)[:: -1 if "time" in text else 1].to_csv(index=False),
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_text_gives_the_same_system(tmp_path, clean_system, way):
    folder = write(tmp_path, {name: SAVED[way](text) for name, text in TABLES.items()})
    xr.testing.assert_equal(prepared(read_dataset(folder)), clean_system)


def test_workbooks_give_the_same_system(tmp_path, clean_system):
    write(tmp_path)
    for name, text in TABLES.items():
        file = tmp_path / name
        file.unlink()
        with pd.ExcelWriter(file.with_name(f"{file.stem.title()}.xlsx")) as book:
            pd.DataFrame({"About": ["made by hand"]}).to_excel(book, sheet_name="Read me")
            frame(text).to_excel(book, startrow=2, startcol=1, index=False)
    (tmp_path / "~$Plants.xlsx").write_text("locked")
    xr.testing.assert_equal(prepared(read_dataset(tmp_path)), clean_system)


def test_parquet_with_time_as_its_index(tmp_path, clean_system):
    write(tmp_path, {DEMAND: None})
    demand = frame(FILES[DEMAND]).set_index("time").rename_axis(None)
    demand.to_parquet(tmp_path / "years/2009/demand.parquet")
    xr.testing.assert_equal(prepared(read_dataset(tmp_path)), clean_system)


def demand_of(folder, text):
    return read_dataset(write(folder, ONE_ZONE | {DEMAND: text})).years[2009].demand


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.000+01:00",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
        "%Y%m%d%H",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
        lambda time: round(time.to_julian_date() - 2415018.5, 5),
        lambda time: int(time.timestamp()),
        lambda time: f"{time - pd.Timedelta('1h'):%Y-%m-%d} {time.hour or 24}:00",
    ],
)
def test_date_spellings(tmp_path, spelling):
    times = pd.date_range("2025-02-01 22:00", periods=16, freq="h")
    written = times.map(spelling) if callable(spelling) else times.strftime(spelling)
    assert list(demand_of(tmp_path, series(written, A=1)).index) == list(times)


def test_date_and_hour_in_two_columns(tmp_path):
    demand = demand_of(tmp_path, "Date;Hour;A\n01.02.2025;24;1\n02.02.2025;1;2\n")
    assert list(demand.index) == list(pd.date_range("2025-02-01 23:00", periods=2, freq="h"))


@pytest.mark.parametrize(("freq", "offsets"), [("h", True), ("h", False), ("15min", False)])
def test_clock_changes_leave_an_even_year(tmp_path, freq, offsets):
    local = pd.date_range("2024-03-20", "2024-11-02", freq=freq, tz="Europe/Brussels")
    written = local if offsets else local.tz_localize(None)
    demand = demand_of(tmp_path, series(written, A=np.arange(len(local))))
    assert demand.index.equals(pd.date_range("2024-03-20", periods=len(local), freq=freq))
    assert (np.arange(len(local)) == demand.A).all()


def test_an_empty_row_for_the_skipped_hour_is_no_gap(tmp_path):
    text = series(pd.date_range("2025-03-30", periods=5, freq="h"), A=[1, 2, None, 3, 4])
    assert list(demand_of(tmp_path, text).A) == [1, 2, 3, 4]


def test_a_lone_missing_spring_hour_is_a_gap(tmp_path):
    times = pd.date_range("2025-03-01", "2025-11-02", freq="h").drop("2025-03-30 02:00")
    (problem,) = problems(tmp_path, ONE_ZONE | {DEMAND: series(times, A=1)})
    assert "gap in time: 2025-03-30 03:00 follows 2025-03-30 01:00" in problem


@pytest.mark.parametrize("left_out", [0, 29])
def test_a_leap_year_with_or_without_its_extra_day(tmp_path, left_out):
    times = pd.date_range("2024-02-28", periods=72, freq="h")
    times = times[times.day != left_out]
    system = prepared(read_dataset(write(tmp_path, ONE_ZONE | {DEMAND: series(times, A=1)})))
    assert list(system.indexes["time"]) == list(times)
    assert (system.hours == 1).all()


@pytest.mark.parametrize("name", [DEMAND, AVAILABILITY])
def test_quarter_hours_beside_hours(tmp_path, clean_system, name):
    hourly = frame(FILES[name]).set_index("time")
    quarters = pd.date_range(hourly.index[0], periods=16, freq="15min", name="time")
    ripple = np.tile([1.0, 1.0, 1.0, 1.0] if name == AVAILABILITY else [0.5, 1.5, 1, 1], 4)
    text = hourly.reindex(quarters, method="ffill").mul(ripple, axis=0).to_csv()
    system = prepared(read_dataset(write(tmp_path, {name: text})), time={"step_hours": 1})
    xr.testing.assert_allclose(system, clean_system)


def test_a_move_from_hours_to_quarter_hours(tmp_path):
    times = pd.date_range("2025-09-29", periods=48, freq="h").append(
        pd.date_range("2025-10-01", periods=96, freq="15min")
    )
    assert list(demand_of(tmp_path, series(times, A=1)).hours) == [1] * 48 + [0.25] * 96


def test_series_on_different_clocks_meet_in_utc(tmp_path, clean_system):
    def stamped(text, zone):
        table = frame(text)
        return table.assign(time=table.time.dt.tz_localize("CET").dt.tz_convert(zone)).to_csv()

    files = {
        DEMAND: stamped(FILES[DEMAND], "CET"),
        AVAILABILITY: stamped(FILES[AVAILABILITY], "UTC"),
    }
    xr.testing.assert_equal(prepared(read_dataset(write(tmp_path, files))), clean_system)


def test_a_percent_sign_is_understood(tmp_path, clean_system):
    folder = write(tmp_path, edited(AVAILABILITY, "0.125", "12.5%", "0.9", "90 %"))
    xr.testing.assert_equal(prepared(read_dataset(folder)), clean_system)


NUMBERS = pa.DataFrameSchema({"name": pa.Column(str), "mw": pa.Column(float)})


def numbers(folder, separator, cells):
    rows = "".join(f'x{separator}"{cell}"\n' for cell in cells)
    (folder / "table.csv").write_text(f"name{separator}mw\n{rows}", encoding="utf-8")
    return list(read_table(folder / "table.csv", NUMBERS).mw)


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1.234", "5"], [1.234, 5]),
        (",", ["1,234", "0.5"], [1234, 0.5]),
        (",", ["1,234", "0,5"], [1.234, 0.5]),
        (";", ["1.234", "0,5"], [1234, 0.5]),
        (";", ["1.234", "0.5"], [1.234, 0.5]),
        (";", ["1.234", "1.234.567"], [1234, 1234567]),
        (";", ["1\u202f234,5", "\u22122", "1,5E+03"], [1234.5, -2, 1500]),
        (";", ["1,234E+03", "\u22121,234"], [1234, -1.234]),
        (";", ["1'234.5", " 7 "], [1234.5, 7]),
    ],
)
def test_numbers_are_read_as_the_others_in_their_table(tmp_path, separator, cells, values):
    assert numbers(tmp_path, separator, cells) == values


@pytest.mark.parametrize(
    ("separator", "cells"),
    [(";", ["1.234", "5"]), (",", ["1,234", "5"]), (";", ["1,234", "0.5", "0,5"])],
)
def test_a_number_with_two_readings_is_refused(tmp_path, separator, cells):
    with pytest.raises(InputError, match=r"row 2, column mw: .* Write 1.2340 .* or 1234 "):
        numbers(tmp_path, separator, cells)


@pytest.mark.parametrize(
    "cell", ["1,23,4", "12 34", "5%", "0x10", "1_000", "10³", "NaN", "#N/A", "True"]
)
def test_what_only_resembles_a_number_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 2, column mw: .* is not a number"):
        numbers(tmp_path, ";", [cell])


def test_another_script_in_a_windows_encoding(tmp_path):
    name = "Атомная электростанция"
    (tmp_path / "table.csv").write_bytes(f"name;mw\r\n{name};5\r\n".encode("cp1251"))
    assert read_table(tmp_path / "table.csv", NUMBERS).name[2] == name


def test_a_formula_never_calculated_is_not_taken_for_a_blank(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "mw"])
    book.active.append(["x", "=1+1"])
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="formulas in B2 have no saved value"):
        read_table(tmp_path / "table.xlsx", NUMBERS)


def test_two_sheets_that_could_be_the_table_are_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "table.xlsx") as book:
        for sheet in ("old", "new"):
            pd.DataFrame({"name": ["x"], "mw": [1]}).to_excel(book, sheet_name=sheet)
    with pytest.raises(InputError, match="sheets 'old', 'new'"):
        read_table(tmp_path / "table.xlsx", NUMBERS)
