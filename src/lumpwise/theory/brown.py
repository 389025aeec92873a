"""Subsidised entry in a capacity auction (David Brown, working paper, University of Florida).

Installed units always clear. Entrants of one size compete for the rest of the demand at a uniform
price, knowing what each portfolio will earn in the energy market of section 7. One entrant may be
paid a subsidy on each MW that it sells. Money is per delivery year.

Any winner may set the price in equilibrium. Here it is the dearest one that cannot be subsidised,
so the set of winners alone says who is rationed, and what the energy prices are.

The price is the net cost (fixed cost less energy earnings) of the best loser. The paper is "The
Effect of Subsidized Entry in Multi-Unit Capacity Auctions with Allocation Externalities".

- `equilibrium(market, subsidy, absent=None)`: price, winners, profits, energy prices, welfare
  (Propositions 1 to 3, Lemmas 4 and 5).
- `critical_subsidy`, `winning_subsidy`: the most with which the entrant loses, and the least with
  which it wins (Proposition 2).
- `buyer_gain_eur`, `best_subsidy`: what a buyer who serves a share of consumers gains, and its
  choice (Proposition 4).
- `welfare_split`: the short-run terms above (Lemmas 2 and 3, Propositions 5 to 7).
- `long_run`: whether an entrant pays a planning cost to take part, and welfare with blackouts
  (Lemma 6, Propositions 8 and 9).
- `lowers_earnings`: whether entry lowers every other unit's earnings (Assumption 3).

Parameters that break Assumptions 1, 2.2 or 2.4, or the conditions of sections 3, 5 and 8, raise
`InputError` naming the assumption. Assumption 2.4 is read strictly: an entrant's net cost in any
portfolio that an equilibrium compares is below the next one's in any other. Assumption 3 may fail,
as the paper allows; Propositions 5 and 8 and Corollary 1 then need not hold.

The paper leaves two more things open. The buyer's utility is any function: here, its share of
consumer surplus less the subsidy. The higher chance of a blackout is given: here it applies when
the entrant stays out.

The tests search each entrant's bids for a profitable deviation, enumerate all equilibria of a small
game, and compare welfare with a dispatch by linear programming.

**Where the paper and its model differ.** lumpwise follows the model.

- The paper: Any subsidy up to the critical one leaves the outcome unchanged, and costs the buyer
  something (section 5, Figure 2). The model: Once its net cost less the subsidy is below the best
  loser's, the entrant would undercut the price. The price falls to that level although the entrant
  stays out and is paid nothing. So the buyer's best choice is just below or just above the critical
  subsidy, and never 0.
- The paper: In Proposition 2 the price-setter bids its own net cost. The model: It bids that of the
  displaced entrant, as footnote 30 says.
- The paper: Equations 32 and 36 leave the subsidy out of the entrant's profit, and still charge its
  whole cost. The model: It is in the profit, as in equations 25 and 31, so only the cost of raising
  it is lost.
- The paper: Long-run welfare (20) has no cost of the subsidy. The model: It is charged, as in
  equation 14.
- The paper: In Lemma 5 (iv) the price is the net cost of entrant l + 1. The model: If that entrant
  is the subsidised one, it is that of entrant l + 2.
- The paper: A large energy portfolio effect raises welfare (Propositions 6 and 7). The model: The
  inequality holds, but owners' lost earnings are on its other side. Welfare rises only if the
  entrant saves more in fuel than it adds in fixed cost and excess burden.

The paper reports the unsubsidised outcome less the subsidised one. lumpwise reverses the sign, so
that a gain from the subsidy is positive.

Examples:
    >>> market = Market(
    ...     installed=[Unit("Coal", 7000, 55_000, 35), Unit("Steam", 1000, 30_000, 80)],
    ...     entrants=[Unit(f"Peaker {n}", 500, 40_000 + 10_000 * n, 100) for n in range(1, 6)]
    ...     + [Unit("CCGT", 500, 125_000, 50)],
    ...     subsidised="CCGT",
    ...     demand_mw=9800,
    ...     load_mw=[5200, 8300],
    ...     hours=[8000, 760],
    ...     energy_price_cap=3000,
    ...     voll=15_000,
    ...     cost_of_public_funds=0.3,
    ... )
    >>> subsidy = winning_subsidy(market)
    >>> [round(equilibrium(market, paid).price_eur_per_mw) for paid in (0, subsidy)]
    [90000, 80000]
    >>> effects = welfare_split(market, subsidy)
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from lumpwise.errors import InputError

_Winners: TypeAlias = tuple["Unit", ...]


class Unit(NamedTuple):
    name: str
    capacity_mw: float
    fixed_cost: float
    """c, in EUR/MW: upkeep, and for an entrant capital too."""
    marginal_cost: float
    """gamma, in EUR/MWh."""


@dataclass(frozen=True)
class Market:
    """The primitives. Values outside the model's assumptions raise `InputError`."""

    installed: Sequence[Unit]
    entrants: Sequence[Unit]
    """By rising net cost: fixed cost less energy earnings."""
    subsidised: str
    """The name of E_s."""
    demand_mw: float
    """theta: the capacity that the auction buys."""
    load_mw: Sequence[float]
    """phi(t): the load in each state of the energy market."""
    hours: Sequence[float]
    """How long each state lasts."""
    energy_price_cap: float
    voll: float
    reserve_price: float = math.inf
    """The highest bid allowed."""
    cost_of_public_funds: float = 0.0
    """lambda: what raising one euro costs society, beyond the euro."""

    def __post_init__(self) -> None:
        # Each group can only be evaluated once those before it hold.
        for group in (_bad_numbers, _bad_sizes, _bad_costs):
            if problems := list(group(self)):
                raise InputError(problems)

    @property
    def residual_mw(self) -> float:
        return self.demand_mw - sum(unit.capacity_mw for unit in self.installed)

    @property
    def needed(self) -> int:
        """l: how many entrants the auction needs."""
        return math.ceil(self.residual_mw / self.entrants[0].capacity_mw - 1e-9)

    def entrant(self, name: str) -> Unit:
        return next(unit for unit in self.entrants if unit.name == name)


