"""Small archives made to the layout of ERAA 2021's. Every value follows from a formula here.

`python -m tests.sources.eraa_files MIRROR SOURCES` lays out a mirror for the study eraa-2021.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import py7zr
import xlsxwriter

from lumpwise.data.catalogue import find_source

YEARS = range(1982, 2017)
HOURS = 48
MEAN_DEMAND_MW = {"BE00": 10_000, "FR00": 66_000, "ITS1": 2_700, "ITCA": 800, "TR00": 40_000}
SOLAR = {"BE00": 0.10, "FR01": 0.12, "FR02": 0.16, "ITS1": 0.17, "ITCA": 0.18}
ONSHORE = {"BE00": 0.25, "FR01": 0.2, "FR02": 0.3, "FR03": None, "ITS1": 0.22}
OFFSHORE = {"BE00": 0.4, "FR01": 0.0, "AT00": 0.0, "DEKF": None}
HVAC = [
    ("BE00", "FR00", 2800),
    ("FR00", "BE00", 4300),
    ("ITCA", "ITS1", 2350),
    ("ITS1", "MA00", 100),
    ("ITS1", "TR00", 100),
]
HVDC = [("FR00", "BE00", 1000), ("FR00", "ITCA", 500), ("FR00", "ITS1", 200)]
# Sheet: pump MW, turbine MW, GWh of storage, and GWh of inflow a day or a week in 1982.
HYDRO = {
    "FR00": {
        "Run-of-River and pondage": (None, 13_600, 0, 120),
        "Reservoir": (None, 8_000, 100, 336),
        "Pump Storage - Closed Loop": (-1_900, 1_950, 10, 0),
    },
    "ITS1": {"Reservoir": (None, 200, 15, 8.4)},
    "ITCA": {"Reservoir": (None, 700, 57, 25.2), "Pump storage - Open Loop": (80, 90, 1, 1.68)},
}


def shape(year, hours=HOURS):
    """What multiplies a sheet's mean: a daily cycle, a little higher each year."""
    return (1 + 0.2 * np.sin(np.arange(hours) * np.pi / 12)) * wetness(year)


def wetness(year):
    return 1 + (year - 1982) / 200


def link_shape(hours=HOURS):
    return np.where(np.arange(hours) % 24 < 6, 0.5, 1.0)


def write_hours(sheet, first_row, hours):
    for hour in range(hours):
        sheet.write_row(first_row - 1 + hour, 0, [f"{hour // 24 + 1:02}.01.", hour % 24 + 1])


def write_zone_sheets(path, means, years=YEARS, hours=HOURS, **cells):
    """A mean of None leaves the sheet's years empty. `cells` replace values in every sheet."""
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Read me").write("A1", "Made for tests")
        for zone, mean in means.items():
            sheet = book.add_worksheet(zone)
            sheet.write_row("A3", ["Zone", zone])
            sheet.write_row("A11", ["Date", "Hour", *years, None, "Mean"])
            write_hours(sheet, 12, hours)
            for column, year in enumerate(years if mean is not None else [], start=2):
                values = mean * shape(year, hours)
                sheet.write_column(11, column, values)
                sheet.write_formula(11, column, f"={values[0]}*1", None, values[0])
            for cell, value in cells.items():
                sheet.write(cell, value)


def write_transfer_capacities(path, hvac=HVAC, hvdc=HVDC):
    with xlsxwriter.Workbook(path) as book:
        for name, links, hourly in (("HVAC", hvac, link_shape()), ("HVDC", hvdc, np.ones(HOURS))):
            sheet = book.add_worksheet(name)
            sheet.write_column("B11", ["From:", "To:"])
            sheet.write_row("A13", ["Date", "UTC"])
            write_hours(sheet, 14, HOURS)
            for column, (start, end, capacity_mw) in enumerate(links, start=2):
                sheet.write_column(10, column, [start, end, None, *(capacity_mw * hourly)])
        book.add_worksheet("Max limit")


def write_hydro(path, plants):
    with xlsxwriter.Workbook(path) as book:
        for name, periods in (
            ("Run-of-River and pondage", 366),
            ("Reservoir", 53),
            ("Pump storage - Open Loop", 53),
            ("Pump Storage - Closed Loop", 53),
        ):
            sheet = book.add_worksheet(name)
            # The years come again after AY, over minimum generation.
            sheet.write_row("P13", [*range(1982, 2018), *range(1982, 2018)])
            if name in plants:
                *sizes, gwh = plants[name]
                sheet.write_column("C5", sizes)
                for column, year in enumerate(YEARS, start=15):
                    sheet.write_column(13, column, [gwh * wetness(year)] * periods)
                sheet.write_column("AZ14", [999] * periods)


def write_archives(mirror):
    """Write the three archives where a mirror has them, and return their paths by key."""
    with tempfile.TemporaryDirectory() as scratch:
        demand, climate, grid = (
            Path(scratch, name) for name in ("Demand Data", "Climate Data", "Transfer Capacities")
        )
        hydro = climate / "PEMMDB_XX00_Hydro Inflow_2025"
        for folder in (demand, hydro, grid):
            folder.mkdir(parents=True)
        write_zone_sheets(demand / "Demand_TimeSeries_2025_NationalEstimates.xlsx", MEAN_DEMAND_MW)
        (demand / "Demand_TimeSeries_2030_NationalEstimates.xlsx").write_text("never read")
        for name, means in (("LFSolarPV", SOLAR), ("Onshore", ONSHORE), ("Offshore", OFFSHORE)):
            write_zone_sheets(climate / f"PECD_{name}_2025_edition 2021.3.xlsx", means)
        for zone, plants in HYDRO.items():
            write_hydro(hydro / f"PEMMDB_{zone}_Hydro Inflow_2025.xlsx", plants)
        write_transfer_capacities(grid / "Transfer Capacities_ERAA2021_TY2025.xlsx")

        paths = {}
        for name, folder in (
            ("demand", demand),
            ("climate", climate),
            ("transfer-capacities", grid),
        ):
            path = paths[f"eraa2021-{name}"] = mirror / find_source(f"eraa2021-{name}").file
            path.parent.mkdir(parents=True, exist_ok=True)
            with py7zr.SevenZipFile(path, "w") as archive:
                archive.writeall(folder, folder.name)
    return paths


def write_mirror(mirror, sources):
    """All that eraa-2021 needs: the made archives, and the genuine fleet from `sources`."""
    write_archives(mirror)
    for key in ("tyndp2020-scenarios", "eraa2023-pemmdb"):
        file = find_source(key).file
        (mirror / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(sources / file, mirror / file)


if __name__ == "__main__":
    write_mirror(*map(Path, sys.argv[1:]))
