"""Published flow-based domains: RTE's typical days, and the Core workbook of ENTSO-E's ERAA.

The workbook's reader is made to the layout that public programs read, and has met no genuine file.

It takes the latest `PTDF` and `RAM` sheets up to the target year, and the hours of `FB Domain
Assignment`. Corridors on one border share its flow equally. Like those programs, it applies the
PTDFs of hybrid coupling to the link's flow alone.

RTE's files are those of its packages antaresFlowbased and fbAntares.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lumpwise.data.names import header_key, some, tidy
from lumpwise.data.readers.workbook import Workbook, numbers, require_columns
from lumpwise.errors import InputError

_OF_ZONES, _OF_LINKS = "PTDF_SZ", ("PTDF*_AHC,SZ", "PTDF_EvFB")
_ASSIGNMENT = "FB Domain Assignment"


class PublishedDomains(NamedTuple):
    table: pd.DataFrame
    """As a dataset's `flow_based`."""
    hourly: np.ndarray
    """The domain of each hour from the start of the year."""
    notes: list[str]
    """What reading them took for granted."""


def read_typical_days(path: Path, hours: int) -> PublishedDomains:
    """RTE's `PTDF.csv` (`Id_day;Period;BE;...;RAM`) or `ptdfraw.csv` (`Date|Period|ptdfFR|...`).

    Each hour of each day is a domain. The files have no calendar, so their days take turns.
    """
    try:
        cells = pd.read_csv(path, sep="[;|]", engine="python", dtype=str, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as RTE's flow-based domains: {error}") from error
    cells = cells.rename(columns={"Date": "Id_day", "ram": "RAM"}).set_axis(cells.index + 2)
    require_columns(cells, ["Id_day", "Period", "RAM"], path.name)
    zones = {x: f"{x[-2:]}00" for x in cells if re.fullmatch("(ptdf)?[A-Z]{2}", x)}
    figures = numbers(cells[["Period", "RAM", *zones]], path.name)
    domain = "day " + cells.Id_day + " hour " + figures.Period.map("{:g}".format)
    days = cells.Id_day.unique()
    cycle = [f"day {day} hour {hour}" for day in days for hour in range(1, 25)]
    present = set(domain.unique())
    if absent := [name for name in cycle if name not in present]:
        raise InputError(f"{path.name} has no constraint for {some(absent)}.")
    constraint = domain + " no. " + (domain.groupby(domain).cumcount() + 1).astype(str)
    keys = pd.DataFrame({"domain": domain, "constraint": constraint, "ram_mw": figures.RAM})
    note = (
        f"The flow-based limits are the {len(days)} days of {path.name}, which take turns through "
        "the year, whatever the season and the weather."
    )
    table = keys.join(figures[list(zones)].rename(columns=zones)).reset_index(drop=True)
    return PublishedDomains(table, np.resize(cycle, hours), [note])


def read_core_workbook(path: Path, target_year: int, climate_year: int) -> PublishedDomains:
    """The sheets of PTDFs and RAM for the latest year up to `target_year`, and the assignment of
    domains to the hours of a climate year (`CY_2009`) or weather scenario (`WS1`).
    """
    with Workbook(path) as book:
        ptdf_sheet, ram_sheet = (_sheet(book, kind, target_year) for kind in ("PTDF", "RAM"))
        table, notes = _ptdfs(book.cells(ptdf_sheet), book.place(ptdf_sheet))
        ram = _ram(book.cells(ram_sheet), set(table.domain), book.place(ram_sheet))
        hourly = _assignment(book, target_year, climate_year)
    table.insert(2, "ram_mw", ram.reindex(pd.MultiIndex.from_frame(table.iloc[:, :2])).to_numpy())
    notes.append(
        f"The flow-based limits are those of {path.name}, sheets {ptdf_sheet} and {ram_sheet}. A "
        "constraint with no RAM in a domain does not apply there."
    )
    return PublishedDomains(table.dropna(subset="ram_mw").reset_index(drop=True), hourly, notes)


def _sheet(book: Workbook, kind: str, target_year: int) -> str:
    found = (re.fullmatch(rf"{kind}[ _]?(\d{{4}})?", name.strip()) for name in book.sheet_names)
    years = {int(match[1] or 0): match.string for match in found if match}
    if not (earlier := [year for year in years if year <= target_year]):
        raise InputError(
            f"{book.name} has no sheet {kind}_{target_year}, nor one of an earlier year. "
            f"It has {some(book.sheet_names, 12)}."
        )
    return years[max(earlier)]


def _name(cell: object) -> str:
    return tidy(cell).removesuffix(".0")


def _ptdfs(cells: pd.DataFrame, place: str) -> tuple[pd.DataFrame, list[str]]:
    """The first row names each group of columns, perhaps in merged cells, and the second each."""
    if len(cells) < 3:
        raise InputError(f"{place} needs two rows of headings, and then the constraints.")
    group = cells.loc[1].map(tidy).replace("", None).ffill().to_numpy()
    rows = cells.loc[3:].set_axis(cells.loc[2].map(tidy), axis=1)
    require_columns(rows, ["FB_ID", "CNEC_ID"], place)
    rows = rows[rows.CNEC_ID != ""]
    if not (group == _OF_ZONES).any():
        raise InputError(f"{place} has no columns under {_OF_ZONES} in its first row.")
    zones = numbers(rows.loc[:, group == _OF_ZONES], place)
    links = numbers(rows.loc[:, np.isin(group, _OF_LINKS)], place).fillna(0.0)
    borders = pd.Index([">".join(end[:4] for end in name.split("-")[:2]) for name in links])
    notes = []
    if borders.has_duplicates:
        shared = some(borders[borders.duplicated()].unique())
        notes.append(f"The corridors of {shared} are taken to share their border's flow equally.")
    keys = pd.DataFrame({"domain": rows.FB_ID.map(_name), "constraint": rows.CNEC_ID.map(_name)})
    by_border = links.T.groupby(borders.to_numpy(), sort=False).mean().T
    return pd.concat([keys, zones, by_border], axis=1).rename_axis(columns=None), notes


def _ram(cells: pd.DataFrame, domains: set[str], place: str) -> pd.Series:
    """By domain and constraint. The header is the first row that names every domain."""
    names = cells.head(10).map(_name)
    headers = [number for number, row in names.iterrows() if domains <= set(row.iloc[1:])]
    if not headers:
        raise InputError(f"{place} has no header with the domains {some(sorted(domains))}.")
    rows = cells.loc[headers[0] + 1 :].set_axis(names.loc[headers[0]], axis=1)
    constraint = rows.iloc[:, 0].map(_name)
    if len(twice := constraint[constraint.duplicated() & (constraint != "")]):
        raise InputError(f"{place}, row {twice.index[0]}: {twice.iloc[0]} has a row already.")
    ram = numbers(rows.loc[constraint != "", sorted(domains)], place)
    return ram.set_axis(constraint[constraint != ""]).unstack()


def _assignment(book: Workbook, target_year: int, climate_year: int) -> np.ndarray:
    cells, place = book.cells(_ASSIGNMENT), book.place(_ASSIGNMENT)
    header = [header_key(tidy(name)) for name in cells.head(1).to_numpy().ravel()]
    rows = cells.iloc[1:]
    own = [at for at, x in enumerate(header) if re.fullmatch(f"(cy|ws)0*{climate_year}", x)]
    if not own:
        raise InputError(f"{place} has no column CY_{climate_year} or WS{climate_year}.")
    if "year" in header and (year := rows[header.index("year")].map(_name)).nunique() > 1:
        if not (year == str(target_year)).any():
            raise InputError(f"{place} has no Year {target_year}. It has {some(year.unique())}.")
        rows = rows[year == str(target_year)]
    hourly = rows[own[0]].map(_name)
    return hourly[hourly != ""].to_numpy(str)
