"""Off-peak and peak, baseload and peakers: rationing, market power, price caps and obligations.

Sections 2.4, 3.2 and 3.4, for the paper's linear demands. Baseload is always competitive.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from lumpwise.theory.assumptions import require
from lumpwise.theory.joskow_tirole.economy import Allocation, Economy, allocate


@dataclass(frozen=True)
class CompetitivePrices:
    """EUR/MWh at which both technologies break even."""

    off_peak: float
    """p_1*"""
    peak: float
    """p_2*, the peakers' long-run marginal cost."""
    mean: float
    """p*, the baseload's long-run marginal cost."""


@dataclass(frozen=True)
class CappedMarket:
    allocation: Allocation
    capacity_price_eur_per_mw: float = 0.0
    """p_K"""
    shortage_mw: float = 0.0
    """Peak demand at the capped price that is not served."""


def competitive_prices(economy: Economy) -> CompetitivePrices:
    """p_1* and p_2*: the off-peak and peak prices at which both technologies break even.

    Args:
        economy: The states, demand and technologies.
    """
    require(
        len(economy.hours) == len(economy.marginal_cost) == 2,
        "there are two states and two technologies (section 2.4)",
        f"there are {len(economy.hours)} and {len(economy.marginal_cost)}",
    )
    require(
        np.ptp(economy.insensitive_slope) == 0,
        "insensitive demand has the same slope in both states (section 2.4)",
        f"insensitive_slope is {economy.insensitive_slope.tolist()}",
    )
    peak = float(economy.marginal_cost[1] + economy.fixed_cost[1] / economy.hours[1])
    mean = float(economy.marginal_cost[0] + economy.fixed_cost[0] / economy.hours.sum())
    off_peak = _off_peak_price(economy, peak)
    _require_merit_order(economy, off_peak)
    # Else one price for all hours does best by driving these consumers out of the off-peak.
    least_choke = off_peak + np.sqrt(economy.hours[1] / economy.hours.sum()) * (peak - off_peak)
    require(
        not economy.insensitive_mw.any() or economy.insensitive_demand_mw(least_choke)[0] > 0,
        "insensitive consumers, if there are any, buy in both states",
        f"off peak they take nothing at {least_choke:.6g} EUR/MWh",
    )
    return CompetitivePrices(off_peak, peak, mean)


def interruption_threshold(economy: Economy) -> float:
    """The p_2* above which insensitive consumers are best cut off at peak (Proposition 2).

    The paper only brackets it. Equating their net surplus in the two regimes gives
    (p* + sqrt(f_1) a_2 / b) / (1 + sqrt(f_1)).

    Args:
        economy: The states, demand and technologies.
    """
    mean = competitive_prices(economy).mean
    weight = np.sqrt(economy.hours[0] / economy.hours.sum())
    choke = economy.insensitive_mw[1] / economy.insensitive_slope[1]
    return float((mean + weight * choke) / (1 + weight))


def optimum(economy: Economy) -> Allocation:
    """The second best in closed form, where it has both technologies.

    Args:
        economy: The states, demand and technologies.
    """
    peak = competitive_prices(economy).peak
    interrupted = economy.insensitive_mw.any() and peak > interruption_threshold(economy)
    return _checked(economy, _cleared(economy, peak, bool(interrupted)))


def zonal_rationing_equilibria(economy: Economy) -> dict[str, Allocation]:
    """Retail equilibria when the operator cuts off whole zones, after the fact (Proposition 3).

    The keys are `no_rationing`, at the retail price p*, and `rationing`, at p_1*.

    Args:
        economy: The states, demand and technologies.
    """
    prices = competitive_prices(economy)
    holds = {
        "no_rationing": prices.peak <= economy.voll(prices.mean)[1],
        "rationing": prices.peak > economy.voll(prices.off_peak)[1],
    }
    return {
        regime: _checked(economy, _cleared(economy, prices.peak, regime == "rationing"))
        for regime in holds
        if holds[regime]
    }


def cournot(economy: Economy, firms: int) -> Allocation:
    """The equilibrium of equation (9): `firms` own the peakers, and no one is rationed.

    Args:
        economy: The states, demand and technologies.
        firms: How many own the peakers.
    """
    market = _checked(economy, _cleared(economy, _cournot_price(economy, firms)))
    baseload, peakers = market.capacity_mw
    without_one_firm = baseload + peakers * (firms - 1) / firms
    require(
        market.insensitive_mw[1] <= without_one_firm,
        "sensitive demand bounds the peak price, so no firm is needed to serve the others' load "
        "(section 3.2)",
        f"they take {market.insensitive_mw[1]:.6g} MW, and one firm can cut supply to "
        f"{without_one_firm:.6g} MW",
    )
    return market


