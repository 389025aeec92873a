"""The inputs of `europe-2030`: TYNDP 2024's National Trends under ERAA 2021's weather."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from lumpwise.data.readers import tyndp2024
from lumpwise.data.readers.hydro import (
    CLOSED_LOOP,
    OPEN_LOOP,
    RESERVOIR,
    RIVER,
    read_pecd_hydro,
    read_reservoir_levels,
)
from lumpwise.data.readers.pecd import read_capacity_factors
from lumpwise.data.readers.tyndp import read_demand, read_scenario
from lumpwise.data.recipes import renewables
from lumpwise.data.recipes.assumptions import table
from lumpwise.data.recipes.europe import grid_within, other_renewables
from lumpwise.data.recipes.fleet import load_factors
from lumpwise.data.recipes.hydro import with_plants
from lumpwise.data.recipes.inputs import OFFSHORE, ONSHORE, SOLAR
from lumpwise.data.recipes.outlook.assembly import Outlook
from lumpwise.data.recipes.outlook.flexibility import quoted_candidates
from lumpwise.data.recipes.outlook.plants import OTHER, plant_types, quoted_prices
from lumpwise.data.recipes.settings import HOURS_PER_YEAR, PECD_HYDRO, PINNED_YEARS
from lumpwise.data.recipes.zones import in_zones, known_zones
from lumpwise.data.schema import labels

_FACTORS = {SOLAR: "solar", ONSHORE: "onshore", OFFSHORE: "offshore"}
_HYDRO = {
    "ror": RIVER,
    "pondage": RIVER,
    "reservoir": RESERVOIR,
    "phs": OPEN_LOOP,
    "phs-pure": CLOSED_LOOP,
}
_MORE_KINDS = {
    "solar-pv-rooftop": SOLAR,
    "solar-thermal": "Solar Thermal",
    "solar-thermal-w-storage": "Solar Thermal",
    "h2-ccgt": "Hydrogen CCGT",
}
_HEAT_LED = f"{OTHER} heat-led"
_NOTES = [
    "Capacities, transfer capacities, demand response, nuclear availability and each country's "
    "yearly demand are TYNDP 2024's (National Trends). Turkey, Ukraine, Moldova, North Africa and "
    "the Middle East are left out, and with them the trade across those borders.",
    "Hourly demand is TYNDP 2022's (Global Ambition 2030), scaled to that yearly demand on average "
    "over the three climate years, and divided among a country's zones as in TYNDP 2020.",
    "Wind, solar and inflow are ERAA 2021's for 2030, and not those of TYNDP 2024's own run.",
    "Other RES, and combined heat and power that offers at 0, run evenly at their output per MW "
    "in TYNDP 2020's market run for 2030. The rest of it offers at its listed price.",
    "Investment costs, the upkeep of gas and hard coal, and the prices of gas, coal, nuclear fuel "
    "and CO2 in 2030 are ENTSO-E's as others quote them. Other prices and upkeep, costs of "
    "capital, lifetimes and build limits are assumed (data/outlook). Only large zones have "
    "battery and demand-response candidates.",
]
_NOTES_2040 = [
    "For 2040, thermal, wind, solar and battery MW, yearly demand and the prices of gas and hard "
    "coal are TYNDP 2024's. The CO2 price is assumed. Rooftop solar, solar thermal and hydrogen "
    "plants are national totals, divided among zones as solar and gas are.",
    "Assumed to be in 2040 as in 2030: the grid, hydro, combined heat and power, demand response, "
    "electrolysers, battery hours, the candidates, and every hourly profile.",
]


class Europe2030:
    """The sources of one climate year, each read once for all target years."""

    def __init__(self, sources: Mapping[str, Path], climate_year: int) -> None:
        self.sources, self.climate_year = sources, climate_year
        self.tyndp2020 = read_scenario(sources["tyndp2020-scenarios"], year=2030)
        self.country_of = known_zones().country
        self.codes = table("outlook/countries").set_index("name").country
        link_mw = tyndp2024.read_grid(sources["tyndp2024-grid"])
        linked = {zone for label in link_mw.index for zone in label.split(">")}
        covered = self.country_of.isin(self.codes) & self.country_of.index.isin(linked)
        self.zones = self.country_of.index[covered]
        hourly = pd.DataFrame(link_mw.to_dict(), range(HOURS_PER_YEAR))
        self.link_mw = grid_within(hourly, self.zones)
        self.kinds = in_zones(tyndp2024.read_capacities(sources["tyndp2024-pemmdb"]), self.zones)
        pecd = read_pecd_hydro(*(sources[key] for key in PECD_HYDRO))
        self.water = with_plants(pecd, self._hydro())

    def outlook(self, target_year: int) -> Outlook:
        notes = _NOTES + (_NOTES_2040 if target_year > 2030 else [])
        capacity = self._capacity(target_year)
        hydro, inflow_mw = renewables.hydro_plants(
            self.water, self.zones, self.climate_year, HOURS_PER_YEAR
        )
        fleet = capacity[
            capacity.technology.str.removesuffix(" Bio").isin(plant_types().index.drop(OTHER))
        ]
        combined = self._heat_and_power()
        bands = tyndp2024.read_demand_response(self.sources["tyndp2024-dsr"], self.climate_year)
        left_out = bands[bands.by_weather].groupby("zone").capacity_mw.sum()
        notes.append(
            "Demand response that is listed by climate year is left out, as its availability is "
            "taken to follow the weather, and the source gives only its MW: "
            f"{', '.join(f'{zone} {mw:,.0f} MW' for zone, mw in left_out.items())}."
        )
        return Outlook(
            title=f"Europe {target_year}",
            target_year=target_year,
            climate_year=self.climate_year,
            demand_mw=self._demand(target_year)[self.climate_year],
            link_mw=self.link_mw,
            prices=quoted_prices(target_year),
            thermal=pd.concat([fleet, combined]),
            thermal_shares=self._thermal_shares(combined),
            renewables=[
                renewables.wind_and_solar(capacity, self._factors, notes),
                other_renewables(capacity, self.tyndp2020, HOURS_PER_YEAR),
            ],
            hydro=hydro,
            inflow_mw=inflow_mw,
            reservoir_levels=read_reservoir_levels(self.sources["maf2019-reservoir-levels"]),
            batteries=self._batteries(capacity),
            response_bands=in_zones(bands[~bands.by_weather], self.zones),
            electrolysers=self.kinds[self.kinds.kind.str.startswith("electrolyser")],
            # Not the climate year's own peak, so that every year plans with the same limits.
            candidates=quoted_candidates(pd.concat(self._demand(2030)).max()),
            notes=notes,
        )

    @cached_property
    def _factors(self) -> dict[str, pd.DataFrame]:
        return {
            technology: read_capacity_factors(self.sources[f"pecd2030-{key}-{self.climate_year}"])
            for technology, key in _FACTORS.items()
        }

    @cached_property
    def _profiles(self) -> dict[int, pd.DataFrame]:
        """Each zone's share of its country's yearly MWh, by hour."""
        profile_of = known_zones().demand_profile[self.zones].dropna()
        hourly = {
            year: read_demand(self.sources[f"tyndp2022-demand-{year}"])[profile_of].set_axis(
                profile_of.index, axis=1
            )
            for year in PINNED_YEARS
        }
        gwh = self.tyndp2020.outcomes.demand_gwh[profile_of.index]
        share = gwh / gwh.groupby(self.country_of).transform("sum")
        scale = share / (pd.concat(hourly).mean() * HOURS_PER_YEAR)
        return {year: (mw * scale).reindex(columns=self.zones) for year, mw in hourly.items()}

    def _demand(self, year: int) -> dict[int, pd.DataFrame]:
        twh = tyndp2024.read_native_demand(self.sources["tyndp2024-demand"], year)
        mwh = self.country_of[self.zones].map(twh.rename(self.codes)) * 1e6
        return {each: (shares * mwh).fillna(0.0) for each, shares in self._profiles.items()}

    def _capacity(self, year: int) -> pd.DataFrame:
        """zone, technology and capacity_mw. Of ENTSO-E's results, only capacities are used."""
        installed = tyndp2024.read_installed(self.sources[f"tyndp2024-installed-{year}"])
        installed = in_zones(installed, self.zones)
        supply = tyndp2024.read_supply(self.sources["tyndp2024-supply"], year)
        national_mw = supply.groupby(
            ["technology", supply.country.map(self.codes)]
        ).capacity_mw.sum()

        def divided(technology: str, like: str) -> pd.DataFrame:
            """A national total, divided among the rows that match."""
            rows = installed[installed.technology.str.fullmatch(like)]
            country = rows.zone.map(self.country_of)
            share = rows.capacity_mw / rows.capacity_mw.groupby(country).transform("sum")
            return rows.assign(capacity_mw=share * country.map(national_mw[technology]).fillna(0.0))

        if year == 2030:
            more = self.kinds.assign(technology=self.kinds.kind.map(_MORE_KINDS))
            parts = [installed, more[installed.columns].dropna()]
        else:
            like = {SOLAR: SOLAR, "Solar Thermal": SOLAR, "Hydrogen CCGT": "Gas .*|Other RES"}
            parts = [installed[installed.technology != SOLAR]]
            parts += [divided(name, rows).assign(technology=name) for name, rows in like.items()]
        for fuel in ("Hard coal", "Lignite", "Oil shale"):
            bio = divided(f"{fuel} biofuel", f"{fuel} .*")
            bio["capacity_mw"] = bio.capacity_mw.clip(upper=installed.capacity_mw[bio.index])
            parts += [bio.assign(technology=bio.technology + " Bio")]
            parts += [bio.assign(capacity_mw=-bio.capacity_mw)]
        totals = pd.concat(parts).groupby(["zone", "technology"], as_index=False).sum().round(1)
        return totals[totals.capacity_mw >= 1]

    def _heat_and_power(self) -> pd.DataFrame:
        rows = self.kinds[self.kinds.kind.str.startswith("chp") & (self.kinds.capacity_mw > 0)]
        offer = rows.kind.str.extract(r"-([\d.]+)eur$")[0].astype(float).round().rename("offer")
        rows = rows.groupby(["zone", offer]).capacity_mw.sum().round(1).reset_index()
        names = [f"{OTHER} {offer:.0f}" if offer else _HEAT_LED for offer in rows.offer]
        return rows.assign(technology=names)

    def _thermal_shares(self, combined: pd.DataFrame) -> pd.DataFrame:
        nuclear = tyndp2024.read_nuclear_availability(self.sources["tyndp2024-nuclear"])
        heat_led = combined[combined.technology == _HEAT_LED]
        factors = load_factors(self.tyndp2020, OTHER, ["Gas CHP", "Other CHP"])
        factor = heat_led.zone.map(factors).fillna(factors.median())
        return nuclear.add_suffix(":Nuclear").assign(
            **dict(zip(labels(heat_led), factor, strict=True))
        )

    def _hydro(self) -> pd.DataFrame:
        parts = self.kinds.kind.str.extract(r"hydro-(.+)-(turbine|pump|reservoir)")
        rows = self.kinds.assign(technology=parts[0].map(_HYDRO))
        rows["turbine_mw"] = rows.capacity_mw * (parts[1] == "turbine")
        rows["pump_mw"] = rows.capacity_mw * (parts[1] == "pump")
        figures = ["turbine_mw", "pump_mw", "energy_mwh"]
        return rows.groupby(["zone", "technology"], as_index=False)[figures].sum()

    def _batteries(self, capacity: pd.DataFrame) -> pd.DataFrame:
        """The target year's MW, with each zone's hours of 2030 or else Europe's."""
        by_kind = self.kinds.groupby(["kind", "zone"])[["capacity_mw", "energy_mwh"]].sum()
        mwh, mw = by_kind.energy_mwh["battery-store"], by_kind.capacity_mw["battery-discharge"]
        rows = capacity[capacity.technology == "Battery"]
        hours = rows.zone.map((mwh / mw)[mw > 0]).fillna(mwh.sum() / mw.sum())
        return rows[["zone"]].assign(
            discharge_mw=rows.capacity_mw,
            charge_mw=rows.capacity_mw,
            energy_mwh=rows.capacity_mw * hours,
        )
