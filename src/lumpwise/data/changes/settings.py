"""The keys under a study's `changes`."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, NonNegativeFloat, Tag, field_validator

from lumpwise.settings import Settings


class Adjustment(Settings):
    """A value in terms of the dataset's own: that times `scale`, plus `add`."""

    scale: NonNegativeFloat = 1
    """Factor on the dataset's value."""
    add: float = 0
    """Amount added after scaling; negative to subtract."""


Value = Annotated[
    Annotated[float, Tag("number")] | Annotated[Adjustment, Tag("adjustment")],
    Discriminator(lambda value: "adjustment" if isinstance(value, dict | Settings) else "number"),
]


class PlantChange(Settings):
    """New values for plants: each a number, or `{scale: ..., add: ...}`."""

    capacity_mw: Value | None = None
    """Capacity in place. The retirement limit and must-run keep their share of it."""
    unit_size_mw: Value | None = None
    """The lump that is built or retired."""
    marginal_cost: Value | None = None
    """EUR/MWh, after any change of fuel and CO2 prices."""
    fixed_cost: Value | None = None
    """EUR/MW a year."""
    max_retire_mw: Value | None = None
    """Retirement limit. Under a key with `*`, it stops at each plant's capacity."""
    max_build_mw: Value | None = None
    """Build limit. Under a key with `*`, it applies to new plants only."""
    must_run_mw: Value | None = None
    """Least output in every step. It changes a `must_run` series too."""
    forced_outage_rate: Value | None = None
    """For outage sampling and de-rating. It leaves `availability` as it is."""
    repair_hours: Value | None = None
    """Mean length of a forced outage."""


class RenewableChange(Settings):
    """New values for renewables."""

    capacity_mw: Value | None = None
    """Installed capacity."""


class StorageChange(Settings):
    """New values for storage."""

    discharge_mw: Value | None = None
    """Greatest output."""
    charge_mw: Value | None = None
    """Greatest intake."""
    energy_mwh: Value | None = None
    """Highest level."""
    efficiency: Value | None = None
    """Round trip."""
    initial_level: Value | None = None
    """Level at the start, as a share of `energy_mwh`."""


class DemandResponseChange(Settings):
    """New values for demand response."""

    capacity_mw: Value | None = None
    """Greatest reduction."""
    price: Value | None = None
    """EUR/MWh at which it gives way."""


class LinkChange(Settings):
    """New values for links."""

    capacity_mw: Value | None = None
    """Transfer capacity. Hourly shares of it stay as they are."""
    cost: Value | None = None
    """EUR/MWh of flow."""


class Changes(Settings):
    """Changes to the dataset. In a key, `*` stands for any text. Each key must match something."""

    fuel_eur_per_mwh: dict[str, Value] = Field(default_factory=dict)
    """Price by `fuel`, per MWh of fuel (3.6 x EUR/GJ). Marginal costs shift with it."""
    co2_eur_per_t: Value | None = None
    """CO2 price. Marginal costs shift with it."""
    demand_scale: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Factor on demand by zone, or one number for all."""
    plants: dict[str, PlantChange] = Field(default_factory=dict)
    """By `ZONE:technology`."""
    renewables: dict[str, RenewableChange] = Field(default_factory=dict)
    """By `ZONE:technology`."""
    storage: dict[str, StorageChange] = Field(default_factory=dict)
    """By `ZONE:technology`."""
    demand_response: dict[str, DemandResponseChange] = Field(default_factory=dict)
    """By `ZONE:technology`."""
    links: dict[str, LinkChange] = Field(default_factory=dict)
    """By `FROM>TO`, or `A<>B` for both directions."""
    merge_zones: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    """The zones that each new zone replaces, with no limit on flows between them."""
    border_flows_mw: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Fixed flow by `FROM>TO`, between one of the study's `zones` and one outside."""
    border_prices: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """EUR/MWh by zone outside the study's `zones`, which trades all that its links carry."""

    @field_validator("demand_scale", mode="before")
    @classmethod
    def _one_for_all(cls, scale: Any) -> Any:
        return scale if isinstance(scale, dict) else {"*": scale}
