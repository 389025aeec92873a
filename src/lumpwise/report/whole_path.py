"""Results with target years, summed or averaged into the shape of a single year's."""

from dataclasses import replace

import pandas as pd

from lumpwise.report.results import Results
from lumpwise.report.snapshots import once_a_snapshot

_KEYS = ("climate_year", "model", "scheme", "zone", "technology", "kind", "name")
_SUMMED = ("costs", "incentives", "consumers", "outcomes")
_AVERAGED = ("energy_prices", "capacity_prices")


def whole_path(results: Results) -> Results:
    """The path as one period, or the results as they are if they have no target years.

    Money is the present value, and energy is summed with the same weights. Prices are the mean by
    those weights. Capacities and arrays are the last target year's.
    """
    return _as_one_period(results) if results.target_years else results


@once_a_snapshot
def _as_one_period(results: Results) -> Results:
    last = results.in_target_year(results.target_years[-1])
    weights = results.tables["target_years"].set_index("target_year").weight
    tables = dict(last.tables)
    for name, table in results.tables.items():
        kind = name.removeprefix("expected_")
        if kind in ("checks", "target_years", "shortage_slivers", "fleet_adequacy"):
            tables[name] = table
        elif kind in (*_SUMMED, *_AVERAGED) and "target_year" in table:
            tables[name] = _over_path(table, weights, is_mean=kind in _AVERAGED)
    return replace(last, tables=tables)


def _over_path(table: pd.DataFrame, weights: pd.Series, is_mean: bool) -> pd.DataFrame:
    weight = table.target_year.map(weights)
    factors = {}
    for column in table:
        if column.endswith("_eur") or column in ("built_mw", "retired_mw"):
            factors[column] = 1.0
        elif is_mean and column.endswith(("_mw", "_mwh")):
            factors[column] = weight / weights.sum()
        elif column.endswith("_mwh"):
            factors[column] = weight
    scaled = table.assign(**{column: table[column] * factor for column, factor in factors.items()})
    keys = [key for key in _KEYS if key in table]
    columns = [column for column in table if column not in (*keys, "target_year")]
    how = {column: "sum" if column in factors else "last" for column in columns}
    grouped = scaled.groupby(keys, sort=False, dropna=False, as_index=False).agg(how)
    return grouped[table.columns.drop("target_year")]
