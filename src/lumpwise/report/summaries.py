"""What aggregation works out from the time series, so that a report need not read them again."""

from collections.abc import Container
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
    """Add each zone's yearly totals and price duration curve, lazily."""
    # Bare variables, since each operation on a labelled array would compare all its coordinates.
    hours, demand, unserved, surplus, price = (
        arrays.variables[name]
        for name in ("hours", "demand_mw", "unserved_mw", "surplus_mw", "price")
    )
    hours = hours.chunk({"climate_year": 1})

    def over_year(rate: xr.Variable) -> xr.Variable:
        return (rate * hours).sum("step", min_count=1)

    peak_mw = demand.fillna(0).max("step")
    short = unserved > _SHORTAGE_SHARE_OF_PEAK * peak_mw
    totals = {
        "demand_mwh": over_year(demand),
        "peak_demand_mw": peak_mw,
        "unserved_mwh": over_year(unserved),
        "shortage_hours": over_year(short.where(unserved.notnull())),
        "surplus_mwh": over_year(surplus),
    }
    duration = xr.apply_ufunc(
        _price_duration,
        price,
        hours,
        input_core_dims=[["step", "zone"], ["step"]],
        output_core_dims=[["zone", "share_of_hours"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={
            "output_sizes": {"share_of_hours": len(DURATION_SHARES)},
            "allow_rechunk": True,
        },
    )
    duration.attrs = {"long_name": "price reached in a share of the hours", "units": "EUR/MWh"}
    summaries = {name: _described(name, total) for name, total in totals.items()}
    return arrays.assign(summaries | {"price_duration": duration}).assign_coords(
        share_of_hours=("share_of_hours", DURATION_SHARES, {"units": "1"})
    )


def _price_duration(price: NDArray[np.float64], hours: NDArray[np.float64]) -> NDArray[np.float64]:
    curves = np.empty((price.shape[1], len(DURATION_SHARES)))
    price, hours = price[hours > 0], hours[hours > 0]
    for zone, series in enumerate(price.T):
        order = np.argsort(-series)
        elapsed = np.cumsum(hours[order])
        curves[zone] = series[order][np.searchsorted(elapsed, DURATION_SHARES * elapsed[-1])]
    return curves


def _described(name: str, array: xr.Variable) -> xr.Variable:
    described = array.copy(deep=False)
    described.attrs = {"long_name": COLUMNS.get(name, name), "units": units_of(name) or "1"}
    return described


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
        pivoted[name] = _described(name, xr.Variable(dims, values))
    return xr.Dataset(pivoted, coords)
