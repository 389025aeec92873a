"""ERAA 2021's archives, on small files made to their layout. No genuine one was at hand."""

from contextlib import contextmanager

import openpyxl
import pytest
from pytest import approx

from lumpwise.data.readers import eraa2021
from lumpwise.data.readers.hydro import read_hydro_workbooks
from lumpwise.data.recipes import eraa
from lumpwise.data.recipes.build import build_dataset
from lumpwise.data.recipes.renewables import hydro_plants
from lumpwise.data.recipes.settings import Eraa2021Recipe
from lumpwise.data.validation import validate_dataset
from lumpwise.errors import InputError
from lumpwise.study.loading import load_study
from tests.sources import eraa_files
from tests.sources.eraa_files import link_shape, shape, wetness


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    return eraa_files.write_archives(tmp_path_factory.mktemp("mirror"))


@pytest.fixture(scope="module")
def converting(tmp_path_factory):
    """A context with one cache, at first empty, that gives the workbooks ever parsed for it."""
    cache, parsed, read = tmp_path_factory.mktemp("cache"), [], eraa2021.read_zone_sheets

    @contextmanager
    def context():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("LUMPWISE_CACHE", str(cache))
            patch.setattr(
                eraa2021,
                "read_zone_sheets",
                lambda path, shares: parsed.append(path) or read(path, shares),
            )
            yield cache, parsed

    return context


@pytest.fixture(scope="module")
def dataset(archives, genuine, converting):
    recipe = Eraa2021Recipe(recipe="eraa-2021", reserves=False)
    with converting():
        return validate_dataset(build_dataset(recipe, 2012, genuine | archives))


def edit(path, sheet, **cells):
    book = openpyxl.load_workbook(path, data_only=True)
    for cell, value in cells.items():
        book[sheet][cell] = value
    book.save(path)


def test_the_shipped_study_has_the_papers_settings():
    study = load_study("eraa-2021").base
    assert study.dataset.default_years() == list(range(1982, 2017))
    assert (study.voll, study.time.step_hours, study.storage_end) == (15_000, 2, "free")
    assert study.solver.gap == 0.0005
    assert "Not a reproduction" in study.description


def test_demand_and_weather_come_from_the_years_column(dataset):
    year = dataset.years[2012]
    assert list(dataset.zones.zone) == ["BE00", "FR00", "ITS1"]
    assert year.demand.ITS1.to_numpy() == approx((2700 + 800) * shape(2012), abs=0.01)
    for label, mean in {
        "BE00:Offshore Wind": 0.4,
        "FR00:Solar PV": (0.12 + 0.16) / 2,
        "FR00:Onshore Wind": (0.2 + 0.3) / 2,
        "FR00:Offshore Wind": (0.2 + 0.3) / 2,
        "ITS1:Solar PV": 0.17,
    }.items():
        assert year.availability[label].to_numpy() == approx(mean * shape(2012), abs=1e-6), label


def test_links_add_hvac_and_hvdc_hour_by_hour(dataset):
    assert dataset.links[["from_zone", "to_zone", "capacity_mw"]].values.tolist() == [
        ["BE00", "FR00", 2800],
        ["FR00", "BE00", 5300],
        ["FR00", "ITS1", 700],
    ]
    link_mw = 5300 * dataset.years[2012].availability["FR00>BE00"].to_numpy()
    assert link_mw == approx(4300 * link_shape() + 1000, abs=0.01)


def test_hydro(dataset):
    storage = dataset.storage.set_index(["zone", "technology"])
    storage = storage[["discharge_mw", "charge_mw", "energy_mwh"]]
    assert storage.loc["FR00", "Pumped closed loop"].tolist() == [1950, 1900, 10_000]
    assert storage.loc["ITS1", "Pumped open loop"].tolist() == [90, 80, 1000]
    assert storage.loc["ITS1", "Reservoir"].tolist() == [900, 0, 72_000]
    year = dataset.years[2012]
    assert year.inflow["ITS1:Reservoir"].to_numpy() == approx(200 * wetness(2012))
    river_mw = 13_600 * year.availability["FR00:Run-of-river"].to_numpy()
    assert river_mw == approx(5000 * wetness(2012), abs=0.01)


@pytest.mark.parametrize(
    "words",
    [
        "not a reproduction",
        "unknown or without demand: MA00.",
        "no demand for them: AL00, AT00",
        "only 48 hours",
        "Offshore Wind (those of Onshore Wind): FR00",
        "plain mean of the climate zones of FR00",
    ],
)
def test_nothing_is_dropped_or_borrowed_in_silence(dataset, words):
    assert any(words in note for note in dataset.about.assumptions)