@dataclass(frozen=True)
class Equilibrium:
    """The auction's outcome, and the energy market that follows. Mappings are by unit name."""

    price_eur_per_mw: float
    price_setter: str
    highest_low_bid: float
    """The other winners bid at most this, so that the price-setter does not undercut them (23)."""
    procured_mw: Mapping[str, float]
    """Of the installed units and the winners."""
    net_cost: Mapping[str, float]
    """EUR/MW, before any subsidy. A loser's is for the portfolio in which it ousts the
    price-setter."""
    profit_eur: Mapping[str, float]
    """Subsidy included."""
    energy_price: tuple[float, ...]
    energy_payments_eur: float
    capacity_payments_eur: float
    served_value_eur: float
    subsidy_paid_eur: float
    public_cost_eur: float
    """S = (1 + lambda) x the subsidy paid."""

    @property
    def consumer_surplus_eur(self) -> float:
        return self.served_value_eur - self.energy_payments_eur - self.capacity_payments_eur

    @property
    def industry_profit_eur(self) -> float:
        return sum(self.profit_eur.values())

    @property
    def welfare_eur(self) -> float:
        """Equation 14."""
        return self.consumer_surplus_eur + self.industry_profit_eur - self.public_cost_eur


class WelfareSplit(NamedTuple):
    """What a subsidy adds to welfare (Lemma 3, with the sign reversed). The parts sum to it."""

    capacity_payment_effect_eur: float
    energy_portfolio_effect_eur: float
    served_value_change_eur: float
    """0 unless some unit costs more to run than the energy price cap."""
    industry_profit_change_eur: float
    subsidy_cost_eur: float

    @property
    def welfare_change_eur(self) -> float:
        return sum(self)


class LongRun(NamedTuple):
    """The subgame-perfect outcome of section 8."""

    invests: bool
    payoff_if_investing_eur: float
    auction: Equilibrium
    welfare_eur: float


def critical_subsidy(market: Market) -> float:
    """tau-tilde, in EUR/MW: with any more, the subsidised entrant wins (Proposition 2).

    Args:
        market: The model's parameters.
    """
    return _critical_subsidy(market, tuple(market.entrants[: market.needed]))


def winning_subsidy(market: Market) -> float:
    """tau-tilde + epsilon: the least subsidy with which the subsidised entrant wins.

    Args:
        market: The model's parameters.
    """
    return math.nextafter(critical_subsidy(market), math.inf)


