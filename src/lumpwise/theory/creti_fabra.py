"""Creti and Fabra (2004), "Capacity markets for electricity".

Suppliers who commit capacity can be recalled from a dearer foreign market when home demand is
high. Quantities are shares of peak demand, and all money is for one hour: a capacity price of 1 is
8,760 EUR/MW a year. The paper's integrals are all written with `expected_excess`.

The version followed is CSEM working paper 124. Demand has a beta distribution.

- `opportunity_cost`: Equations (2), (4) and (5). Tested against: Profits added up demand by demand.
- `equilibrium`: Lemmas 1, 2, 6 and 8. Tested against: A search over commitments.
- `regulators_choice`: Lemmas 3, 4 and 7, Corollaries 1 and 2. Tested against: A search over
  requirements.
- `imported_spike_welfare`: Lemma 5. Tested against: Welfare as the cap nears the foreign price.

`competitive=True` replaces the monopolist. Parameters that break A1 to A5 raise `InputError`, which
names the assumption. The paper has no figure, so the report draws its lemmas.

**Tradable transmission rights.** In Appendix B suppliers rent the line to the operator, who imports
any shortfall. Lemmas 6 and 8 say that this lowers the opportunity cost. They compare meeting the
requirement, with rent, against committing only non-exportable capacity, with none. But the paper's
profit function pays the rent on any commitment above that capacity, and pays more the less is
committed. `rights` offers both.

- `fixed`. Opportunity cost: Equations (2) and (4). The regulator's best choice: Require peak demand
  if v is above the threshold, or else have no market.
- `tradable`: the rent is earned at any commitment. Opportunity cost: Higher, by the rent that is
  lost, as the paper's own derivatives show. The regulator's best choice: No market: imports cover
  every shortfall.
- `tradable_if_committed`: only by meeting the requirement. Opportunity cost: Lower, exactly as in
  Lemmas 6 and 8. The regulator's best choice: The highest requirement that the rent alone pays for,
  at a capacity price of 0.

So the claim of Lemmas 7 and 8, that rights leave the regulator's choice unchanged, holds in neither
case. Its proofs leave out the effect of the rent on the capacity price. What does hold is that
`tradable_if_committed` changes nothing at a requirement of peak demand.

**Other places where the text and its model disagree.** lumpwise follows the model.

- Section 6. The text: Less transmission lowers the threshold for v. The model: It raises it, as the
  appendix's derivative shows.
- Section 6. The text: Requiring peak demand lowers total capacity payments. The model: It lowers
  the price, but the total may rise.
- Proof of Lemma 4. The text: Welfare rises with the requirement by (v - f)(1 - G). The model: The
  falling capacity price adds a term, as under monopoly. The conclusion stands.
- Equation (10). The text: At P = f the monopolist sells all of K. The model: It can sell only
  demand plus exports. As printed, Lemma 5 fails when profits count in full; so corrected, it holds.
- Lemma 5, Corollary 2. The text: The gains are strict. The model: They are 0 when profits count in
  full.
- Lemma 8. The text: Renting the line is a pure transfer. The model: Consumers also gain v - f on
  each MWh imported.

Examples:
    >>> market = Market(
    ...     capacity=0.8,
    ...     transmission=0.3,
    ...     foreign_price=100,
    ...     energy_cap=40,
    ...     voll=200,
    ...     profit_weight=0,
    ... )
    >>> round(opportunity_cost(market, requirement=1))
    15
    >>> bool(equilibrium(market, requirement=1, capacity_cap=14).clears)
    False
    >>> round(regulators_choice(market).threshold)
    160
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from scipy.optimize import brentq
from scipy.special import betaincc

from lumpwise.theory.assumptions import require

Rights = Literal["fixed", "tradable", "tradable_if_committed"]


@dataclass(frozen=True)
class Market:
    """A country with an energy price cap, beside a foreign market (section 3)."""

    capacity: float
    """K, with no running cost."""
    transmission: float
    """beta, in either direction."""
    foreign_price: float
    """f, EUR/MWh."""
    energy_cap: float
    """P, EUR/MWh."""
    voll: float
    """v, EUR/MWh."""
    profit_weight: float = 1.0
    """alpha: what a euro of profit counts for the regulator, against one of consumers' surplus."""
    demand_shape: tuple[float, float] = (1.0, 1.0)
    """Demand has the beta distribution with these two parameters (G). The default is uniform."""
    competitive: bool = False
    """Energy sells at home for 0 (section 5), and not at the cap as under monopoly (section 4)."""
    rights: Rights = "fixed"
    """Whether suppliers rent the line to the operator, who then imports any shortfall (Appendix B).
    `tradable_if_committed` lets them only if they meet the whole requirement, which is the
    comparison that Lemmas 6 and 8 make."""

    def __post_init__(self) -> None:
        cap, foreign, voll = self.energy_cap, self.foreign_price, self.voll
        require(
            0 < self.non_exportable < 1 and self.transmission >= 0,
            "non-exportable capacity is positive and below peak demand (A1: 0 < K - beta < 1)",
            f"capacity is {self.capacity:g} and transmission {self.transmission:g}",
        )
        require(
            self.capacity + self.transmission >= 1,
            "capacity and imports can meet peak demand (A2: K + beta >= 1)",
            f"they add up to {self.capacity + self.transmission:g}",
        )
        require(
            foreign > cap >= 0,
            "the foreign price exceeds the energy cap (A3: f > P >= 0)",
            f"foreign_price is {foreign:g} and energy_cap {cap:g}",
        )
        require(
            foreign < voll < math.inf,
            "consumers value energy above the foreign price (A4: v > f)",
            f"voll is {voll:g} and foreign_price {foreign:g}",
        )
        require(
            0 <= self.profit_weight <= 1,
            "profits count with a weight from 0 to 1 (section 6)",
            f"profit_weight is {self.profit_weight:g}",
        )
        require(
            len(self.demand_shape) == 2 and all(0 < x < math.inf for x in self.demand_shape),
            "demand_shape is two positive numbers",
            f"it is {self.demand_shape}",
        )
        require(
            self.rights in get_args(Rights),
            f"rights are one of {', '.join(get_args(Rights))}",
            f"they are {self.rights!r}",
        )
        require(
            self.rights == "fixed" or self.competitive or cap < voll - foreign < foreign,
            "a monopolist's rent for the line lies between the two energy prices "
            "(P < v - f < f, Appendix B)",
            f"it is {voll - foreign:g}, and they are {cap:g} and {foreign:g}",
        )

    @property
    def non_exportable(self) -> float:
        """K - beta, which is offered at home whether or not it is committed."""
        return self.capacity - self.transmission

    @property
    def home_price(self) -> float:
        return 0.0 if self.competitive else self.energy_cap

    @property
    def spread(self) -> float:
        """What a recalled MWh loses."""
        return self.foreign_price - self.home_price

    @property
    def line_rent(self) -> float:
        """What the operator pays for the right to import one MWh, where rights are tradable."""
        return self.foreign_price if self.competitive else self.voll - self.foreign_price

    def expected_excess(self, level: float) -> float:
        """E[max(D - level, 0)]. At 0 it is mean demand."""
        a, b = self.demand_shape
        return float(a / (a + b) * betaincc(a + 1, b, level) - level * betaincc(a, b, level))


