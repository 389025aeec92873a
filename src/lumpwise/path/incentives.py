"""Each agent's profit along a path, and its lost opportunity cost against its own best path."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import incentive_table
from lumpwise.model.system import Array
from lumpwise.path.cohorts import BestPaths, Cohort, State
from lumpwise.path.horizon import Horizon

# An owner whose bid sets a price is indifferent, whatever the last digits say.
_INDIFFERENCE = 1e-10
_DEPARTURES = {
    (State.WAITING, State.ACTIVE): "build",
    (State.ACTIVE, State.WAITING): "not build",
    (State.RETIRED, State.ACTIVE): "stay active",
    (State.MOTHBALLED, State.ACTIVE): "stay active",
    (State.ACTIVE, State.RETIRED): "retire",
    (State.MOTHBALLED, State.RETIRED): "retire",
    (State.ACTIVE, State.MOTHBALLED): "mothball",
    (State.RETIRED, State.MOTHBALLED): "mothball",
}
"""By the planned and the preferred state."""


@dataclass(frozen=True)
class Payments:
    """What a capacity market pays. Arrays are by period and agent, for the modelled time."""

    eur_per_mw: Array
    """On all capacity that is active."""
    contract_eur_per_mw: Array
    """By period of building, period and agent: what a contract adds to that, in present value."""
    lump_sum_eur: Array

    @classmethod
    def none(cls, periods: int, agents: int) -> Self:
        shape = periods, agents
        return cls(np.zeros(shape), np.zeros((periods, *shape)), np.zeros(shape))


@dataclass(frozen=True)
class PathAccounts:
    """A path at some energy prices."""

    horizon: Horizon
    accounts: Sequence[pd.DataFrame]
    """By period, as `markets.accounts.make_accounts` gives them."""
    cohorts: Sequence[Cohort]
    active: Array

    def column(self, name: str) -> Array:
        """By period and agent."""
        return np.array([accounts[name].to_numpy(float) for accounts in self.accounts])

    def present(self, yearly: Array) -> Array:
        return np.array(self.horizon.weights)[:, None] * yearly

    def no_payments(self) -> Payments:
        return Payments.none(len(self.accounts), len(self.accounts[0]))

    def best_paths(self, payments: Payments) -> list[BestPaths]:
        income = self.present(self.column("margin_eur_per_mw") + payments.eur_per_mw)
        premium = payments.contract_eur_per_mw.sum(axis=1)
        return [
            BestPaths(each, income[:, each.asset], premium[:, each.asset]) for each in self.cohorts
        ]

    def change_cost_eur(self) -> Array:
        """By period and agent, in present value: the fixed and one-off costs that the path adds."""
        cost = np.zeros((len(self.accounts), len(self.accounts[0])))
        for cohort, active in zip(self.cohorts, self.active, strict=True):
            unchanged = cohort.units * cohort.reference * cohort.costs.active
            cost[:, cohort.asset] += cohort.unit_mw * (cohort.spending(active) - unchanged)
        return cost

    def fixed_cost_eur(self) -> Array:
        """As `change_cost_eur`, with the fixed cost of the capacity that was there anyway."""
        borne = self.present(self.column("fixed_cost") * self.column("initial_mw"))
        return borne + self.change_cost_eur()

    def gain_from_changing_eur(self) -> float:
        """What owners together would gain on their best paths, over changing nothing."""
        return sum(
            cohort.unit_mw
            * cohort.units
            * float(best.profit - cohort.reference @ (best.income - cohort.costs.active))
            for cohort, best in zip(self.cohorts, self.best_paths(self.no_payments()), strict=True)
        )

    def contract_eur(self, payments: Payments) -> Array:
        """By period and agent, in present value: what contracts pay beyond each year's price."""
        paid = np.zeros_like(payments.eur_per_mw)
        for cohort, active in zip(self.cohorts, self.active, strict=True):
            if cohort.is_new:
                locked = payments.contract_eur_per_mw[:, :, cohort.asset]
                paid[:, cohort.asset] += cohort.unit_mw * cohort.started(active) @ locked
        return paid

    def incentives(self, payments: Payments | None = None) -> list[pd.DataFrame]:
        """By period, the columns of `markets.accounts.incentives` in present value.

        LOC and its parts belong to the whole path. They stand in the period in which the owner
        would first leave it, where `departure` says how.
        """
        figures, departure = self.incentive_figures(payments)
        tables = []
        for period, accounts in enumerate(self.accounts):
            table = incentive_table(
                accounts, {name: each[period] for name, each in figures.items()}
            )
            table["departure"] = departure[period]
            tables.append(table)
        return tables

    def total_loc_eur(self, payments: Payments | None = None) -> float:
        return float(self.incentive_figures(payments)[0]["loc_eur"].sum())

    def incentive_figures(
        self, payments: Payments | None = None
    ) -> tuple[dict[str, Array], np.ndarray]:
        """The numeric columns of `incentives`, and its `departure`, by period and agent."""
        payments = payments or self.no_payments()
        capacity = self.column("initial_mw") + self.column("change_mw")
        margin, fixed_cost = self.present(self.column("energy_margin_eur")), self.fixed_cost_eur()
        payment = self.present(payments.eur_per_mw * capacity + payments.lump_sum_eur)
        payment += self.contract_eur(payments)
        profit = margin + payment - fixed_cost
        dispatch_loc = (self.present(self.column("best_energy_margin_eur")) - margin).sum(axis=0)
        gain, one_unit, move, departure = self._departures(payments)

        loc, loss = np.maximum(dispatch_loc + gain, 0), np.maximum(-profit.sum(axis=0), 0)
        shortfall = np.minimum(loc, loss)
        is_booked = np.arange(len(profit))[:, None] == (departure != "").argmax(axis=0)
        figures = {
            "profit_eur": profit,
            "loc_eur": is_booked * loc,
            "revenue_shortfall_eur": is_booked * shortfall,
            "foregone_opportunity_eur": is_booked * (loc - shortfall),
            "one_unit_loc_eur": is_booked * np.maximum(dispatch_loc + one_unit, 0),
            "inescapable_loss_eur": is_booked * (loss - shortfall),
            "best_profit_eur": profit + is_booked * loc,
            "energy_margin_eur": margin,
            "capacity_payment_eur": payment,
            "fixed_cost_eur": fixed_cost,
            **{name: self.column(name) for name in ("initial_mw", "change_mw", "unit_size_mw")},
            "best_change_mw": self.column("change_mw") + move,
        }
        return figures, np.where(is_booked, departure, "").astype(str)

    def _departures(self, payments: Payments) -> tuple[Array, Array, Array, np.ndarray]:
        """By agent, what all its units and its best one would gain by leaving the plan. Then, by
        period and agent, the MW by which they would, and how a unit first does.
        """
        gain, one_unit = np.zeros((2, len(self.accounts[0])))
        move = np.zeros_like(payments.eur_per_mw)
        departure = np.full(move.shape, "", object)
        best_paths = self.best_paths(payments)
        for cohort, active, best in zip(self.cohorts, self.active, best_paths, strict=True):
            at, tolerance = cohort.asset, _INDIFFERENCE * np.abs(best.income).sum()
            for units, path in cohort.unit_paths(active):
                preferred = best.nearest(path, tolerance)
                better = cohort.unit_mw * (best.profit - best.profit_on(path))
                gain[at] += units * better
                one_unit[at] = max(one_unit[at], min(units, 1) * better)
                move[:, at] += units * cohort.unit_mw * (preferred - path)
                states = zip(cohort.states(path)[1:], cohort.states(preferred)[1:], strict=True)
                for period, pair in enumerate(states):
                    if pair in _DEPARTURES:
                        departure[period, at] = _DEPARTURES[pair]
                        break
        return gain, one_unit, move, departure