def equilibrium(market: Market, subsidy: float = 0.0, *, absent: str | None = None) -> Equilibrium:
    """Propositions 1 and 2 at a subsidy in EUR/MW, and Lemma 5 if an entrant is `absent`.

    The price is the lowest at which a loser breaks even. The subsidy counts towards that, so it can
    lower the price without winning: the paper overlooks this.

    Args:
        market: The model's parameters.
        subsidy: EUR for each MW that the subsidised entrant sells.
        absent: The name of an entrant that takes no part.
    """
    if not 0 <= subsidy < math.inf:
        raise InputError(f"The subsidy must be finite and not negative, but is {subsidy:g}.")
    if absent is not None:
        _require_safe_winner(market, absent)
    bidders = [unit for unit in market.entrants if unit.name != absent]
    favoured = market.entrant(market.subsidised)
    winners = tuple(bidders[: market.needed])
    if favoured not in winners and subsidy > _critical_subsidy(market, winners):
        winners = _ousting(market, winners, favoured)

    procured = _procured_mw(market, winners)
    energy_price, served_mw = _energy_market(market, procured)
    net_cost = {unit: _net_cost(market, unit, winners) for unit in (*market.installed, *bidders)}
    break_even = {unit: cost - subsidy * (unit == favoured) for unit, cost in net_cost.items()}
    price = min([market.reserve_price, *(break_even[u] for u in bidders if u not in winners)])
    if math.isinf(price):
        raise InputError(f"Without {absent} no entrant loses, so the model needs a reserve_price.")
    setter = _price_setter(market, winners)
    sold_share = procured[setter] / setter.capacity_mw
    served_mwh = served_mw * market.hours
    paid = subsidy * procured.get(favoured, 0.0)
    return Equilibrium(
        price_eur_per_mw=price,
        price_setter=setter.name,
        highest_low_bid=net_cost[setter] + (price - net_cost[setter]) * sold_share,
        procured_mw={unit.name: mw for unit, mw in procured.items()},
        net_cost={unit.name: cost for unit, cost in net_cost.items()},
        profit_eur={unit.name: (price - break_even[unit]) * mw for unit, mw in procured.items()},
        energy_price=tuple(energy_price.tolist()),
        energy_payments_eur=float(energy_price @ served_mwh),
        capacity_payments_eur=price * market.demand_mw,
        served_value_eur=float(market.voll * served_mwh.sum()),
        subsidy_paid_eur=paid,
        public_cost_eur=(1 + market.cost_of_public_funds) * paid,
    )


def lowers_earnings(market: Market) -> bool:
    """Assumption 3: no unit that stays earns more for energy once the subsidised one has entered.

    Propositions 5 and 8 and Corollary 1 rest on it. The equilibrium does not.

    Args:
        market: The model's parameters.
    """
    before, after = equilibrium(market), equilibrium(market, winning_subsidy(market))
    staying = before.procured_mw.keys() & after.procured_mw.keys()
    return all(after.net_cost[name] >= before.net_cost[name] for name in staying)


def welfare_split(market: Market, subsidy: float) -> WelfareSplit:
    """The short-run effect of a subsidy, against none (Lemma 3, Propositions 6 and 7).

    Args:
        market: The model's parameters.
        subsidy: EUR for each MW that the subsidised entrant sells.
    """
    before, after = equilibrium(market), equilibrium(market, subsidy)
    return WelfareSplit(
        capacity_payment_effect_eur=before.capacity_payments_eur - after.capacity_payments_eur,
        energy_portfolio_effect_eur=before.energy_payments_eur - after.energy_payments_eur,
        served_value_change_eur=after.served_value_eur - before.served_value_eur,
        industry_profit_change_eur=after.industry_profit_eur - before.industry_profit_eur,
        subsidy_cost_eur=0.0 - after.public_cost_eur,
    )


