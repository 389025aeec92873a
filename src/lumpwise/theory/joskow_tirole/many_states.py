"""Why one price cap and one capacity price cannot mend more than two prices (section 3.3)."""

from dataclasses import dataclass

import numpy as np

from lumpwise.theory.assumptions import require
from lumpwise.theory.joskow_tirole.economy import Allocation, Array, Economy
from lumpwise.theory.joskow_tirole.optimum import second_best

_RELATIVE_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Obligation:
    """A cap and a capacity price, set against the optimum that they are meant to support."""

    optimum: Allocation
    price_cap: float
    """EUR/MWh"""
    capacity_price_eur_per_mw: float
    """p_K: what a plant that runs in every state loses against the optimum's prices."""
    excess_profit_eur_per_mw: Array
    """By technology, the profit under both instruments less that at the optimum's prices."""
    price_signal: Array
    """By state, EUR/MWh that a sensitive consumer pays, with p_K levied on the top state's load."""

    @property
    def restores_optimum(self) -> bool:
        """Consumers face the optimum's prices, and the plants built in it just break even."""
        built = self.optimum.capacity_mw > 0
        slack = _RELATIVE_SLACK * max(self.capacity_price_eur_per_mw, 1)
        return bool(
            np.allclose(self.price_signal, self.optimum.spot_price, rtol=_RELATIVE_SLACK)
            and (np.abs(self.excess_profit_eur_per_mw[built]) <= slack).all()
        )


def obligation(
    economy: Economy, market_power_states: int, price_cap: float | None = None
) -> Obligation:
    """Propositions 4 and 6. In the top `market_power_states`, sellers push the price to the cap.

    The cap defaults to the optimum's price in the lowest of them. Plants must run when the optimum
    needs them, even below their marginal cost (footnote 32).

    Args:
        economy: The states, demand and technologies.
        market_power_states: In how many of the highest states sellers have market power.
        price_cap: EUR/MWh.
    """
    states = len(economy.hours)
    require(
        market_power_states in range(1, states + 1),
        f"between 1 and all {states} states have market power",
        f"market_power_states is {market_power_states}",
    )
    best = second_best(economy)
    first = states - int(market_power_states)
    cap = float(best.spot_price[first] if price_cap is None else price_cap)
    require(0 < cap < np.inf, "the price cap is positive and finite", f"it is {cap}")
    paid = np.where(np.arange(states) >= first, cap, np.minimum(best.spot_price, cap))
    lost = economy.hours * (best.spot_price - paid)
    capacity_price = max(float(lost.sum()), 0.0)

    load = (best.insensitive_mw + best.sensitive_mw)[:, None]
    cheaper_mw = np.cumsum(best.capacity_mw) - best.capacity_mw
    running = np.divide(
        np.clip(load - cheaper_mw, 0, best.capacity_mw),
        best.capacity_mw,
        out=(best.spot_price[:, None] > economy.marginal_cost).astype(float),
        where=best.capacity_mw > 0,
    )
    paid[-1] += capacity_price / economy.hours[-1]
    return Obligation(best, cap, capacity_price, capacity_price - lost @ running, paid)