def capped(
    economy: Economy,
    firms: int,
    price_cap: float,
    *,
    obligation: bool = False,
    baseload_eligible: bool = True,
    sensitive_pay: bool = True,
) -> CappedMarket:
    """The Cournot market under a cap on the peak price, in EUR/MWh (Proposition 4).

    Below p_2* no peaker is built, and rolling blackouts cut all peak demand in proportion, unless
    a regulated `obligation` pays the difference. It restores the optimum only if baseload is paid
    too, and sensitive consumers pay too.

    Args:
        economy: The states, demand and technologies.
        firms: How many own the peakers.
        price_cap: EUR/MWh.
        obligation: Whether a regulated capacity obligation makes up for the cap.
        baseload_eligible: Whether baseload is paid for its capacity too.
        sensitive_pay: Whether sensitive consumers pay for capacity too.
    """
    prices = competitive_prices(economy)
    require(
        price_cap >= prices.mean,
        "the cap binds only at peak, so it is at least the baseload's long-run cost",
        f"the cap is {price_cap:.6g} and that cost {prices.mean:.6g} EUR/MWh",
    )
    if price_cap >= prices.peak:
        if price_cap >= _cournot_price(economy, firms):
            return CappedMarket(cournot(economy, firms))
        return CappedMarket(_checked(economy, _cleared(economy, price_cap)))
    if not obligation:
        return _shortage(economy, price_cap)

    off_peak = _off_peak_price(economy, prices.peak if baseload_eligible else price_cap)
    retail = float(np.average([off_peak, prices.peak], weights=economy.hours))
    paid = [off_peak, prices.peak if sensitive_pay else price_cap]
    load = economy.insensitive_demand_mw(retail) + economy.sensitive_demand_mw(paid)
    market = allocate(
        economy, retail, [off_peak, price_cap], np.diff(load, prepend=0), sensitive_price=paid
    )
    return CappedMarket(_checked(economy, market), economy.hours[1] * (prices.peak - price_cap))


def unregulated_obligation(economy: Economy, firms: int, price_cap: float) -> CappedMarket:
    """The firms choose how many capacity contracts to sell, and undo the cap (Proposition 5).

    Args:
        economy: The states, demand and technologies.
        firms: How many own the peakers.
        price_cap: EUR/MWh.
    """
    require(
        not economy.insensitive_mw.any(),
        "all consumers are price-sensitive (Proposition 5)",
        f"insensitive_mw is {economy.insensitive_mw.tolist()}",
    )
    free = cournot(economy, firms)
    off_peak, peak = free.spot_price
    require(
        price_cap >= off_peak,
        "the cap binds only at peak",
        f"the cap is {price_cap:.6g} and the off-peak price {off_peak:.6g} EUR/MWh",
    )
    spot = np.minimum(free.spot_price, price_cap)
    market = allocate(
        economy, free.retail_price, spot, free.capacity_mw, sensitive_price=free.spot_price
    )
    return CappedMarket(market, float(economy.hours[1] * (peak - spot[1])))


def monopoly_equilibria(economy: Economy) -> dict[str, Allocation]:
    """Equilibria of one owner of peakers when rationing follows the price (Proposition 7).

    The keys are `no_rationing`, `kinked` and `rationing`: points A, C and B of Figure 1. There may
    be none, one or two. Each is the monopolist's best price of all, not only of its own branch.

    Args:
        economy: The states, demand and technologies.
    """
    prices = competitive_prices(economy)
    kink = float(economy.voll(prices.mean)[1])
    require(
        economy.insensitive_mw.any() and economy.sensitive_demand_mw(kink)[1] > 0,
        "sensitive consumers still buy at the price at which the others are cut off (Figure 1)",
        f"that price is {kink:.6g} EUR/MWh",
    )
    candidates = {
        "no_rationing": _cleared(economy, _cournot_price(economy, 1)),
        "kinked": _cleared(economy, kink),
        "rationing": _cleared(economy, _cournot_price(economy, 1, True), True),
    }
    return {
        regime: _checked(economy, market)
        for regime, market in candidates.items()
        if _is_best_response(economy, market, prices.peak)
    }


