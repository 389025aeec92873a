"""The consumers and technologies of section 2.1, with linear demands and foreseen blackouts."""

from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lumpwise.theory.assumptions import require

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Economy:
    """States in order of rising demand, and technologies in merit order. Lists become arrays."""

    hours: Array
    """How long each state lasts (f_i)."""
    insensitive_mw: Array
    """By state, what consumers who pay one retail price would take if it were 0 (a_i)."""
    insensitive_slope: Array
    """MW that they give up for each EUR/MWh (b): one number, or one for each state."""
    sensitive_mw: Array
    """By state, what consumers who pay the spot price would take if it were 0."""
    sensitive_slope: Array
    """MW that they give up for each EUR/MWh: one number, or one for each state."""
    marginal_cost: Array
    """EUR/MWh by technology (c)."""
    fixed_cost: Array
    """EUR/MW by technology, for all the hours (I)."""

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.array(getattr(self, field.name), float, ndmin=1)
            if field.name.endswith("_slope") and values.size == 1:
                values = np.repeat(values, len(self.hours))
            object.__setattr__(self, field.name, values)
            of_technology = field.name.endswith("_cost")
            size = len(self.marginal_cost if of_technology else self.hours)
            each = "technology" if of_technology else "state"
            require(
                size > 0 and values.shape == (size,) and np.isfinite(values).all(),
                f"{field.name} has one finite number for each {each}",
                f"{field.name} is {values.tolist()}",
            )
        for name in ("hours", "insensitive_slope", "sensitive_slope", "fixed_cost"):
            values = getattr(self, name)
            require((values > 0).all(), f"{name} is positive", f"it is {values.tolist()}")
        for name in ("insensitive_mw", "sensitive_mw"):
            values = getattr(self, name)
            require(
                (np.diff(values, prepend=0) >= 0).all(),
                "demand is not negative and rises with the state (section 2.1)",
                f"{name} is {values.tolist()}",
            )
        require(
            self.marginal_cost[0] >= 0 and (np.diff(self.marginal_cost) > 0).all(),
            "marginal costs are not negative and rise from baseload to peakers",
            f"marginal_cost is {self.marginal_cost.tolist()}",
        )

    def insensitive_demand_mw(self, retail_price: float) -> Array:
        """D_i(p), before any rationing."""
        return np.maximum(self.insensitive_mw - self.insensitive_slope * retail_price, 0)

    def sensitive_demand_mw(self, price: ArrayLike) -> Array:
        return np.maximum(self.sensitive_mw - self.sensitive_slope * np.asarray(price), 0)

    def voll(self, retail_price: float) -> Array:
        """The spot price above which insensitive consumers should be cut off, by state.

        For foreseen blackouts it is their average gross surplus, S_i(D_i(p)) / D_i(p).
        """
        return (self.insensitive_mw / self.insensitive_slope + retail_price) / 2


@dataclass(frozen=True, eq=False)
class Allocation:
    """Prices, consumption and capacity, with the welfare that they give."""

    retail_price: float
    """EUR/MWh that insensitive consumers pay in every state (p)."""
    spot_price: Array
    """EUR/MWh by state (p_i)."""
    served_share: Array
    """By state, the share of insensitive demand that is served (alpha_i)."""
    insensitive_mw: Array
    """Consumed, by state."""
    sensitive_mw: Array
    """Consumed, by state."""
    capacity_mw: Array
    """By technology."""
    welfare_eur: float
    """Gross surplus less running and fixed costs."""


def allocate(
    economy: Economy,
    retail_price: float,
    spot_price: ArrayLike,
    capacity_mw: ArrayLike,
    served_share: ArrayLike = 1.0,
    *,
    sensitive_price: ArrayLike | None = None,
    sensitive_share: ArrayLike = 1.0,
) -> Allocation:
    """Serve in merit order what consumers take at these prices, and add up welfare.

    Args:
        economy: The states, demand and technologies.
        retail_price: What insensitive consumers pay, in EUR/MWh.
        spot_price: EUR/MWh by state.
        capacity_mw: By technology, in merit order.
        served_share: By state: the share of insensitive demand that is not cut off.
        sensitive_price: By state: what sensitive consumers pay, if not the spot price.
        sensitive_share: By state: the share of sensitive demand that is not cut off.
    """
    spot, capacity = np.asarray(spot_price, float), np.asarray(capacity_mw, float)
    share = np.broadcast_to(np.asarray(served_share, float), spot.shape)
    paid = spot if sensitive_price is None else np.asarray(sensitive_price, float)
    insensitive = share * economy.insensitive_demand_mw(retail_price)
    sensitive = np.asarray(sensitive_share) * economy.sensitive_demand_mw(paid)
    surplus = insensitive * economy.voll(retail_price)
    surplus += sensitive * (economy.sensitive_mw / economy.sensitive_slope + paid) / 2
    cheaper_mw = np.cumsum(capacity) - capacity
    output = np.clip((insensitive + sensitive)[:, None] - cheaper_mw, 0, capacity)
    welfare = economy.hours @ (surplus - output @ economy.marginal_cost)
    welfare -= economy.fixed_cost @ capacity
    return Allocation(
        float(retail_price), spot, share, insensitive, sensitive, capacity, float(welfare)
    )
