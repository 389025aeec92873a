"""The keys of a study that settlement depends on."""

from typing import Any, Literal

from pydantic import Field, field_validator

from lumpwise.settings import Settings

ENERGY_SCHEMES = ("merit_order", "convex_hull")
_DESIGNS: dict[str, dict[str, Any]] = {
    "inelastic": {},
    "elastic": {"demand_curve": "elastic"},
    "national": {"target": "national"},
}


class CapacityMarket(Settings):
    """One design of capacity auction, held in every zone. Prices are EUR/MW per year."""

    target: Literal["plan", "national"] = "plan"
    """The MW to buy: those of the discrete `plan`, or of the `national` plan, which is solved with
    every country cut off from the others."""
    demand_curve: Literal["inelastic", "elastic"] = "inelastic"
    """`inelastic` buys the target. `elastic` pays 2 x `entry_cost` up to 95% of it, 1 x at 100%
    and 0 at 115%."""
    entry_cost: float | None = Field(None, gt=0)
    """The cost of new entry. Default: the lowest `fixed_cost` of any new plant."""
    price_cap: float | None = Field(None, ge=0)
    """The highest price; dearer bids are refused. Default: twice `entry_cost`, or the highest bid
    if that is more."""


class MarketSettings(Settings):
    """The schemes that a solved year is settled under."""

    capacity_markets: dict[str, CapacityMarket] = Field(
        default={name: CapacityMarket(**design) for name, design in _DESIGNS.items()}
    )
    """Capacity markets by the name of their scheme. Giving any replaces the default three; one
    named `inelastic`, `elastic` or `national` starts from that design."""

    @field_validator("capacity_markets", mode="before")
    @classmethod
    def _start_from_named_designs(cls, markets: Any) -> Any:
        if not isinstance(markets, dict):
            return markets
        if taken := [name for name in markets if name in ENERGY_SCHEMES]:
            raise ValueError(f"{taken[0]} is the name of an energy-only scheme: choose another")
        return {
            name: _DESIGNS.get(name, {}) | (keys or {}) if isinstance(keys, dict | None) else keys
            for name, keys in markets.items()
        }

    @property
    def needs_national_plan(self) -> bool:
        return any(market.target == "national" for market in self.capacity_markets.values())
