"""Systems of any size: rounded figures of ten real zones, under generated weather."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from lumpwise.data.columns import Arrays
from lumpwise.data.dataset import About, Dataset, Year
from lumpwise.data.flow_based.power_flow import grid_constraints, synchronous_areas
from lumpwise.data.recipes import thermal
from lumpwise.data.recipes.assumptions import constant, table
from lumpwise.data.recipes.settings import HOURS_PER_YEAR
from lumpwise.data.recipes.weather import (
    Array,
    Weather,
    generate_weather,
    normal_celsius,
    wind_factor,
)
from lumpwise.data.schema import labels

_START = "2025-01-01"
_HEATING_BELOW_CELSIUS = 15.0
_PEAK_TO_MEAN = 1.45
_WEEKEND_DEMAND = 0.87
_DAILY_DEMAND = np.interp(
    np.arange(24), [0, 4, 8, 12, 15, 18, 21, 24], [0.86, 0.79, 1.07, 1.11, 1.06, 1.15, 1.02, 0.86]
)
_HEAT_LED = "Other non-RES"
_LOOP_FLOW_SHARE = 0.3
_CABLE_MAINTENANCE_DAYS = 10
_RAM_SHARES = {"calm": 1.0, "windy": 1 - _LOOP_FLOW_SHARE}
_WINDY_ABOVE_FACTOR = 0.35
_COPY_SHIFT_DEGREES = 22
_COPY_BORDER_MW = 2000.0


def generate_dataset(
    zones: int = 10,
    hours: int = HOURS_PER_YEAR,
    climate_years: Iterable[int] = (1, 2, 3),
    seed: int = 0,
    flow_based: bool = False,
) -> Dataset:
    """A connected system under generated weather.

    The generator draws temperature, wind, cloud and river flow around their seasonal and daily
    cycles, more alike the nearer the zones. One to three cold, calm spells fall in each winter.
    Demand and heat-led must-run follow the temperature. Wind narrows AC borders, and each DC cable
    rests for ten days in summer. More zones or hours leave the weather of the others unchanged.

    Args:
        zones: The first ten are real. Each further ten are copies to the east, such as `DE00-2`,
            each rescaled at random and with its own weather.
        hours: Hourly rows in each climate year.
        climate_years: Each is a draw of the weather.
        seed: The same seed and climate year give the same weather.
        flow_based: Add made-up flow-based limits.

    Examples:
        >>> list(generate_dataset(zones=3, hours=168, climate_years=[1, 2], seed=7).years)
        [1, 2]
    """
    sites = _sites(zones, seed)
    fleet = _in_each_zone("plants", sites, ["capacity_mw"])
    fleet["must_run_mw"] = (fleet.capacity_mw * fleet.must_run_share).round()
    mean_mw = sites.set_index("zone").demand_twh * 1e6 / HOURS_PER_YEAR
    plants = thermal.describe_plants(fleet, mean_mw * _PEAK_TO_MEAN)
    renewables = _in_each_zone("renewables", sites, ["capacity_mw"])
    storage = _in_each_zone(
        "storage", sites, ["discharge_mw", "charge_mw", "energy_mwh", "inflow_twh"]
    )
    links = _links(sites)
    domains = _domains(list(sites.zone), links) if flow_based else pd.DataFrame()
    time = pd.date_range(_START, periods=hours, freq="h")
    site_of = {zone: site for site, zone in enumerate(sites.zone)}

    def year(climate_year: int) -> Year:
        weather = generate_weather(sites, time, [seed, climate_year])
        shares = _renewable_shares(renewables, weather, site_of)
        shares |= _link_shares(links, weather, site_of, time)
        availability = thermal.expected_availability(plants, time).join(pd.DataFrame(shares, time))
        return Year(
            demand=pd.DataFrame(_demand_mw(sites, weather, time), time, sites.zone).round(1),
            availability=availability.round(4),
            must_run=pd.DataFrame(_heat_led_mw(plants, weather, site_of), time).round(1),
            inflow=pd.DataFrame(_inflow_mw(storage, weather, site_of), time).round(1),
            flow_based_domain=_daily_domain(weather, time) if len(domains) else pd.DataFrame(),
        )

    return Dataset(
        zones=sites[["zone", "country"]],
        plants=plants[thermal.PLANT_COLUMNS],
        renewables=renewables.drop(columns="capacity_factor"),
        storage=storage.drop(columns="inflow_twh"),
        demand_response=_in_each_zone("demand_response", sites, ["capacity_mw"]),
        links=links.drop(columns="current"),
        flow_based=domains,
        years={climate_year: year(climate_year) for climate_year in climate_years},
        about=_about(zones, seed, bool(len(domains))),
    )


def _about(zones: int, seed: int, has_domains: bool) -> About:
    grid = [
        "The flow-based limits are made up. Each AC border is one line, whose RAM is its transfer "
        "capacity, or 70% of that on windy days, and whose reactance is the inverse of it."
    ]
    copies = ["Zones after the tenth are copies of the first ten, rescaled at random."]
    return About(
        title=f"Synthetic {zones}-zone system",
        synthetic=True,
        credits=[
            "Capacities and yearly demand rounded from ENTSO-E's TYNDP 2020, ERAA 2021 and "
            "ERAA 2023; thermal properties from the ERAA 2023 PEMMDB.",
            "Fuel prices, unit sizes and costs of new plants from Stevens, Smeers and "
            "Papavasiliou (2024) and Stevens's thesis (2024).",
        ],
        assumptions=[
            f"Every time series comes from a weather generator (seed {seed}). Climate years are "
            "numbered draws, not historical years.",
            "The zones trade only with each other, and similar plant types are merged, so the "
            "results say nothing about the real zones.",
            "Upkeep costs, limits on building and retiring, must-run and the price of demand "
            "response are assumed.",
            *(copies if zones > len(table("synthetic/zones")) else []),
            *(grid if has_domains else []),
        ],
        fuel_eur_per_mwh=thermal.fuel_eur_per_mwh(),
        co2_eur_per_t=thermal.co2_eur_per_t(),
    )


def _sites(count: int, seed: int) -> pd.DataFrame:
    real = table("synthetic/zones")
    copy, row = np.divmod(np.arange(count), len(real))
    sites = real.iloc[row].reset_index(drop=True)
    sites["suffix"] = [f"-{number + 1}" if number else "" for number in copy]
    sites["original"] = sites.zone
    sites["zone"] += sites.suffix
    sites["country"] += sites.suffix
    sites["longitude"] += copy * _COPY_SHIFT_DEGREES
    sites["scale"] = np.where(copy, np.random.default_rng(seed).uniform(0.6, 1.4, count), 1.0)
    sites["demand_twh"] *= sites.scale
    return sites


def _in_each_zone(name: str, sites: pd.DataFrame, sizes: list[str]) -> pd.DataFrame:
    rows = table(f"synthetic/{name}")
    site, row = np.nonzero(Arrays(sites).original[:, None] == Arrays(rows).zone)
    rows = rows.take(row).reset_index(drop=True)
    scaled = {size: (rows[size] * sites.scale.to_numpy()[site]).round() for size in sizes}
    return rows.assign(zone=sites.zone.array[site], **scaled)


def _links(sites: pd.DataFrame) -> pd.DataFrame:
    real = table("synthetic/borders")
    suffixes = list(sites.suffix.unique())
    borders = [
        (start + suffix, end + suffix, *rest)
        for suffix in suffixes
        for start, end, *rest in real.itertuples(index=False)
    ]
    west, east = table("synthetic/zones").zone.iloc[[0, -1]]
    borders += [
        (east + left, west + right, _COPY_BORDER_MW, _COPY_BORDER_MW, "AC")
        for left, right in pairwise(suffixes)
    ]
    zones = set(sites.zone)
    links = [
        link
        for start, end, forward_mw, backward_mw, current in borders
        if {start, end} <= zones
        for link in [(start, end, forward_mw, current), (end, start, backward_mw, current)]
    ]
    return pd.DataFrame(links, columns=["from_zone", "to_zone", "capacity_mw", "current"]).assign(
        cost=constant("thermal", "link_eur_per_mwh")
    )


def _domains(zones: list[str], links: pd.DataFrame) -> pd.DataFrame:
    """A linear power flow over the AC borders of the first zone's synchronous area."""
    links = links.assign(bus0=links.from_zone, bus1=links.to_zone)
    area = synchronous_areas(zones, links[links.current == "AC"])
    region = list(area.index[area == area.iloc[0]])
    inner = links[links.bus0.isin(region) & links.bus1.isin(region)]
    alternating = inner[inner.current == "AC"]
    if alternating.empty:
        return pd.DataFrame()
    # Each border's two directions follow each other.
    forth, back = alternating[::2], alternating[1::2]
    mean_mw = (forth.capacity_mw.to_numpy() + back.capacity_mw.to_numpy()) / 2
    rows = grid_constraints(region, forth.assign(x=1 / mean_mw)).round(5)
    rows["constraint"] = [*labels(forth), *labels(back)]
    rows[labels(inner[inner.current != "AC"])] = 0.0
    ram = np.append(forth.capacity_mw, back.capacity_mw)
    domains = [rows.assign(domain=name, ram_mw=share * ram) for name, share in _RAM_SHARES.items()]
    return pd.concat(domains, ignore_index=True)