@dataclass(frozen=True)
class Equilibrium:
    """What suppliers commit, and the expected outcome."""

    clears: bool
    """The requirement is met. If not, this is the capacity-deficit equilibrium."""
    commitment: float
    capacity_price: float
    unserved: float
    consumer_surplus: float
    profit: float
    welfare: float


@dataclass(frozen=True)
class RegulatorsChoice:
    introduce: bool
    """Whether the best capacity market does better than none."""
    threshold: float
    """The value of lost load above which it does."""
    requirement: float
    capacity_cap: float
    with_market: Equilibrium
    without_market: Equilibrium


def opportunity_cost(market: Market, requirement: float) -> float:
    """The least capacity price at which the whole requirement is committed: (2) and (4).

    With `tradable` rights it is higher, since each MW committed also forgoes rent for the line.
    With `tradable_if_committed` it is the lower one of Lemmas 6 and 8, and may be negative.

    Args:
        market: The model's parameters.
        requirement: The capacity that the regulator asks for.
    """
    require(
        0 <= requirement <= 1,
        "the requirement is at most peak demand (A5: 0 <= Theta <= 1)",
        f"it is {requirement:g}",
    )
    floor = market.non_exportable
    if requirement <= floor:
        return 0.0
    left = market.expected_excess(requirement)
    recalled = market.expected_excess(floor) - left
    lost_rent = {"fixed": 0, "tradable": recalled, "tradable_if_committed": -left}[market.rights]
    return (market.spread * recalled + market.line_rent * lost_rent) / (requirement - floor)