def buyer_gain_eur(market: Market, subsidy: float, buyer_share: float) -> float:
    """The change in equation 11, taken as the buyer's share of consumer surplus less the subsidy.

    By Proposition 4, a buyer prefers entry to no subsidy if this is not negative at the
    `winning_subsidy`.

    Args:
        market: The model's parameters.
        subsidy: EUR for each MW that the subsidised entrant sells.
        buyer_share: The share of consumers that the buyer serves.
    """
    if not 0 < buyer_share < 1:
        raise InputError(f"Section 5 assumes 0 < buyer_share < 1, but it is {buyer_share:g}.")
    before, after = equilibrium(market), equilibrium(market, subsidy)
    gain = after.consumer_surplus_eur - before.consumer_surplus_eur
    return buyer_share * gain - after.subsidy_paid_eur


def best_subsidy(market: Market, buyer_share: float) -> float:
    """The buyer's choice: just enough to win, or just too little, which is never paid out.

    Args:
        market: The model's parameters.
        buyer_share: The share of consumers that the buyer serves.
    """
    choices = (critical_subsidy(market), winning_subsidy(market))
    return max(choices, key=lambda subsidy: buyer_gain_eur(market, subsidy, buyer_share))


def long_run(
    market: Market,
    subsidy: float,
    investor: str,
    planning_cost_eur: float,
    *,
    outage_probability: float,
    outage_probability_if_deterred: float,
    outage_share: float,
) -> LongRun:
    """Whether `investor` pays zeta to take part (Lemma 6), and the welfare that follows (20).

    An outage, of probability rho, takes the surplus of the share omega of consumers.

    Args:
        market: The model's parameters.
        subsidy: EUR for each MW that the subsidised entrant sells.
        investor: The name of an entrant that wins with and without the subsidy.
        planning_cost_eur: zeta, which it pays before the auction.
        outage_probability: rho, if it takes part.
        outage_probability_if_deterred: rho, if it stays out.
        outage_share: omega.
    """
    _require_safe_winner(market, investor)
    if not 0 < planning_cost_eur < math.inf:
        raise InputError("Section 8 assumes a positive, finite planning cost.")
    if not 0 < outage_probability < outage_probability_if_deterred < 1:
        raise InputError(
            "Section 8 assumes 0 < outage_probability < outage_probability_if_deterred < 1."
        )
    if not 0 < outage_share <= 1:
        raise InputError("Section 8 assumes 0 < outage_share <= 1.")
    auction = equilibrium(market, subsidy)
    payoff = auction.profit_eur[investor] - planning_cost_eur
    if payoff >= 0:
        spent, probability = planning_cost_eur, outage_probability
    else:
        auction = equilibrium(market, subsidy, absent=investor)
        spent, probability = 0.0, outage_probability_if_deterred
    lost = probability * outage_share * auction.consumer_surplus_eur
    return LongRun(payoff >= 0, payoff, auction, auction.welfare_eur - spent - lost)


def _require_safe_winner(market: Market, name: str) -> None:
    names = [unit.name for unit in market.entrants[: market.needed - 1]]
    if name not in names:
        raise InputError(
            "Section 8 assumes an investor that wins with and without the subsidy: "
            f"{name} is not one of {', '.join(names)}."
        )


def _critical_subsidy(market: Market, winners: _Winners) -> float:
    favoured = market.entrant(market.subsidised)
    return _net_cost(market, favoured, winners) - _net_cost(market, winners[-1], winners)


def _price_setter(market: Market, winners: _Winners) -> Unit:
    return next(unit for unit in reversed(winners) if unit.name != market.subsidised)


def _ousting(market: Market, winners: _Winners, loser: Unit) -> _Winners:
    """psi^EM: the winners once `loser` has undercut the price-setter."""
    kept = {*winners, loser} - {_price_setter(market, winners)}
    return tuple(unit for unit in market.entrants if unit in kept)


def _procured_mw(market: Market, winners: _Winners) -> dict[Unit, float]:
    procured = {unit: float(unit.capacity_mw) for unit in (*market.installed, *winners)}
    procured[_price_setter(market, winners)] -= sum(procured.values()) - market.demand_mw
    return procured


def _energy_market(market: Market, procured: Mapping[Unit, float]) -> tuple[np.ndarray, np.ndarray]:
    """Each state's price (17) and load served."""
    cap = market.energy_price_cap
    steps = sorted((u.marginal_cost, mw) for u, mw in procured.items() if u.marginal_cost <= cap)
    cost, supply_mw = [step[0] for step in steps], np.cumsum([0, *(step[1] for step in steps)])
    price = np.append(cost, cap)[np.searchsorted(supply_mw[1:] * (1 + 1e-12), market.load_mw)]
    return price, np.minimum(market.load_mw, supply_mw[-1])