def test_workbooks_are_parsed_once_for_all_years(archives, converting):
    with converting() as (cache, parsed):
        for year in eraa_files.YEARS:
            demand_mw = eraa.read_inputs(archives, year, None).demand_mw
            assert demand_mw.BE00.to_numpy() == approx(10_000 * shape(year))
        assert len(parsed) == 4
        assert not list(cache.rglob("*.xlsx"))
        with pytest.raises(InputError, match="no values for 2017"):
            eraa.read_inputs(archives, 2017, None)


@pytest.mark.parametrize("hours", [8760, 8784])
def test_a_whole_year_is_read_without_29_february(tmp_path, hours):
    path = tmp_path / "demand.xlsx"
    first_of_march = f"C{12 + hours - 306 * 24}"
    eraa_files.write_zone_sheets(path, {"DE00": 1.0}, [1984], hours, **{first_of_march: 7})
    demand_mw = eraa2021.read_zone_sheets(path)[1984].DE00
    assert len(demand_mw) == 8760
    assert demand_mw.idxmax() == 59 * 24


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"D20": "#REF"}, "sheet BE00, row 20, column 1983: '#REF' is not a number"),
        ({"C14": 35}, "row 14, column 1982: needs a number from 0 to 1"),
        ({"B30": None}, "row 31: the hour does not follow"),
        ({"B59": None}, "differ in their number of hours: BE00 has 47, FR00 has 48"),
    ],
)
def test_a_sheet_off_the_layout_is_refused_by_its_place(tmp_path, cells, message):
    path = tmp_path / "wind.xlsx"
    eraa_files.write_zone_sheets(path, {"BE00": 0.2, "FR00": 0.3}, [1982, 1983])
    edit(path, "BE00", **cells)
    with pytest.raises(InputError, match=message):
        eraa2021.read_zone_sheets(path, shares=True)


def test_a_gap_is_refused_in_demand_and_leaves_a_year_of_weather_out(tmp_path, caplog):
    path = tmp_path / "values.xlsx"
    eraa_files.write_zone_sheets(path, {"BE00": 0.2, "FR00": 0.3}, [1982, 1983])
    edit(path, "BE00", C13=None)
    with pytest.raises(InputError, match="sheet BE00, row 13, column 1982: needs a number"):
        eraa2021.read_zone_sheets(path)
    years = eraa2021.read_zone_sheets(path, shares=True)
    assert {year: list(zones) for year, zones in years.items()} == {
        1982: ["FR00"],
        1983: ["BE00", "FR00"],
    }
    assert "sheet BE00 has gaps in 1982" in caplog.text


def test_a_workbook_with_its_header_elsewhere_is_refused(tmp_path):
    path = tmp_path / "demand.xlsx"
    eraa_files.write_zone_sheets(path, {"BE00": 0.2}, [1982])
    edit(path, "BE00", C10=1982, C11=None)
    with pytest.raises(InputError, match="climate years in row 11"):
        eraa2021.read_zone_sheets(path)


def test_what_is_no_workbook_is_refused(tmp_path):
    (tmp_path / "wind.xlsx").write_text("<html>")
    with pytest.raises(InputError, match=r"Cannot read .* as a workbook"):
        eraa2021.read_zone_sheets(tmp_path / "wind.xlsx")


def test_a_merged_exporter_cell_and_an_empty_sheet(tmp_path):
    path = tmp_path / "grid.xlsx"
    eraa_files.write_transfer_capacities(path, [("AT00", "CH00", 10), (None, "DE00", 20)], [])
    assert eraa2021.read_transfer_capacities(path).max().to_dict() == {
        "AT00>CH00": 10,
        "AT00>DE00": 20,
    }


def test_52_weeks_of_inflow_still_fill_the_year_but_a_gap_is_refused(tmp_path):
    path = tmp_path / "PEMMDB_SE01_Hydro Inflow_2025.xlsx"
    eraa_files.write_hydro(path, {"Reservoir": (None, 100, 5, 16.8)})
    edit(path, "Reservoir", P65=33.6, P66=None)
    inflow_mw = read_hydro_workbooks([path]).inflow_mw.loc[1982, "SE01:Reservoir"]
    assert inflow_mw.to_numpy() == approx([100] * 357 + [200] * 8)
    edit(path, "Reservoir", Q30=None)
    with pytest.raises(InputError, match="inflow of SE01:Reservoir in 1983"):
        hydro_plants(read_hydro_workbooks([path]), ["SE01"], 1983, 8760)