def equilibrium(market: Market, requirement: float, capacity_cap: float) -> Equilibrium:
    """Lemmas 1 and 2: all of the requirement is committed, or only what cannot be exported.

    The price is the cap, except where competitive suppliers meet the requirement.

    Args:
        market: The model's parameters.
        requirement: The capacity that the regulator asks for.
        capacity_cap: The cap on the capacity price.
    """
    require(
        0 <= capacity_cap < math.inf,
        "the cap on the capacity price is finite and not negative",
        f"it is {capacity_cap:g}",
    )
    cost = opportunity_cost(market, requirement)
    clears = capacity_cap >= cost
    commitment = requirement if clears else market.non_exportable
    price = max(cost, 0.0) if clears and market.competitive else capacity_cap

    shortfall = market.expected_excess(max(commitment, market.non_exportable))
    rented = market.rights == "tradable" or (
        market.rights == "tradable_if_committed" and commitment > market.non_exportable
    )
    imported = shortfall if rented else 0.0
    at_home = market.expected_excess(0) - shortfall
    exported = market.transmission - (market.expected_excess(market.non_exportable) - shortfall)
    transfers = price * commitment + market.line_rent * imported
    profit = market.home_price * at_home + market.foreign_price * exported + transfers
    surplus = (market.voll - market.home_price) * at_home - transfers
    surplus += (market.voll - market.foreign_price) * imported
    welfare = surplus + market.profit_weight * profit
    return Equilibrium(clears, commitment, price, shortfall - imported, surplus, profit, welfare)


def regulators_choice(market: Market) -> RegulatorsChoice:
    """The best market that clears above non-exportable capacity, against none: Lemmas 3 and 4.

    Under `tradable` rights imports already cover every shortfall, so no market is worth paying for.
    Under `tradable_if_committed` the best requirement is the highest that the rent alone pays for.

    Args:
        market: The model's parameters.
    """
    floor, requirement = market.non_exportable, 1.0
    if market.rights == "fixed":
        markup = (1 - market.profit_weight * floor) / (1 - floor)
        threshold = market.home_price + market.spread * markup
    elif market.rights == "tradable":
        threshold = math.inf
    else:
        share = market.spread / (market.spread + market.line_rent)
        left = share * market.expected_excess(floor)
        requirement = brentq(lambda level: market.expected_excess(level) - left, floor, 1)
        threshold = market.foreign_price
    cap = max(opportunity_cost(market, requirement), 0.0)
    return RegulatorsChoice(
        introduce=market.voll > threshold,
        threshold=threshold,
        requirement=requirement,
        capacity_cap=cap,
        with_market=equilibrium(market, requirement, cap),
        without_market=equilibrium(market, 0, 0),
    )


def imported_spike_welfare(market: Market) -> float:
    """Welfare if the energy cap is raised to the foreign price, with no capacity market (Lemma 5).

    Equation (10) has the monopolist sell all its capacity. It can sell only demand plus exports.

    Args:
        market: The model's parameters.
    """
    require(
        not market.competitive,
        "the supplier is a monopolist, since under competition the cap never binds (Lemma 5)",
        "competitive is true",
    )
    demand = market.expected_excess(0)
    sold = demand + market.transmission - market.expected_excess(market.non_exportable)
    surplus = (market.voll - market.foreign_price) * demand
    return surplus + market.profit_weight * market.foreign_price * sold
