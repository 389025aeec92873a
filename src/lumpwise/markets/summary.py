"""A solved year reduced to a few hundred rows: all that settlement needs, without the hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.errors import InputError
from lumpwise.markets.accounts import PLANT_KINDS, Accountant, best_move
from lumpwise.markets.settings import MarketSettings
from lumpwise.model.arrays import raw
from lumpwise.model.assets import assets_of, plan_of
from lumpwise.model.domain import shadow_price_of
from lumpwise.model.solution import Solution, SolvedYear, operating_cost_eur, total_cost_eur
from lumpwise.model.system import MODELS, System, isolate_countries
from lumpwise.solve.certificate import lagrangian_bound_eur, max_violation_mw

Tables: TypeAlias = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class YearSummary:
    """One climate year, or the expectation over several that share a plan."""

    merit_order: pd.DataFrame
    """Accounts of the discrete plan at its own prices."""
    convex_hull: pd.DataFrame
    """Accounts of the discrete plan at convex-hull prices."""
    continuous: pd.DataFrame
    """Accounts of the continuous plan at its own prices, with any MW open to an owner."""
    models: pd.DataFrame
    """By model: its costs as reported and as recomputed, and its largest infeasibility."""
    plan: pd.DataFrame
    energy_prices: pd.DataFrame
    zones: pd.DataFrame
    """By zone: `served_mwh` and `unserved_cost_eur` under the discrete plan."""
    paybacks: pd.DataFrame
    """By strike price and zone: what a reliability option pays back over the period."""
    climate_year: int
    year_share: float
    peak_load_mw: float
    unchanged_bound_eur: float
    """The Lagrangian bound at convex-hull prices if no owner could build or retire. Unlike the
    bound itself, it can be averaged over years that share a plan."""
    near_optimal: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By further plan within the gap, and agent: see `ranges.with_near_optimal`."""
    near_optimal_paybacks: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def gross_cost_eur(self) -> float:
        """Operating cost plus the fixed cost of all capacity in place, under the discrete plan."""
        return float(self.by_model()["discrete"]["gross_cost_eur"])

    def by_model(self) -> dict[str, dict[str, Any]]:
        """The rows of `models`."""
        names = self.models.columns.tolist()
        rows = (dict(zip(names, row, strict=True)) for row in self.models.to_numpy())
        return {row["model"]: row for row in rows}

    def payback_eur_per_mw(self, strike_price: float | None) -> pd.Series:
        """By zone, for the modelled period."""
        if strike_price is None:
            return pd.Series(0.0, pd.Index(self.zones["zone"]))
        rows = self.paybacks["strike_price"].to_numpy() == strike_price
        if not rows.any():
            raise InputError(
                f"the year was summarised without the strike price {strike_price:g}: "
                "pass the market settings to summarise()."
            )
        zones = pd.Index(self.paybacks["zone"].array[rows], name="zone")
        return self.paybacks["payback_eur_per_mw"][rows].set_axis(zones)

    def with_reliability(
        self,
        mw: Mapping[str, float] | None,
        change_mw: ArrayLike | None = None,
        marginal_credit: ArrayLike | None = None,
    ) -> Self:
        """Set what `target: reliability` buys: `mw` by zone, plus, if `change_mw` is given by
        plant, the de-rated MW of the fleet after that change. `marginal_credit` is by asset, for
        `derating: marginal`."""
        zones, accounts = self.zones, self.merit_order
        if mw is not None:
            zones = zones.assign(reliability_extra_mw=zones["zone"].map(dict(mw)).fillna(0.0))
        if change_mw is not None:
            accounts = accounts.assign(reliability_change_mw=_for_all_agents(change_mw, accounts))
        if marginal_credit is not None:
            accounts = accounts.assign(marginal_credit=_for_all_agents(marginal_credit, accounts))
        return replace(self, zones=zones, merit_order=accounts)

    def to_tables(self) -> Tables:
        """In the form that `lumpwise.files.write_tables` saves."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        tables = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
        scalars = {name: [value] for name, value in values.items() if name not in tables}
        return tables | {"scalars": pd.DataFrame(scalars)}

    @classmethod
    def from_tables(cls, tables: Tables) -> Self:
        frames = {name: table for name, table in tables.items() if name != "scalars"}
        return cls(**frames, **tables["scalars"].to_dict("records")[0])


def summarise(year: SolvedYear, settings: MarketSettings | None = None) -> YearSummary:
    """Of the settings, only strike prices matter: paybacks cannot be found without the hours."""
    solutions = {model: getattr(year, model) for model in (*MODELS, "national")}
    return summarise_solutions(year.system, solutions, settings)


def summarise_discrete(year: SolvedYear, settings: MarketSettings | None = None) -> YearSummary:
    """As `summarise`, for an analysis that needs nothing of the continuous model."""
    solutions = {model: getattr(year, model) for model in ("convex_hull", "discrete", "national")}
    return summarise_solutions(year.system, solutions, settings)


def summarise_solutions(
    system: System, solutions: Mapping[str, Solution | None], settings: MarketSettings | None = None
) -> YearSummary:
    """As `summarise`, from `discrete` and `convex_hull`. Only the checks need `continuous`."""
    given = raw(system)
    solved = {
        model: (isolate_countries(system) if model == "national" else system, solution)
        for model, solution in solutions.items()
        if solution is not None
    }
    discrete, hull = solved["discrete"][1], solved["convex_hull"][1]
    hull_price, shadow_price = raw(hull).price, shadow_price_of(hull)
    merit_order, convex_hull, continuous = _accounts(
        system, discrete, hull, solutions.get("continuous")
    )
    if "national" in solved:
        # Links never bid, and the national system lacks some of them.
        change, links = plan_of(solved["national"][1]), solved["national"][0].sizes["link"]
        merit_order["national_change_mw"] = _for_all_agents(
            change[: len(change) - links], merit_order
        )
    hours, unserved_mw = given.hours, raw(discrete).unserved_mw
    return YearSummary(
        merit_order=merit_order,
        convex_hull=convex_hull,
        continuous=continuous,
        models=pd.DataFrame([_model_row(model, *pair) for model, pair in solved.items()]),
        plan=_stacked([_plan(model, *pair) for model, pair in solved.items()]),
        energy_prices=_stacked(
            [_prices("merit_order", system, discrete), _prices("convex_hull", system, hull)]
        ),
        zones=pd.DataFrame(
            {
                "zone": given.zone,
                "served_mwh": hours @ (given.demand_mw - unserved_mw),
                "unserved_cost_eur": given.voll * (hours @ unserved_mw),
            }
        ),
        paybacks=option_paybacks(
            system, raw(discrete).price, settings.strike_prices if settings else []
        ),
        climate_year=int(system.climate_year),
        year_share=float(system.year_share),
        peak_load_mw=float(given.demand_mw.sum(axis=1).max()),
        unchanged_bound_eur=lagrangian_bound_eur(system, hull_price, "discrete", shadow_price)
        + gain_from_changing_eur(convex_hull),
    )


def _accounts(
    system: System, discrete: Solution, hull: Solution, continuous: Solution | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A summary's `merit_order`, `convex_hull` and `continuous`."""
    accounts = Accountant(system).accounts
    at_hull = accounts(discrete, raw(hull).price, shadow_price=shadow_price_of(hull))
    relaxed = at_hull.head(0) if continuous is None else accounts(continuous, model="continuous")
    return accounts(discrete), at_hull, relaxed


