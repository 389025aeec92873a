"""Tables of Joskow and Tirole's own models, from which the report draws their figures."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lumpwise.markets.designs.price_cap.settings import JoskowTirole, Reserves
from lumpwise.theory.assumptions import AssumptionError
from lumpwise.theory.joskow_tirole import many_states, reserves, two_states
from lumpwise.theory.joskow_tirole.economy import Allocation, Economy
from lumpwise.theory.joskow_tirole.two_states import CappedMarket

_POINTS = 121
_HOURS_PER_YEAR = 8760
Row = dict[str, Any]


def tabulate(theory: JoskowTirole) -> dict[str, pd.DataFrame]:
    """A case or a point of a sweep that is outside the model's assumptions has no row."""
    economy = theory.two_states.economy()
    return {
        "joskow_tirole_cases": pd.DataFrame(_cases(economy, theory.firms)),
        "joskow_tirole_caps": pd.DataFrame(_caps(economy, theory.firms)),
        "joskow_tirole_rationing": pd.DataFrame(_rationing(economy)),
        "joskow_tirole_peak_demand": _peak_demand(economy),
        "joskow_tirole_states": pd.concat(_states(theory.many_states.economy()), ignore_index=True),
        "joskow_tirole_reserves": _reserves(theory.reserves),
    }


def _row(outcome: Allocation | CappedMarket, best: Allocation) -> Row:
    capped = outcome if isinstance(outcome, CappedMarket) else CappedMarket(outcome)
    market = capped.allocation
    return {
        "off_peak_eur_per_mwh": market.spot_price[0],
        "peak_eur_per_mwh": market.spot_price[1],
        "retail_eur_per_mwh": market.retail_price,
        "capacity_price_eur_per_mw": capped.capacity_price_eur_per_mw,
        "baseload_mw": market.capacity_mw[0],
        "peakers_mw": market.capacity_mw[1],
        "served_share": market.served_share[1],
        "welfare_loss_eur": round(best.welfare_eur - market.welfare_eur, 2) + 0.0,
    }


def _cases(economy: Economy, firms: int) -> Iterator[Row]:
    prices, best = two_states.competitive_prices(economy), two_states.optimum(economy)
    low = (max(prices.mean, economy.marginal_cost[1]) + prices.peak) / 2

    def capped(cap: float, **rules: bool) -> Callable[[], CappedMarket]:
        return lambda: two_states.capped(economy, firms, cap, **rules)

    cases: dict[str, Callable[[], Allocation | CappedMarket]] = {
        "second_best": lambda: best,
        "cournot": lambda: two_states.cournot(economy, firms),
        "competitive_cap": capped(prices.peak),
        "low_cap": capped(low),
        "obligation": capped(low, obligation=True),
        "baseload_ineligible": capped(low, obligation=True, baseload_eligible=False),
        "sensitive_exempt": capped(low, obligation=True, sensitive_pay=False),
    }
    for case, solve in cases.items():
        with suppress(AssumptionError):
            yield {"case": case} | _row(solve(), best)


def _caps(economy: Economy, firms: int) -> Iterator[Row]:
    prices, best = two_states.competitive_prices(economy), two_states.optimum(economy)
    top = 1.2 * two_states.cournot(economy, firms).spot_price[1]
    edge = [prices.peak * (1 - 1e-9), prices.peak]
    for cap in np.union1d(np.linspace(prices.mean, top, _POINTS), edge):
        for obligation in (False, True):
            with suppress(AssumptionError):
                market = two_states.capped(economy, firms, cap, obligation=obligation)
                yield {"cap_eur_per_mwh": cap, "obligation": obligation} | _row(market, best)


def _rationing(economy: Economy) -> Iterator[Row]:
    """The monopolist's equilibria as the peakers' cost varies. The last rows are at its own."""
    prices = two_states.competitive_prices(economy)
    top = max(1.2 * economy.voll(prices.mean)[1], prices.peak)
    costs = np.linspace(economy.marginal_cost[1], top, 4 * _POINTS)[1:]
    for cost, own in [*((cost, False) for cost in costs), (prices.peak, True)]:
        fixed = (cost - economy.marginal_cost[1]) * economy.hours[1]
        with suppress(AssumptionError):
            varied = replace(economy, fixed_cost=np.array([economy.fixed_cost[0], fixed]))
            for regime, market in two_states.monopoly_equilibria(varied).items():
                yield {
                    "peakers_cost_eur_per_mwh": cost,
                    "as_given": own,
                    "regime": regime,
                    "peak_eur_per_mwh": market.spot_price[1],
                    "retail_eur_per_mwh": market.retail_price,
                    "peak_load_mw": market.capacity_mw.sum(),
                }


def _peak_demand(economy: Economy) -> pd.DataFrame:
    """The corners of Figure 1, at the retail price p*."""
    retail = two_states.competitive_prices(economy).mean
    kink, choke = economy.voll(retail)[1], economy.sensitive_mw[1] / economy.sensitive_slope[1]
    price = np.array([max(choke, kink), kink, kink, min(choke, kink), 0])
    sensitive_mw = economy.sensitive_demand_mw(price[:, None])[:, 1]
    insensitive_mw = np.array([0, 0, 1, 1, 1]) * economy.insensitive_demand_mw(retail)[1]
    return pd.DataFrame(
        {
            "peak_eur_per_mwh": price,
            "sensitive_mw": sensitive_mw,
            "demand_mw": sensitive_mw + insensitive_mw,
        }
    )


def _states(economy: Economy) -> Iterator[pd.DataFrame]:
    states = len(economy.hours)
    for count in range(1, states + 1):
        with suppress(AssumptionError):
            result = many_states.obligation(economy, count)
            best = result.optimum
            excess = result.excess_profit_eur_per_mw[best.capacity_mw > 0]
            yield pd.DataFrame(
                {
                    "market_power_states": count,
                    "state": np.arange(1, states + 1),
                    "state_hours": economy.hours,
                    "served_share": best.served_share,
                    "optimal_eur_per_mwh": best.spot_price,
                    "signal_eur_per_mwh": result.price_signal,
                    "cap_eur_per_mwh": result.price_cap,
                    "capacity_price_eur_per_mw": result.capacity_price_eur_per_mw,
                    "excess_profit_eur_per_mw": excess.max(initial=0).round(6),
                    "restores_optimum": result.restores_optimum,
                }
            )


def _reserves(settings: Reserves) -> pd.DataFrame:
    grid, spread = settings.grid(), settings.demand_spread
    deviations = ndtri((np.arange(_HOURS_PER_YEAR) + 0.5) / _HOURS_PER_YEAR)
    hourly_mw = settings.mean_demand_mw * np.exp(spread * deviations - spread**2 / 2)
    capacity_mw = reserves.optimal_capacity_mw(grid, settings.fixed_cost, hourly_mw)
    shedding_mw, binding_mw = capacity_mw / (1 + np.array(reserves.reserve_ratios(grid)))
    width_mw = shedding_mw - binding_mw
    demand_mw = np.linspace(binding_mw - width_mw, shedding_mw + width_mw, _POINTS).clip(0)
    table = pd.DataFrame(asdict(reserves.operate(grid, capacity_mw, demand_mw)))
    hours = pd.Series(reserves.operate(grid, capacity_mw, hourly_mw).regime).value_counts()
    table.insert(0, "demand_mw", demand_mw)
    return table.assign(
        capacity_mw=capacity_mw, regime_hours=table["regime"].map(hours).fillna(0).astype(float)
    )
