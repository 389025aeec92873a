"""What aggregation works out from the time series, so that a report need not read them again."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lumpwise.report.columns import COLUMNS, units_of

# Dense towards 0, where the few hours of scarcity are that pay for peaking plant.
DURATION_SHARES = np.concatenate([[0], np.geomspace(1e-4, 0.1, 31)[:-1], np.linspace(0.1, 1, 31)])
_SHORTAGE_SHARE_OF_PEAK = 1e-6
_BALANCE = ["demand_mwh", "peak_demand_mw", "unserved_mwh", "shortage_hours", "surplus_mwh"]


def with_summaries(arrays: xr.Dataset) -> xr.Dataset:
    """Add each zone's yearly totals and price duration curve, reading one series at a time."""
    hours, demand, unserved, surplus, price = (
        arrays.variables[name]
        for name in ("hours", "demand_mw", "unserved_mw", "surplus_mw", "price")
    )
    by_year, by_model = demand.isel(step=0), price.isel(step=0)
    found = {name: np.empty((by_year if "demand" in name else by_model).shape) for name in _BALANCE}
    curves = np.empty((*by_model.shape, len(DURATION_SHARES)))
    for year in np.ndindex(hours.shape[:-1]):
        lengths, demand_mw = hours.values[year], demand[year].values
        found["demand_mwh"][year] = _over_year(demand_mw, lengths)
        found["peak_demand_mw"][year] = peak_mw = np.nan_to_num(demand_mw).max(axis=0)
        for model in range(arrays.sizes["model"]):
            place = (*year, model)
            unserved_mw = unserved[place].values
            short = unserved_mw > _SHORTAGE_SHARE_OF_PEAK * peak_mw
            short = np.where(np.isnan(unserved_mw), np.nan, short)
            found["unserved_mwh"][place] = _over_year(unserved_mw, lengths)
            found["shortage_hours"][place] = _over_year(short, lengths)
            found["surplus_mwh"][place] = _over_year(surplus[place].values, lengths)
            curves[place] = _price_duration(price[place].values, lengths)
    summaries = {
        name: _described(name, (by_year if "demand" in name else by_model).dims, values)
        for name, values in found.items()
    }
    summaries["price_duration"] = xr.Variable(
        (*by_model.dims, "share_of_hours"),
        curves,
        {"long_name": "price reached in a share of the hours", "units": "EUR/MWh"},
    )
    summaries["share_of_hours"] = xr.Variable("share_of_hours", DURATION_SHARES, {"units": "1"})
    return arrays.assign(summaries)


def _over_year(rate: NDArray[np.float64], hours: NDArray[np.float64]) -> NDArray[np.float64]:
    """By zone, from rates by step and zone. NaN for a zone that has none."""
    totals = np.nansum(rate * hours[:, None], axis=0)
    return np.where(np.isnan(rate).all(axis=0), np.nan, totals)


def _price_duration(price: NDArray[np.float64], hours: NDArray[np.float64]) -> NDArray[np.float64]:
    curves = np.empty((price.shape[1], len(DURATION_SHARES)))
    price, hours = price[hours > 0], hours[hours > 0]
    for zone, series in enumerate(price.T):
        order = np.argsort(-series)
        elapsed = np.cumsum(hours[order])
        curves[zone] = series[order][np.searchsorted(elapsed, DURATION_SHARES * elapsed[-1])]
    return curves


def _described(name: str, dims: Sequence[Any], values: NDArray[np.float64]) -> xr.Variable:
    attrs = {"long_name": COLUMNS.get(name, name), "units": units_of(name) or "1"}
    return xr.Variable(dims, values, attrs)


def zone_balance(arrays: xr.Dataset) -> pd.DataFrame:
    """The table of that name, from arrays that have their summaries."""
    balance = arrays[_BALANCE].to_dataframe([*_year_keys(arrays.dims), "model", "zone"])
    return balance[["country", *_BALANCE]].dropna().reset_index()


def settlement_arrays(tables: dict[str, pd.DataFrame]) -> xr.Dataset:
    """The amounts of `incentives` by agent, and the prices of `capacity_prices` by zone."""
    parts = []
    if len(tables.get("incentives", ())):
        incentives = tables["incentives"]
        label = incentives.zone + ":" + incentives.get("name", incentives.technology)
        identity = incentives[["zone", "technology", "kind"]]
        # A storage and a plant of one zone may share a name.
        label = label.mask(
            incentives.groupby(label).kind.transform("nunique") > 1, label + ":" + incentives.kind
        )
        agents = identity.assign(agent=label).drop_duplicates("agent")
        amounts = [name for name in incentives if name.endswith("_eur")]
        parts.append(
            _pivot(incentives.assign(agent=label), "agent", amounts).assign_coords(
                {f"agent_{name}": ("agent", agents[name].to_numpy(str)) for name in identity}
            )
        )
    if len(tables.get("capacity_prices", ())):
        cleared = ["target_mw", "cleared_mw", "price_eur_per_mw"]
        parts.append(_pivot(tables["capacity_prices"], "zone", cleared))
    if not parts:
        return xr.Dataset()
    schemes = np.array(list(dict.fromkeys(s for part in parts for s in part.scheme.values)), str)
    return xr.merge([part.reindex(scheme=schemes) for part in parts], join="outer")


def _year_keys(names: Container[Any]) -> list[str]:
    return [key for key in ("climate_year", "target_year") if key in names]


def _pivot(table: pd.DataFrame, dim: str, columns: list[str]) -> xr.Dataset:
    dims = [*_year_keys(table), "scheme", dim]
    codes, labels = zip(*(pd.factorize(table[name]) for name in dims), strict=True)
    coords = {name: np.array(list(index)) for name, index in zip(dims, labels, strict=True)}
    pivoted = {}
    for name in columns:
        values = np.full([len(index) for index in labels], np.nan)
        values[codes] = table[name].to_numpy(float)
        pivoted[name] = _described(name, dims, values)
    return xr.Dataset(pivoted, coords)