def option_paybacks(system: System, price: ArrayLike, strikes: Sequence[float]) -> pd.DataFrame:
    """sum_t h_t x max(price - strike, 0), by strike price and zone."""
    hours, price = raw(system).hours, np.asarray(price, float)
    paybacks = [hours @ np.maximum(price - strike, 0) for strike in strikes]
    return pd.DataFrame(
        {
            "strike_price": np.repeat(np.asarray(strikes, float), system.sizes["zone"]),
            "zone": np.tile(raw(system).zone, len(strikes)),
            "payback_eur_per_mw": np.ravel(paybacks),
        }
    )


def gain_from_changing_eur(accounts: pd.DataFrame) -> float:
    """What owners together would gain by their best changes, over making none."""
    gain, move = best_move(accounts)
    return float(gain @ (accounts["change_mw"].to_numpy() + move))


def _for_all_agents(by_asset: ArrayLike, accounts: pd.DataFrame) -> np.ndarray:
    values = np.asarray(by_asset, float)
    return np.pad(values, (0, len(accounts) - len(values)))


def _model_row(model: str, system: System, solution: Solution) -> dict[str, str | float]:
    given = raw(system)
    change, assets = plan_of(solution), assets_of(system)
    operating = operating_cost_eur(system, solution)
    fixed = given.fixed_cost @ given.capacity_mw + assets.fixed_cost @ change
    return {
        "model": model,
        "cost_eur": float(solution.attrs["cost_eur"]),
        "bound_eur": float(solution.attrs["bound_eur"]),
        "built_mw": np.maximum(change, 0).sum(),
        "retired_mw": np.maximum(-change, 0).sum() + 0.0,
        "unserved_mwh": (given.hours @ raw(solution).unserved_mw).sum(),
        "operating_cost_eur": operating,
        "gross_cost_eur": operating + fixed,
        **{key: str(solution.attrs.get(key, "")) for key in ("status", "bound_kind", "engine")},
        "seconds": float(solution.attrs.get("seconds", 0)),
        "recomputed_cost_eur": total_cost_eur(system, solution),
        "violation_mw": max_violation_mw(system, solution),
    }


def _plan(model: str, system: System, solution: Solution) -> dict[str, np.ndarray]:
    """A row for each plant, and for each candidate of another kind."""
    change, assets = plan_of(solution) + 0.0, assets_of(system)
    columns = {
        "model": np.full(len(assets), model),
        "zone": assets.zone,
        "technology": assets.technology,
        "kind": assets.kind,
        "change_mw": change,
        "capacity_mw": assets.capacity_mw + change,
        "initial_mw": assets.capacity_mw,
        "unit_size_mw": assets.unit_size_mw,
        "change_units": np.round(change / assets.unit_size_mw, 9) + 0.0,
        "name": assets.name,
        "owner": assets.owner,
    }
    is_listed = np.isin(assets.kind, PLANT_KINDS) | (assets.max_build_mw > 0)
    return {name: column[is_listed] for name, column in columns.items()}


def _stacked(parts: Sequence[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def energy_prices(scheme: str, system: System, solution: Solution) -> pd.DataFrame:
    """A scheme's rows of the `energy_prices` table."""
    return pd.DataFrame(_prices(scheme, system, solution))


def _prices(scheme: str, system: System, solution: Solution) -> dict[str, np.ndarray]:
    given = raw(system)
    hours, price, demand = given.hours, raw(solution).price, given.demand_mw
    mean, demand_mwh = hours @ price / hours.sum(), hours @ demand
    return {
        "scheme": np.full(len(mean), scheme),
        "zone": given.zone,
        "mean_eur_per_mwh": mean,
        "load_weighted_eur_per_mwh": np.divide(
            hours @ (price * demand), demand_mwh, out=mean.copy(), where=demand_mwh > 0
        ),
        "max_eur_per_mwh": price.max(axis=0),
    }
