"""A seeded weather generator: seasons, days, weather systems and cold calm spells.

Every site and quantity draws from its own stream, so adding sites or hours leaves the weather
of the others as it was. The parameters are assumed, to resemble north-western Europe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

_KM_PER_DEGREE = 111.0
_SEASONAL_CELSIUS = 8.5
_DAILY_CELSIUS = 3.0
_ANOMALY_CELSIUS = 2.6
_SPELL_CELSIUS = 6.5
_SPELL_WIND = 1.6
_SPELL_REACH_KM = 1400.0
_WIND_STEEPNESS = 1.55
_WIND_CEILING = 0.93
_CLOUD_DEPTH = 0.3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class _Stream(IntEnum):
    TEMPERATURE = 0
    WIND = 1
    CLOUD = 2
    RAIN = 3
    SPELLS = 4


_REACH_KM_AND_MEMORY_HOURS = {
    _Stream.TEMPERATURE: (1500, 110),
    _Stream.WIND: (650, 34),
    _Stream.CLOUD: (500, 20),
    _Stream.RAIN: (900, 1500),
}


@dataclass(frozen=True, eq=False)
class Weather:
    """Arrays by hour and site."""

    celsius: Array
    wind: Array
    """A score with a standard deviation near 1, which `wind_factor` turns into output."""
    sun: Array
    """Irradiance as a multiple of the site's long-run mean."""
    runoff: Array
    """River flow as a multiple of the site's long-run mean."""


def generate_weather(sites: pd.DataFrame, time: pd.DatetimeIndex, seed: Sequence[int]) -> Weather:
    """Hourly weather at sites that have a `latitude`, `longitude` and `mean_celsius`."""
    latitude = sites.latitude.to_numpy(float)
    east_km = sites.longitude.to_numpy(float) * _KM_PER_DEGREE * np.cos(np.radians(52))
    position_km = np.column_stack([east_km, latitude * _KM_PER_DEGREE])
    distance_km = np.linalg.norm(position_km[:, None] - position_km, axis=2)

    streams = [
        (np.exp(-distance_km / reach_km), memory_hours, [*seed, stream])
        for stream, (reach_km, memory_hours) in _REACH_KM_AND_MEMORY_HOURS.items()
    ]
    warmth, gusts, cloud, rain = _red_noise(streams, len(time))
    winter = _cycle(time.day_of_year, peak=15, period=365)
    afternoon = _cycle(time.hour, peak=15, period=24)
    spell = _cold_calm_spells(distance_km[0], time, [*seed, _Stream.SPELLS])
    return Weather(
        celsius=normal_celsius(sites, time) + _ANOMALY_CELSIUS * warmth - _SPELL_CELSIUS * spell,
        wind=0.92 * gusts
        # Westerlies make a winter day mild and a summer day cool.
        + (0.45 + 0.3 * warmth) * winter
        + 0.08 * afternoon
        - _SPELL_WIND * spell,
        sun=_clear_sky(latitude, time) * (1 - _CLOUD_DEPTH * np.tanh(cloud)),
        runoff=(1 + 0.45 * _cycle(time.day_of_year, peak=165, period=365))
        * np.exp(0.2 * rain - 0.2**2 / 2),
    )


def normal_celsius(sites: pd.DataFrame, time: pd.DatetimeIndex) -> Array:
    """The temperature that the season and the hour alone would give."""
    return (
        sites.mean_celsius.to_numpy(float)
        - _SEASONAL_CELSIUS * _cycle(time.day_of_year, peak=20, period=365)
        + _DAILY_CELSIUS * _cycle(time.hour, peak=15, period=24)
    )


def wind_factor(score: Array, mean: float) -> Array:
    """Output per MW of a wind fleet, on an S-shaped curve placed to give `mean` in the long run."""

    def curve(shifted: Array) -> Array:
        return _WIND_CEILING / (1 + np.exp(-_WIND_STEEPNESS * shifted))

    shifts = np.linspace(-4, 4, 81)
    means = curve(shifts[:, None] + _NODES) @ _WEIGHTS / _WEIGHTS.sum()
    return curve(score + np.interp(mean, means, shifts))


def _cycle(position: pd.Index, peak: float, period: float) -> Array:
    return np.cos(2 * np.pi * (position.to_numpy()[:, None] - peak) / period)


def _red_noise(streams: Sequence[tuple[Array, float, list[int]]], hours: int) -> list[Array]:
    """Unit-variance noise, correlated between sites, that forgets its past exponentially.

    Each stream has its sites' correlation, its memory in hours and its seed.
    """
    sites = range(len(streams[0][0]))
    noise = np.empty((hours, len(streams), len(sites)))
    kept = np.empty(noise.shape[1:])
    for position, (correlation, memory_hours, seed) in enumerate(streams):
        white = [np.random.default_rng([*seed, site]).standard_normal(hours) for site in sites]
        noise[:, position] = np.column_stack(white) @ np.linalg.cholesky(correlation).T
        kept[position] = np.exp(-1 / memory_hours)
    noise[1:] *= np.sqrt(1 - kept**2)
    # The streams share one pass through the hours, which is the slow part.
    for before, now in pairwise(noise):
        now += kept * before
    return list(noise.swapaxes(0, 1))


def _cold_calm_spells(distance_km: Array, time: pd.DatetimeIndex, seed: list[int]) -> Array:
    """Strength of the blocking highs that sit over the first site one to three times a winter."""
    strength = np.zeros(len(time))
    day = time.day_of_year.to_numpy() + time.hour.to_numpy() / 24
    for year in time.year.unique():
        random = np.random.default_rng([*seed, year])
        for _ in range(random.integers(1, 4)):
            middle = random.uniform(-25, 50) % 365
            half_days, depth = random.uniform(3, 7), random.uniform(0.6, 1.2)
            bump = depth * np.exp(-(((day - middle) / half_days) ** 4)) * (time.year == year)
            strength = np.maximum(strength, bump)
    return np.outer(strength, 0.4 + 0.6 * np.exp(-((distance_km / _SPELL_REACH_KM) ** 2)))


def _clear_sky(latitude: Array, time: pd.DatetimeIndex) -> Array:
    def height(hours: pd.DatetimeIndex) -> Array:
        declination = np.radians(23.44) * _cycle(hours.day_of_year, peak=172, period=365)
        north = np.radians(latitude)
        noon = _cycle(hours.hour, peak=12, period=24)
        sine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * noon
        return np.maximum(sine, 0)

    return height(time) / height(pd.date_range("2025", periods=8760, freq="h")).mean(axis=0)