def _daily_domain(weather: Weather, time: pd.DatetimeIndex) -> pd.DataFrame:
    factor = pd.Series(wind_factor(weather.wind[:, 0], 0.25), time)
    is_windy = factor.groupby(time.floor("D")).transform("mean") > _WINDY_ABOVE_FACTOR
    return pd.DataFrame({"domain": np.where(is_windy, "windy", "calm")}, time)


def _demand_mw(sites: pd.DataFrame, weather: Weather, time: pd.DatetimeIndex) -> Array:
    def shape(celsius: Array, hours: pd.DatetimeIndex) -> Array:
        routine = _DAILY_DEMAND[hours.hour] * np.where(hours.day_of_week < 5, 1, _WEEKEND_DEMAND)
        cold = np.maximum(_HEATING_BELOW_CELSIUS - celsius, 0)
        return routine[:, None] + cold * sites.heating_share_per_degree.to_numpy()

    whole_year = pd.date_range(_START, periods=HOURS_PER_YEAR, freq="h")
    normal = shape(normal_celsius(sites, whole_year), whole_year).sum(axis=0)
    return shape(weather.celsius, time) / normal * sites.demand_twh.to_numpy() * 1e6


def _renewable_shares(
    renewables: pd.DataFrame, weather: Weather, site_of: dict[str, int]
) -> dict[str, Array]:
    def profile(technology: str, site: int, mean: float) -> Array:
        if technology.endswith("Wind"):
            return wind_factor(weather.wind[:, site], mean)
        relative = {"Solar PV": weather.sun, "Run-of-river": weather.runoff}
        if technology in relative:
            return np.minimum(mean * relative[technology][:, site], 1)
        return np.full(len(weather.sun), mean)

    return {
        label: profile(row.technology, site_of[row.zone], row.capacity_factor)
        for label, row in zip(labels(renewables), renewables.itertuples(), strict=True)
    }


