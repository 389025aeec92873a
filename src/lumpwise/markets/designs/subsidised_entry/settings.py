"""The `subsidised_entry` section of a study."""

from __future__ import annotations

import difflib
from typing import TYPE_CHECKING

from pydantic import Field

from lumpwise.errors import InputError
from lumpwise.settings import Settings

if TYPE_CHECKING:
    from lumpwise.markets.settings import MarketSettings
    from lumpwise.model.system import System


class EntrantSettings(Settings):
    """A project that could enter Brown's auction."""

    fixed_cost: float = Field(ge=0)
    """EUR/MW per year, capital included."""
    marginal_cost: float = Field(ge=0)
    """EUR/MWh."""


class InstalledSettings(EntrantSettings):
    """A unit that is already in place."""

    fixed_cost: float = Field(ge=0)
    """Upkeep, in EUR/MW per year."""
    capacity_mw: float = Field(gt=0)
    """All of it clears."""


class BrownSettings(Settings):
    """The parameters of Brown's model. The paper gives no numbers: the defaults are made up."""

    installed: dict[str, InstalledSettings] = Field(
        default={
            name: InstalledSettings(capacity_mw=mw, fixed_cost=fixed, marginal_cost=marginal)
            for name, mw, fixed, marginal in [
                ("Nuclear", 3000, 270_000, 10),
                ("Coal", 2500, 55_000, 35),
                ("Gas steam", 1500, 30_000, 80),
                ("Oil", 1000, 35_000, 150),
            ]
        }
    )
    """The incumbents' units, by name."""
    entrants: dict[str, EntrantSettings] = Field(
        default={
            f"Peaker {number}": EntrantSettings(
                fixed_cost=40_000 + 10_000 * number, marginal_cost=100
            )
            for number in range(1, 6)
        }
        | {"CCGT": EntrantSettings(fixed_cost=125_000, marginal_cost=50)},
        min_length=1,
    )
    """The entrants, by name, in order of rising net cost."""
    entrant_mw: float = Field(500, gt=0)
    """The size of every entrant."""
    subsidised: str | None = None
    """The entrant that may be subsidised. Default: the last."""
    demand_mw: float = Field(9800, gt=0)
    """The capacity that the auction buys."""
    load_mw: list[float] = Field(default=[5200, 7300])
    """The load in each state of the energy market."""
    hours: list[float] = Field(default=[8000, 760])
    """How long each of those states lasts."""
    energy_price_cap: float = Field(3000, gt=0)
    """EUR/MWh."""
    voll: float = Field(15_000, gt=0)
    """What consumers would pay for a MWh."""
    reserve_price: float = Field(200_000, gt=0)
    """The highest capacity bid allowed, in EUR/MW per year."""
    cost_of_public_funds: float = Field(0.3, ge=0)
    """What raising one euro of subsidy costs society, beyond the euro."""
    buyer_share: float = Field(0.2, gt=0, lt=1)
    """The share of consumers served by the buyer who pays the subsidy."""
    investor: str | None = None
    """The entrant that decides whether to take part, in the long run. Default: the dearest one
    that wins with and without the subsidy."""
    planning_cost_eur: float = Field(6e6, gt=0)
    """What taking part costs that investor."""
    outage_probability: float = Field(0.001, gt=0, lt=1)
    """The chance of a blackout if the investor takes part."""
    outage_probability_if_deterred: float = Field(0.002, gt=0, lt=1)
    """The chance of a blackout if it stays out."""
    outage_share: float = Field(0.1, gt=0, le=1)
    """The share of consumers that a blackout cuts off."""


class SubsidisedEntrySettings(Settings):
    """Subsidise a candidate, with and without a minimum offer price rule, and dispatch again."""

    plant: str
    """The candidate, as `ZONE:technology`. It must be a new plant."""
    units: int = Field(1, ge=1)
    """How many units are subsidised, beyond any that clear without help."""
    subsidy_eur_per_mw: float | None = Field(None, ge=0)
    """Paid per year on each subsidised MW that clears. Default: the least with which the units
    both clear and break even."""
    offer_floor_eur_per_mw: float | None = Field(None, ge=0)
    """The lowest offer that the minimum offer price rule allows, per year and credited MW. Default:
    the candidate's bid without a subsidy."""
    market: str | None = None
    """The capacity market, of `capacity_markets`, that it enters. Default: the first."""
    cost_of_public_funds: float = Field(0.3, ge=0)
    """What raising one euro of subsidy costs society, beyond the euro."""
    theory: BrownSettings | None = None
    """Also solve the paper's own model and draw its figures; `{}` takes the defaults."""

    def market_name(self, markets: MarketSettings) -> str:
        return next(iter(markets.capacity_markets), "") if self.market is None else self.market

    def problems(self, system: System, markets: MarketSettings) -> list[str]:
        found = self._plant_problems(system) or self._market_problems(system, markets)
        if self.theory is not None:
            from lumpwise.markets.designs.subsidised_entry.paper import tabulate

            try:
                tabulate(self.theory)
            except InputError as error:
                found += [f"theory: {problem}" for problem in error.problems]
        return [f"subsidised_entry.{problem}" for problem in found]

    def _plant_problems(self, system: System) -> list[str]:
        from lumpwise.model.system import unit_limits

        new = system.plant.values[system.plant_kind.values == "new"].tolist()
        if self.plant not in new:
            nearest = difflib.get_close_matches(self.plant, new, n=3, cutoff=0)
            remedy = f"The nearest are: {', '.join(nearest)}." if new else "The study has none."
            return [f"plant: {self.plant!r} is not a new plant, written ZONE:technology. {remedy}"]
        most = int(unit_limits(system)[1].sel(plant=self.plant))
        if self.units > most:
            return [
                f"units: max_build_mw allows {self.plant} only {most}. Raise it, or take fewer."
            ]
        return []

    def _market_problems(self, system: System, markets: MarketSettings) -> list[str]:
        name = self.market_name(markets)
        if name not in markets.capacity_markets:
            names = ", ".join(markets.capacity_markets) or "none"
            return [f"market: name one of the study's capacity_markets. It has: {names}."]
        return []
