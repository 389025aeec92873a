"""Plans and lost opportunity cost as the market grows: Figures 2 to 4 of Stevens et al. (2024)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lumpwise.errors import InputError
from lumpwise.markets.accounts import PLANT_KINDS, incentive_figures
from lumpwise.markets.capacity_market import capacity_payments, clear_auctions, prepare_auctions
from lumpwise.markets.checks import require_passed, run_checks
from lumpwise.markets.columns import Columns, columns_of, is_among
from lumpwise.markets.neighbours import is_priced_neighbour, scaled_demand_mw
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.summary import Tables, YearSummary, summarise
from lumpwise.markets.sweep_settings import LoadSweepSettings
from lumpwise.model.arrays import raw
from lumpwise.model.solution import Solution, SolvedYear
from lumpwise.model.system import MODELS, VARIABLES, Array, System, isolate_countries, make_system
from lumpwise.solve.engines import solve
from lumpwise.solve.settings import SolverSettings

# A tiny model takes far longer to build than to solve, so its loads are solved together, as
# islands of one system with at most this many plants x steps. With more, branching on all the
# islands at once costs more than it saves.
_BATCH_SIZE = 24
_PLACES = ("country", "plant_zone", "renewable_zone", "storage_zone", "link_from", "link_to")
_LOC_COLUMNS = ["loc_eur", "revenue_shortfall_eur", "foregone_opportunity_eur"]


def sweep_load(
    system: System, sweep: LoadSweepSettings, solver: SolverSettings, markets: MarketSettings
) -> Tables:
    """`load_sweep`, by load and scheme, and `load_sweep_plan`, by load, model and plant."""
    rows, plans = [], []
    for load_mw, summary in summarise_loads(system, sweep.loads_mw, solver, markets):
        rows += [{"load_mw": load_mw} | row for row in _schemes(system, summary, markets)]
        plans.append(summary.plan.assign(load_mw=load_mw))
    columns = ["load_mw", "model", "zone", "technology", "change_mw", "change_units"]
    return {
        "load_sweep": pd.DataFrame(rows).astype({"matches_plan": "boolean"}),
        "load_sweep_plan": pd.concat(plans, ignore_index=True)[columns],
    }


def summarise_loads(
    system: System, loads_mw: Sequence[float], solver: SolverSettings, markets: MarketSettings
) -> Iterator[tuple[float, YearSummary]]:
    """Solve and check each load. A summary's `models` and bound are those of its whole batch."""
    peak_mw = system.demand_mw.values[:, ~is_priced_neighbour(system)].sum(axis=1).max()
    if peak_mw <= 0:
        raise InputError("load_sweep: the system has no demand to scale.")
    size = max(_BATCH_SIZE // max(system.availability.size, 1), 1)
    for start in range(0, len(loads_mw), size):
        batch = loads_mw[start : start + size]
        islands = _side_by_side(system, np.array(batch) / peak_mw)
        # All of a batch's gap could fall on its smallest load.
        settings = solver.model_copy(update={"gap": solver.gap * min(batch) / sum(batch)})
        solved: dict[str, Solution] = {model: solve(islands, model, settings) for model in MODELS}
        if markets.needs_national_plan:
            isolated = isolate_countries(islands)
            same = isolated.sizes["link"] == islands.sizes["link"]
            solved["national"] = (
                solved["discrete"] if same else solve(isolated, "discrete", settings)
            )
        summary = summarise(SolvedYear(islands, **solved), markets)
        require_passed(run_checks(summary, markets, {}))
        tables = summary.to_tables()
        zonal = {name: columns_of(table) for name, table in tables.items() if "zone" in table}
        for index, load_mw in enumerate(batch):
            own: dict[str, Any] = {name: _one_island(zonal[name], f"{index} ") for name in zonal}
            yield load_mw, replace(summary, **own)


def _side_by_side(system: System, scales: np.ndarray) -> System:
    """Unconnected copies, each with its demand scaled and its number before its zones' names."""

    def numbered(names: np.ndarray) -> list[str]:
        return [f"{index} {name}" for index in range(len(scales)) for name in names]

    values = {name: np.tile(raw(system)[name], len(scales)) for name in VARIABLES}
    values |= {name: np.array(numbered(system[name].values)) for name in _PLACES}
    follows = [
        [
            f"{index} {link}".replace(">", f">{index} ", 1) if link else ""
            for link in system.link_follows.values
        ]
        for index in range(len(scales))
    ]
    values["link_follows"] = np.ravel(follows)
    values["hours"] = system.hours.values
    values["demand_mw"] = np.hstack([scaled_demand_mw(system, scale) for scale in scales])
    return make_system(
        system.time.values,
        numbered(system.zone.values),
        climate_year=system.climate_year,
        year_share=system.year_share,
        **values,
    ).assign_attrs(national_by=system.attrs.get("national_by", "country"))


def _one_island(columns: Columns, prefix: str) -> pd.DataFrame:
    zones = np.asarray(columns["zone"], str)
    (rows,) = np.nonzero(np.char.startswith(zones, prefix))
    own = np.array([zone.removeprefix(prefix) for zone in zones[rows]], str)
    return pd.DataFrame(
        {name: column.take(rows) for name, column in columns.items()} | {"zone": own}
    )


def _schemes(system: System, summary: YearSummary, markets: MarketSettings) -> Iterator[dict]:
    def row(scheme: str, prices: str, *payments: Array) -> dict:
        figures = incentive_figures(getattr(summary, prices), *payments)
        is_own = is_among(summary.energy_prices["scheme"], [prices])
        price = summary.energy_prices["mean_eur_per_mwh"].to_numpy()[is_own].mean()
        totals = {name: figures[name].sum() + 0.0 for name in _LOC_COLUMNS}
        return {"scheme": scheme, **totals, "energy_price_eur_per_mwh": price}

    blank = dict.fromkeys(["capacity_price_eur_per_mw", "matches_plan", "loc_bound_eur"], np.nan)
    yield row("merit_order", "merit_order") | blank
    # Proposition 2: at worst, a whole unit is wasted for each balance.
    agents = columns_of(summary.convex_hull)
    can_change = agents["most_change_mw"] > agents["least_change_mw"]
    plants = is_among(summary.convex_hull["kind"], PLANT_KINDS) & can_change
    dearest_unit = (agents["fixed_cost"] * agents["unit_size_mw"])[plants].max(initial=0)
    yield row("convex_hull", "convex_hull") | {
        "loc_bound_eur": dearest_unit * system.demand_mw.size
    }
    for name, market in markets.capacity_markets.items():
        if market.target == "reliability" or market.derating == "marginal":
            continue  # Outages are sampled for the study's own load only.
        cleared = clear_auctions(prepare_auctions(summary, market))
        _, rate, lump_sum = capacity_payments(summary, cleared)
        yield row(name, "merit_order", rate, lump_sum) | {
            "capacity_price_eur_per_mw": cleared.capacity_prices["price_eur_per_mw"].mean(),
            "matches_plan": bool(cleared.capacity_prices["matches_plan"].all()),
        }