def _link_shares(
    links: pd.DataFrame, weather: Weather, site_of: dict[str, int], time: pd.DatetimeIndex
) -> dict[str, Array]:
    """Wind takes up part of an AC border with loop flows. A cable rests for days each summer."""
    shares = {}
    for label, link in zip(labels(links), links.itertuples(), strict=True):
        start, end = site_of[link.from_zone], site_of[link.to_zone]
        if link.current == "AC":
            shares[label] = 1 - _LOOP_FLOW_SHARE * wind_factor(weather.wind[:, start], 0.25)
        else:
            day = time.day_of_year.to_numpy() - (130 + (start + end) % 12 * _CABLE_MAINTENANCE_DAYS)
            shares[label] = np.where((day >= 0) & (day < _CABLE_MAINTENANCE_DAYS), 0.0, 1.0)
    return shares


def _heat_led_mw(
    plants: pd.DataFrame, weather: Weather, site_of: dict[str, int]
) -> dict[str, Array]:
    """Combined heat and power must run at 20% of its capacity in summer and 70% in frost."""
    heat_led = plants[plants.technology == _HEAT_LED]
    return {
        label: row.capacity_mw
        * np.interp(weather.celsius[:, site_of[row.zone]], [0, _HEATING_BELOW_CELSIUS], [0.7, 0.2])
        for label, row in zip(labels(heat_led), heat_led.itertuples(), strict=True)
    }


def _inflow_mw(
    storage: pd.DataFrame, weather: Weather, site_of: dict[str, int]
) -> dict[str, Array]:
    fed = storage[storage.inflow_twh > 0]
    return {
        label: row.inflow_twh * 1e6 / HOURS_PER_YEAR * weather.runoff[:, site_of[row.zone]]
        for label, row in zip(labels(fed), fed.itertuples(), strict=True)
    }
