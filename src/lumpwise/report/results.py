"""A study's saved results."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from lumpwise.errors import InputError
from lumpwise.model import solution, system
from lumpwise.model.arrays import raw
from lumpwise.report.csv_tables import read_csv
from lumpwise.report.settings import ReportSettings
from lumpwise.versions import RESULTS_FORMAT_VERSION

ARRAYS_FILE = "results.nc"
CONFIG_FILE = "config.yaml"
TABLES_FOLDER = "tables"

_RUN_AGAIN = "Run the study again with `lumpwise run`; solves that are saved are not repeated."


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """What `lumpwise run` wrote. Use it in a `with` block, or `close` it, to release results.nc."""

    folder: Path
    tables: dict[str, pd.DataFrame]
    """The files of tables/, by name."""
    arrays: xr.Dataset
    """results.nc. Time series are dask arrays, read only when computed."""
    config: dict[str, Any]
    """config.yaml: the resolved `study`, `versions`, `checksums` and `missing_years`."""

    @property
    def study(self) -> dict[str, Any]:
        return self.config.get("study") or {}

    @property
    def scenario(self) -> str | None:
        return self.config.get("scenario")

    @property
    def name(self) -> str:
        """The study's name, and that of the scenario if this is one."""
        name = str(self.study.get("name") or self.folder.name)
        return f"{name}, {self.scenario}" if self.scenario else name

    @cached_property
    def settings(self) -> ReportSettings:
        return ReportSettings.model_validate(self.study.get("report") or {})

    @property
    def climate_years(self) -> list[int]:
        return raw(self.arrays).climate_year.tolist()

    @property
    def target_years(self) -> list[int]:
        """Empty unless the study plans a path."""
        return raw(self.arrays).target_year.tolist() if "target_year" in self.arrays.dims else []

    def in_target_year(self, target_year: int) -> Self:
        """One target year of a path, without that column and dimension. Money stays present value.

        Args:
            target_year: One of `target_years`.

        Examples:
            >>> results.in_target_year(2035).system(2009)  # doctest: +SKIP
        """
        if target_year not in self.target_years:
            raise InputError(
                f"{self.folder} has no target year {target_year}; it has {self.target_years}."
            )
        tables = {
            name: table[table.target_year == target_year].drop(columns="target_year")
            if "target_year" in table
            else table
            for name, table in self.tables.items()
        }
        return replace(
            self, tables=tables, arrays=self.arrays.sel(target_year=target_year, drop=True)
        )

    @property
    def zones(self) -> list[str]:
        return raw(self.arrays).zone.tolist()

    @property
    def schemes(self) -> list[str]:
        return self.tables["incentives"].scheme.unique().tolist()

    @property
    def markets(self) -> list[str]:
        """The schemes that are capacity markets."""
        return self.tables["capacity_prices"].scheme.unique().tolist()

    @property
    def example_year(self) -> int:
        """The climate year to show where only one fits: as set, or else that of median LOC."""
        if (chosen := self.settings.climate_year) is not None and chosen in self.climate_years:
            return chosen
        agents = self.tables["incentives"]
        loc = agents[agents.scheme == "merit_order"].groupby("climate_year").loc_eur.sum()
        return int(loc.sort_values(kind="stable").index[len(loc) // 2])

    @cached_property
    def about(self) -> dict[str, Any]:
        """The dataset's title, `synthetic`, `credits`, `assumptions` and `warnings`, all years'."""
        merged: dict[str, Any] = {"credits": [], "assumptions": [], "warnings": []}
        for text in self.arrays.about.values.ravel().tolist() if "about" in self.arrays else []:
            for key, value in json.loads(text or "{}").items():
                if isinstance(value, list):
                    merged[key] = list(dict.fromkeys([*merged.get(key, []), *value]))
                else:
                    merged[key] = merged.get(key) or value
        return merged

    @property
    def weights(self) -> pd.Series:
        """Each climate year's probability: from the table `weights`, or else equal."""
        weights = pd.Series(1.0, pd.Index(self.climate_years, name="climate_year"))
        if "weights" in self.tables:
            weights = self.tables["weights"].set_index("climate_year").weight[weights.index]
        return weights / weights.sum()

    def mean(self, table: str, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Sum `columns` within each climate year and group of `by`, then average over the years.

        Where the study has the table `expected_<table>`, that is summed instead: under one plan for
        all years, the expected lost opportunity cost is not the mean of the yearly ones.

        Args:
            table: A key of `tables`.
            by: The columns to group by.
            columns: The columns to add up.

        Examples:
            >>> results.mean("incentives", ["scheme"], ["loc_eur"])  # doctest: +SKIP
        """
        rows = self.tables.get(f"expected_{table}")
        rows = self.tables[table] if rows is None else rows
        weight = self.weights.reindex(rows.climate_year).to_numpy() if "climate_year" in rows else 1
        weighted = {name: rows[name].to_numpy(float) * weight for name in columns}
        values = pd.DataFrame(weighted, rows.index)
        return values.groupby([rows[name] for name in by], sort=False).sum(min_count=1)

    def year(self, climate_year: int) -> xr.Dataset:
        """One climate year of `arrays`, indexed by its own time stamps.

        Args:
            climate_year: One of `climate_years`.

        Examples:
            >>> results.year(2).price.sel(model="discrete")  # doctest: +SKIP
        """
        if self.target_years:
            raise InputError(
                f"{self.folder} has the target years {self.target_years}. Choose one first, as in "
                f"results.in_target_year({self.target_years[0]})."
            )
        if climate_year not in self.climate_years:
            raise InputError(
                f"{self.folder} has no climate year {climate_year}; it has {self.climate_years}."
            )
        year = self.arrays.sel(climate_year=climate_year)
        steps = int(year.time.notnull().sum())
        year = year.isel(step=slice(steps))
        return year.assign_coords(time=year.time.compute()).swap_dims(step="time").drop_vars("step")

    def system(self, climate_year: int) -> system.System:
        """The system that was solved, for instance to check a certificate or to solve it again.

        Args:
            climate_year: One of `climate_years`.

        Examples:
            >>> solve(results.system(2), "continuous")  # doctest: +SKIP
        """
        year = self._components(climate_year)
        attrs: dict[str, Any] = {"climate_year": climate_year, "year_share": float(year.year_share)}
        if "national_by" in year:
            attrs["national_by"] = year.national_by.item()
        variables = system.VARIABLES | (system.DOMAIN_VARIABLES if system.has_domain(year) else {})
        return _extract(year, variables, attrs)

    def solution(self, climate_year: int, model: str = "discrete") -> solution.Solution:
        """One model's solution, as it was solved.

        Args:
            climate_year: One of `climate_years`.
            model: `continuous`, `convex_hull`, `discrete` or `national`.

        Examples:
            >>> results.solution(2, "discrete").change_mw  # doctest: +SKIP
        """
        year = self._components(climate_year)
        if model not in (models := year.model.values.tolist()):
            raise InputError(f"{self.folder} has no model {model!r}; it has {models}.")
        solved = year.sel(model=model)
        attrs = {
            name: solved[name].values.item()
            for name, array in year.data_vars.items()
            if array.dims == ("model",)
        }
        found = _extract(solved, solution.variables_of(year), {"model": model, **attrs})
        # A national plan may have no flow-based trade left, and is then saved without it.
        absent = solution.DOMAIN_VARIABLES.keys() & found.keys()
        return found.assign({name: found[name].fillna(0.0) for name in absent})

    def _components(self, climate_year: int) -> xr.Dataset:
        """The year, without the components that only other years have."""
        year = self.year(climate_year)
        witnesses = ("voll", "capacity_mw", "renewable_capacity_mw", "energy_mwh", "link_cost")
        if system.has_domain(year):
            is_own = year.ram_mw.notnull().compute()
            year = year.isel(domain=is_own.any("constraint"), constraint=is_own.any("domain"))
            if not is_own.any():
                year = year.drop_vars(list(system.DOMAIN_VARIABLES))
        return year.isel(
            {year[name].dims[0]: np.flatnonzero(year[name].notnull().values) for name in witnesses}
        )

    def close(self) -> None:
        self.arrays.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<Results {self.name!r}: {len(self.zones)} zones, climate years {self.climate_years}, "
            f"tables {', '.join(self.tables)}>"
        )


def _extract(
    year: xr.Dataset, variables: dict[str, system.Variable], attrs: dict[Any, Any]
) -> xr.Dataset:
    chosen = year.reset_coords()
    chosen = system.with_defaults(chosen, variables)[list(variables)].compute()
    return xr.Dataset(chosen.data_vars, attrs=attrs).drop_encoding()


def open_results(folder: Path | str) -> Results:
    """Open results/<name>/ as `lumpwise run` wrote it.

    Args:
        folder: It needs `results.nc`, `tables/` and `config.yaml`.

    Examples:
        >>> with lumpwise.open_results("results/demo") as results:  # doctest: +SKIP
        ...     costs = results.tables["costs"]
    """
    folder = Path(folder)
    path = folder / ARRAYS_FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no results ({ARRAYS_FILE} is missing). Run the study.")
    try:
        arrays = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Delete it. {_RUN_AGAIN}") from error
    try:
        _check_version(path, arrays.attrs.get("format_version"))
        tables = {
            name: _read_table(folder / TABLES_FOLDER / f"{name}.csv", types)
            for name, types in json.loads(arrays.attrs["tables"]).items()
        }
        config = _read_config(folder / CONFIG_FILE)
    except BaseException:
        arrays.close()
        raise
    arrays.update(
        {
            name: array.chunk({dim: 1 for dim in ("climate_year", "model") if dim in array.dims})
            for name, array in arrays.variables.items()
            if "step" in array.dims and array.ndim > 2 and array.size and name in arrays.data_vars
        }
    )
    return Results(folder, tables, arrays, config)


def _check_version(path: Path, version: Any) -> None:
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} is not a results file of lumpwise: it has no format version.")
    if version > RESULTS_FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this lumpwise reads up to "
            f"{RESULTS_FORMAT_VERSION}. Upgrade lumpwise."
        )


def _read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    try:
        return read_csv(path, types)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing or was changed ({error}). Delete {ARRAYS_FILE}. {_RUN_AGAIN}"
        ) from error


def _read_config(path: Path) -> dict[str, Any]:
    try:
        config = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, UnicodeError, yaml.YAMLError) as error:
        raise InputError(f"{path} cannot be read ({error}). {_RUN_AGAIN}") from error
    if not isinstance(config, dict):
        raise InputError(f"{path} does not hold a study's settings. {_RUN_AGAIN}")
    return config