def _is_best_response(economy: Economy, market: Allocation, peakers_cost: float) -> bool:
    price, kink = market.spot_price[1], economy.voll(market.retail_price)[1]
    insensitive, slope = economy.insensitive_demand_mw(market.retail_price), economy.sensitive_slope
    # The price at which sensitive consumers alone would take no more than the baseload.
    choke = (economy.sensitive_mw[1] - market.capacity_mw[0]) / slope[1]
    keeping = min((choke + insensitive[1] / slope[1] + peakers_cost) / 2, kink)
    shedding = max((choke + peakers_cost) / 2, kink)
    profits = [
        max(choice - peakers_cost, 0) * (slope[1] * (choke - choice) + served_mw)
        for choice, served_mw in ((keeping, insensitive[1]), (shedding, 0))
    ]
    interrupted = bool(market.served_share[1] == 0)
    return bool(
        interrupted == (price > kink)
        and np.isclose(price, (keeping, shedding)[interrupted], rtol=1e-9)
        and profits[interrupted] == max(profits) > 0
    )


def _off_peak_price(economy: Economy, peak_price: float) -> float:
    """The price at which baseload breaks even."""
    needed = economy.fixed_cost[0] + economy.marginal_cost[0] * economy.hours.sum()
    return float((needed - economy.hours[1] * peak_price) / economy.hours[0])


def _cleared(economy: Economy, peak_price: float, interrupted: bool = False) -> Allocation:
    """Free entry of baseload, a competitive retail price, and peakers for the rest: (6) to (8)."""
    spot = [_off_peak_price(economy, peak_price), peak_price]
    share = np.array([1, 1 - interrupted])
    retail = float(np.average(spot, weights=economy.hours * share))
    load = share * economy.insensitive_demand_mw(retail) + economy.sensitive_demand_mw(spot)
    return allocate(economy, retail, spot, np.diff(load, prepend=0), share)


def _cournot_price(economy: Economy, firms: int, interrupted: bool = False) -> float:
    """Solves (9), K_2 = firms x slope x markup, in which a markup also draws in more baseload."""
    require(firms >= 1 and firms % 1 == 0, "firms is a whole number from 1", f"it is {firms}")
    prices = competitive_prices(economy)
    require(
        economy.sensitive_demand_mw([prices.off_peak, 0])[0] > 0,
        "sensitive consumers buy in both states",
        f"off peak they take nothing at {prices.off_peak:.6g} EUR/MWh",
    )
    off_peak_slope = economy.sensitive_slope[0] + interrupted * economy.insensitive_slope[0]
    crowding_out = off_peak_slope * economy.hours[1] / economy.hours[0]
    peakers_mw = _cleared(economy, prices.peak, interrupted).capacity_mw[1]
    markup = peakers_mw / ((firms + 1) * economy.sensitive_slope[1] + crowding_out)
    price = prices.peak + max(float(markup), 0)
    require(
        peakers_mw <= 0 or economy.sensitive_demand_mw(price)[1] > 0,
        "sensitive consumers buy in both states",
        f"at peak they take nothing at {price:.6g} EUR/MWh",
    )
    return price


def _shortage(economy: Economy, price_cap: float) -> CappedMarket:
    spot = [_off_peak_price(economy, price_cap), price_cap]

    def at_share(share: float) -> tuple[float, float, float]:
        retail = float(np.average(spot, weights=economy.hours * [1, share]))
        off_peak, peak = economy.insensitive_demand_mw(retail) + economy.sensitive_demand_mw(spot)
        return retail, off_peak, peak

    def spare_mw(share: float) -> float:
        _, baseload, peak = at_share(share)
        return baseload - share * peak

    require(spare_mw(0) > 0 > spare_mw(1), "demand at peak exceeds demand off peak", "it does not")
    share = brentq(spare_mw, 0, 1)
    retail, baseload, peak = at_share(share)
    market = allocate(economy, retail, spot, [baseload, 0], [1, share], sensitive_share=[1, share])
    return CappedMarket(market, shortage_mw=float(peak - baseload))


def _checked(economy: Economy, market: Allocation) -> Allocation:
    _require_merit_order(economy, market.spot_price[0])
    require(
        market.capacity_mw[1] > 0,
        "peakers are built (K_2 > 0, section 2.4)",
        f"peak load would be {-market.capacity_mw[1]:.6g} MW below off-peak load",
    )
    return market


def _require_merit_order(economy: Economy, off_peak_price: float) -> None:
    baseload, peakers = economy.marginal_cost
    require(
        baseload <= off_peak_price <= peakers,
        "off peak all baseload runs and no peaker does (c_1 <= p_1 <= c_2, section 2.4)",
        f"baseload breaks even at an off-peak price of {off_peak_price:.6g} EUR/MWh",
    )
