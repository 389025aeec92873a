"""The generation workbook of ERAA 2023's Pan-European Market Modelling Database."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lumpwise.data.names import tidy
from lumpwise.data.readers.hydro import CLOSED_LOOP, OPEN_LOOP, RESERVOIR, RIVER
from lumpwise.data.readers.workbook import Workbook, numbers
from lumpwise.errors import InputError

_PRICE_BANDS = range(1, 9)
_RESERVES = {
    "FCR (MW)": "fcr_mw",
    "FRR (MW)": "frr_mw",
    "Sum of reserves provided by thermal units (MW)": "thermal_mw",
    "Sum of reserves provided by wind & PV units (MW)": "wind_and_solar_mw",
    "Sum of reserves provided by hydro units (MW)": "hydro_mw",
}
_MUST_RUN = {
    "Weighted Average Must-run ratio": "ratio",
    "Sum of Must-run Capacity (MW)": "capacity_mw",
}
_DERATING = {
    "Weighted Average Derating Ratio": "ratio",
    "Sum of Derated Capacity (MW)": "capacity_mw",
}
_HYDRO = {
    "Pondage": RIVER,
    "Run of River": RIVER,
    "Reservoir": RESERVOIR,
    "Pump Storage Open Loop": OPEN_LOOP,
    "Pump Storage Closed Loop": CLOSED_LOOP,
}
_OUTAGES = {"Weighted Average Forced outage rate": "forced_outage_rate"}


@dataclass(frozen=True, eq=False)
class Pemmdb:
    """One target year. A `family` is Nuclear, Coal, Gas or Other non-RES."""

    capacities: pd.DataFrame
    """zone, technology, capacity_mw; pumping and electrolysers are positive"""
    storage_energy: pd.DataFrame
    """zone, technology, energy_mwh"""
    reserves: pd.DataFrame
    """zone, fcr_mw and frr_mw, and of these thermal_mw, wind_and_solar_mw and hydro_mw"""
    must_run: pd.DataFrame
    """zone, family, must_run_mw"""
    outages: pd.DataFrame
    """zone, family, forced_outage_rate"""
    demand_response: pd.DataFrame
    """zone, band, capacity_mw, price, hours_per_day"""
    thermal_types: pd.DataFrame
    """By technology: efficiency, co2_kg_per_gj, variable_om_eur_per_mwh, forced_outage_rate,
    repair_hours, maintenance_days, winter_maintenance_share"""
    derating: pd.DataFrame
    """zone, family, capacity_mw that is de-rated, and the ratio of it that is left"""
    must_run_capacity: pd.DataFrame
    """zone, family, and the capacity_mw of the units that must run"""

    @property
    def hydro_plants(self) -> pd.DataFrame:
        """zone, technology, turbine_mw, pump_mw and energy_mwh. Pondage counts as run-of-river."""

        def total(rows: pd.DataFrame, suffix: str) -> pd.Series:
            kinds = {f"Hydro - {name}{suffix}": kind for name, kind in _HYDRO.items()}
            return rows.iloc[:, 2].groupby([rows.zone, rows.technology.map(kinds)]).sum()

        figures = {
            "turbine_mw": total(self.capacities, " (Turbine)"),
            "pump_mw": total(self.capacities, " (Pumping)"),
            "energy_mwh": total(self.storage_energy, ""),
        }
        return pd.DataFrame(figures).fillna(0.0).reset_index()


def read_pemmdb(path: Path, target_year: int = 2025) -> Pemmdb:
    """Read `ERAA2023 PEMMDB Generation.xlsx` for 2025, 2028, 2030 or 2033."""
    with Workbook(path) as book:

        def by_family(sheet: str, figures: dict[str, str]) -> pd.DataFrame:
            return _by_zone(book, sheet, target_year, figures, ("Technology",))

        sheet = f"TY{target_year}"
        capacities = _block(book, sheet, "Resource Capacities", "capacity_mw")
        must_run = by_family("Must-run Capacities", _MUST_RUN)
        must_run["must_run_mw"] = must_run.pop("ratio") * must_run.capacity_mw
        return Pemmdb(
            capacities=capacities,
            storage_energy=_block(book, sheet, "Energy Storage", "energy_mwh"),
            reserves=_by_zone(book, "Reserve Requirements", target_year, _RESERVES).fillna(0.0),
            must_run=must_run.drop(columns="capacity_mw"),
            must_run_capacity=must_run.drop(columns="must_run_mw"),
            outages=by_family("Forced Outage Rates", _OUTAGES),
            demand_response=_demand_response(book, target_year),
            thermal_types=_thermal_types(book),
            derating=by_family("Capacity Derated", _DERATING),
        )


def _block(book: Workbook, sheet: str, title: str, value: str) -> pd.DataFrame:
    """The figures under `title` in column B: a technology a row, a zone a column."""
    cells = book.cells(sheet)
    names = cells.reindex(columns=[1], fill_value="")[1].map(tidy)
    if not names.str.startswith(title).any():
        raise InputError(f"{book.place(sheet)} has no {title!r} in column B.")
    header = names.str.startswith(title).idxmax()
    below = names.loc[header + 1 :]
    rows = below[~((below == "") | below.str.startswith("*")).cummax()]
    zones = cells.loc[header, 2:].map(tidy).loc[lambda codes: codes != ""]
    figures = cells.loc[rows.index, zones.index].set_axis(zones.tolist(), axis=1)
    figures = numbers(figures, book.place(sheet)).abs().set_axis(rows.tolist())
    stacked = figures.T.stack().rename_axis(["zone", "technology"])
    return stacked[stacked > 0].reset_index(name=value)


def _by_zone(
    book: Workbook, sheet: str, year: int, figures: dict[str, str], texts: tuple[str, ...] = ()
) -> pd.DataFrame:
    rows = book.table(sheet, ["Node", *texts], list(figures), {"TY": year})
    names = {"Node": "zone", "Technology": "family"} | figures
    return rows.rename(columns=names).reset_index(drop=True)


def _demand_response(book: Workbook, target_year: int) -> pd.DataFrame:
    def figures(band: int) -> dict[str, str]:
        return {
            f"Price Band {band} capacity (MW)": "capacity_mw",
            f"Activation Price for demand reduction for Price Band {band} (EUR/MWh)": "price",
            f"Max hours to be used per day for Price Band {band}": "hours_per_day",
        }

    def band_rows(band: int) -> pd.DataFrame:
        return rows[["zone", *figures(band)]].rename(columns=figures(band)).assign(band=band)

    headings = {heading: heading for band in _PRICE_BANDS for heading in figures(band)}
    rows = _by_zone(book, "Explicit DSR", target_year, headings)
    bands = pd.concat(map(band_rows, _PRICE_BANDS))
    return bands[bands.capacity_mw > 0].sort_values(["zone", "band"], ignore_index=True)


def _thermal_types(book: Workbook) -> pd.DataFrame:
    """Two lists of the same types, one of costs and one of outages, each numbered in column B."""
    sheet = "Thermal Properties"
    cells = book.cells(sheet).reindex(columns=range(8), fill_value="")
    cells.columns = list("ABCDEFGH")
    rows = cells[pd.to_numeric(cells.B, errors="coerce").notna() & (cells.C != "")]
    kind = rows.D.map(tidy).replace({"-": "", "New": "new"})
    names = (rows.C.map(tidy) + " " + kind).str.strip().rename("technology")
    again = names.duplicated()
    costs = numbers(rows.loc[~again, list("FGH")], book.place(sheet)).set_axis(names[~again])
    outages = numbers(rows.loc[again, list("EFGH")], book.place(sheet)).set_axis(names[again])
    return pd.DataFrame(
        {
            "efficiency": costs.F,
            "co2_kg_per_gj": costs.G,
            "variable_om_eur_per_mwh": costs.H,
            "forced_outage_rate": outages.E,
            "repair_hours": outages.F * 24,
            "maintenance_days": outages.G,
            "winter_maintenance_share": outages.H,
        }
    )
