"""Operating reserves when the network may collapse (section 4, Proposition 8)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from scipy.optimize import brentq

from lumpwise.theory.assumptions import require
from lumpwise.theory.joskow_tirole.economy import Array

REGIMES = ("off_peak", "reserve_shedding", "load_shedding")


@dataclass(frozen=True)
class Grid:
    """One technology with no running cost, of which an uncertain share turns out to work."""

    voll: float
    """EUR/MWh (v)."""
    scheduling_cost: float
    """EUR for keeping one MW ready for an hour (s)."""
    availability_shape: tuple[float, float]
    """The share that works (lambda) has the beta distribution with these two parameters..."""
    full_availability: float = 0.0
    """...except with this probability, when all works. It is the reliability without reserves."""

    def __post_init__(self) -> None:
        numbers = (self.voll, self.scheduling_cost, *self.availability_shape)
        require(
            len(numbers) == 4 and all(0 < number < np.inf for number in numbers),
            "voll, scheduling_cost and both numbers of availability_shape are positive",
            f"they are {numbers}",
        )
        require(
            0 <= self.full_availability < 1,
            "full_availability is a probability below 1",
            f"it is {self.full_availability}",
        )
        require(
            self.full_availability == 0 or self.availability_shape[1] <= 1,
            "lambda h / (1 - H) rises with lambda (section 4)",
            "it falls to 0 when full_availability is positive and the second shape exceeds 1",
        )
        top = self._top_load_factor()
        require(
            self._hazard(top) > 1,
            "reserves are worth holding in every state (section 4)",
            "at peak it is best to hold none",
        )
        require(
            self.rent(self.load_factor_at_shedding()) > 0,
            "load is worth dispatching: (1 - H) v > s (1 + r_H) (section 4)",
            f"scheduling_cost is {self.scheduling_cost:.6g} and voll {self.voll:.6g}",
        )

    def reliability(self, load_factor: ArrayLike) -> Array:
        """1 - H: the chance of no collapse, when load is this share of the capacity scheduled."""
        above = special.betaincc(*self.availability_shape, load_factor)
        return self.full_availability + (1 - self.full_availability) * above

    def density(self, load_factor: ArrayLike) -> Array:
        """h"""
        (a, b), share = self.availability_shape, np.asarray(load_factor, float)
        log = special.xlogy(a - 1, share) + special.xlog1py(b - 1, -share) - special.betaln(a, b)
        return (1 - self.full_availability) * np.exp(log)

    def rent(self, load_factor: ArrayLike) -> Array:
        """EUR that one more MW of reserve saves in an hour, net of scheduling: equation (10)."""
        return np.square(load_factor) * self.density(load_factor) * self.voll - self.scheduling_cost

    def load_factor_at_shedding(self) -> float:
        """1 / (1 + r_L): beyond it, more load lowers the load that is expected to be served."""
        return brentq(lambda share: self._hazard(share) - 1, 1e-100, self._top_load_factor())

    def _hazard(self, load_factor: float) -> float:
        return float(load_factor * self.density(load_factor) / self.reliability(load_factor))

    def _top_load_factor(self) -> float:
        return min(special.betaincinv(*self.availability_shape, 1 - 1e-9), 1 - 1e-12)


@dataclass(frozen=True, eq=False)
class Operation:
    """The best dispatch at each level of demand."""

    regime: NDArray[np.str_]
    dispatched_mw: Array
    """d_i"""
    reserve_ratio: Array
    """r_i"""
    collapse_probability: Array
    rent_eur_per_mwh: Array
    """What one MW of capacity expects to earn in an hour, net of scheduling (nu_i)."""
    reserve_price_eur_per_mwh: Array
    """Paid for each MW scheduled, for energy or reserve, if there is no collapse."""
    consumer_price_eur_per_mwh: Array
    """Paid for each MWh served, with its share of the reserves."""


def reserve_ratios(grid: Grid) -> tuple[float, float]:
    """r_L and r_H: reserves as a share of load when load is shed, and off peak.

    Args:
        grid: The costs and risks of the system.
    """
    tightest = grid.load_factor_at_shedding()
    return 1 / tightest - 1, 1 / brentq(grid.rent, 1e-100, tightest, xtol=1e-15) - 1


def operate(grid: Grid, capacity_mw: float, demand_mw: ArrayLike) -> Operation:
    """Figure 3: as demand grows, reserves are shed first, and then load.

    Args:
        grid: The costs and risks of the system.
        capacity_mw: The capacity installed.
        demand_mw: By state.
    """
    demand = np.asarray(demand_mw, float)
    require(
        0 < capacity_mw < np.inf and (demand >= 0).all(),
        "capacity is positive and demand is not negative",
        f"capacity is {capacity_mw:.6g} MW and demand falls to {demand.min():.6g} MW",
    )
    tightest, loosest = 1 / (1 + np.array(reserve_ratios(grid)))
    wanted = demand / capacity_mw
    load_factor = np.clip(wanted, loosest, tightest)
    rent = np.where(wanted > loosest, grid.rent(load_factor), 0)
    reliability = grid.reliability(load_factor)
    reserve_price = (rent + grid.scheduling_cost) / reliability
    return Operation(
        regime=np.array(REGIMES)[np.searchsorted([loosest, tightest], wanted)],
        dispatched_mw=np.minimum(demand, tightest * capacity_mw),
        reserve_ratio=1 / load_factor - 1,
        collapse_probability=1 - reliability,
        rent_eur_per_mwh=rent,
        reserve_price_eur_per_mwh=reserve_price,
        consumer_price_eur_per_mwh=reserve_price / load_factor,
    )


def optimal_capacity_mw(
    grid: Grid, fixed_cost: float, demand_mw: ArrayLike, hours: ArrayLike = 1.0
) -> float:
    """The capacity whose rents pay `fixed_cost`, in EUR/MW for all the hours: equation (12).

    Args:
        grid: The costs and risks of the system.
        fixed_cost: EUR/MW.
        demand_mw: By state.
        hours: The length of each state.
    """
    demand, weight = np.broadcast_arrays(
        np.array(demand_mw, float, ndmin=1), np.array(hours, float)
    )
    require(
        (demand > 0).all() and (weight > 0).all() and np.isfinite(demand * weight).all(),
        "demand and hours are positive in every state",
        f"they fall to {demand.min():.6g} MW and {weight.min():.6g} h",
    )
    least, most = reserve_ratios(grid)

    def profit(capacity_mw: float) -> float:
        return weight @ operate(grid, capacity_mw, demand).rent_eur_per_mwh - fixed_cost

    scarce, ample = (1 + least) * demand.min(), (1 + most) * demand.max()
    require(
        profit(scarce) > 0 and fixed_cost > 0,
        "capacity costs something, and is worth building",
        f"fixed_cost is {fixed_cost:.6g} and rents are at most {profit(scarce) + fixed_cost:.6g}",
    )
    return brentq(profit, scarce, ample)