def _net_cost(market: Market, unit: Unit, winners: _Winners) -> float:
    """c - pi(psi), where a loser takes the price-setter's place."""
    if unit not in (*market.installed, *winners):
        winners = _ousting(market, winners, unit)
    price, _ = _energy_market(market, _procured_mw(market, winners))
    return unit.fixed_cost - float(np.maximum(price - unit.marginal_cost, 0) @ market.hours)


def _bad_numbers(market: Market) -> Iterator[str]:
    units = [*market.installed, *market.entrants]
    if len({unit.name for unit in units}) < len(units):
        yield "Each unit needs a name of its own."
    if market.subsidised not in (names := [unit.name for unit in market.entrants]):
        yield f"The subsidised unit must be an entrant ({', '.join(names)}): {market.subsidised}."
    if not 0 < len(market.load_mw) == len(market.hours):
        yield "load_mw and hours need one value each for every state of the energy market."
    positive = [*(unit.capacity_mw for unit in units), *market.load_mw, *market.hours]
    if not all(0 < value < math.inf for value in (*positive, market.demand_mw)):
        yield "Capacities, demand_mw, loads and hours must be positive and finite."
    costs = [cost for unit in units for cost in (unit.fixed_cost, unit.marginal_cost)]
    if not all(0 <= value < math.inf for value in (*costs, market.cost_of_public_funds)):
        yield "Costs, and the cost of public funds, must be finite and not negative."
    if not 0 < market.energy_price_cap <= market.voll < math.inf:
        yield "Equation 13 assumes 0 < energy_price_cap <= voll, and a finite voll."


def _bad_sizes(market: Market) -> Iterator[str]:
    if len({unit.capacity_mw for unit in market.entrants}) > 1:
        yield "Section 3 assumes entrants of one size."
    elif not 2 < market.needed < len(market.entrants):
        yield (
            "Assumption 1: beyond the installed units, demand_mw must need more than 2 entrants "
            f"and not all {len(market.entrants)}, but it needs {max(market.needed, 0)}."
        )
    elif market.entrant(market.subsidised) in market.entrants[: market.needed]:
        yield (
            "Section 5 assumes that the subsidised entrant would lose without a subsidy (s > l), "
            f"but {market.subsidised} is among the first {market.needed}."
        )


def _bad_costs(market: Market) -> Iterator[str]:
    """The assumptions on net costs, over every portfolio that an equilibrium compares."""
    favoured, needed = market.entrant(market.subsidised), market.needed
    costs: dict[Unit, list[float]] = {unit: [] for unit in (*market.installed, *market.entrants)}
    for absent in (None, *market.entrants[: needed - 1]):
        winners = tuple(unit for unit in market.entrants if unit != absent)[:needed]
        entered = winners if favoured in winners else _ousting(market, winners, favoured)
        for unit in costs.keys() - {absent}:
            costs[unit] += [_net_cost(market, unit, winners), _net_cost(market, unit, entered)]

    def span(unit: Unit) -> str:
        low, high = min(costs[unit]), max(costs[unit])
        return f"{unit.name} ({low:,.6g}" + (f" to {high:,.6g})" if high > low else ")")

    first = market.entrants[0]
    if free := [span(unit) for unit in market.entrants if min(costs[unit]) <= 0]:
        yield f"Assumption 2.2: an entrant's net cost must be positive, unlike {', '.join(free)}."
    for cheaper, dearer in pairwise(market.entrants):
        if max(costs[cheaper]) >= min(costs[dearer]):
            yield (
                "Assumption 2.4: entrants must be listed by rising net cost, whatever the "
                f"portfolio, but {span(cheaper)} is not below {span(dearer)}."
            )
    for unit in market.installed:
        if max(costs[unit]) >= min(costs[first]):
            yield (
                "Section 3 assumes that offer caps, the net costs of installed units, are below "
                f"that of every entrant, but {span(unit)} is not below {span(first)}."
            )
    spare = market.entrants[: needed + 2][-1]
    if not market.reserve_price > max(costs[spare]):
        yield f"Section 3 assumes a reserve price above the net cost of {span(spare)}."
