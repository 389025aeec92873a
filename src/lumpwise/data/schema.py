"""The columns of a dataset's tables, declared once for validation, defaults and the docs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import pandera.pandas as pa

from lumpwise.data.dataset import Dataset
from lumpwise.data.tabular.table import with_defaults

NOT_NEGATIVE = pa.Check.ge(0, error="must be 0 or more")
POSITIVE = pa.Check.gt(0, error="must be above 0")
SHARE = pa.Check.in_range(0, 1, error="must be a share from 0 to 1")
POSITIVE_SHARE = pa.Check.in_range(0, 1, include_min=False, error="must be a share above 0, to 1")
SHARE_BELOW_ONE = pa.Check.in_range(0, 1, include_max=False, error="must be a share, 0 to below 1")
NOT_A_ZONE_NAME = r"[:<>*]|^(?i:time|date|hours?)$"
ZONE_NAME = pa.Check(
    lambda names: ~names.str.contains(NOT_A_ZONE_NAME),
    error="must not hold : < > or *, nor be time, date, hour or hours",
)


def _text(description: str, *checks: pa.Check, required: bool = True) -> pa.Column:
    return pa.Column(
        str, list(checks), required=required, nullable=not required, description=description
    )


def _number(unit: str, description: str, *checks: pa.Check, **optional: Any) -> pa.Column:
    """A column of numbers. Giving a `default`, even None, makes it optional."""
    return pa.Column(
        float,
        list(checks),
        required=not optional,
        nullable=bool(optional),
        description=description,
        metadata={"unit": unit},
        **optional,
    )


def _components(description: str, **columns: pa.Column) -> pa.DataFrameSchema:
    names = {
        "zone": _text("A zone of `zones`."),
        "technology": _text("Any name. The row is known as `ZONE:technology`."),
    }
    return pa.DataFrameSchema(names | columns, unique=list(names), description=description)


TABLE_SCHEMAS = {
    "zones": pa.DataFrameSchema(
        {
            "zone": _text("Name of the bidding zone.", ZONE_NAME),
            "country": _text("Groups zones for national plans. Default: the zone.", required=False),
            "voll": _number(
                "EUR/MWh", "Value of lost load. Default: the study's.", POSITIVE, default=None
            ),
        },
        unique=["zone"],
        description="Bidding zones.",
    ),
    "plants": _components(
        "Dispatchable plants. A row either exists and may retire, or is new and may be built.",
        capacity_mw=_number("MW", "Capacity in place; 0 for a new plant.", NOT_NEGATIVE),
        unit_size_mw=_number("MW", "The lump that is built or retired.", POSITIVE),
        marginal_cost=_number("EUR/MWh", "Cost of output, with fuel and CO2."),
        fixed_cost=_number(
            "EUR/MW/year", "Upkeep, and for a new plant its capital too.", NOT_NEGATIVE
        ),
        max_retire_mw=_number("MW", "At most `capacity_mw`.", NOT_NEGATIVE, default=0.0),
        max_build_mw=_number("MW", "Only where `capacity_mw` is 0.", NOT_NEGATIVE, default=0.0),
        must_run_mw=_number("MW", "Least output in every step.", NOT_NEGATIVE, default=0.0),
        forced_outage_rate=_number(
            "share", "For outage sampling and de-rating only.", SHARE_BELOW_ONE, default=0.0
        ),
        repair_hours=_number("h", "Mean length of a forced outage.", POSITIVE, default=24.0),
        fuel=_text("For studies that change a fuel's price.", required=False),
        efficiency=_number("share", "Output per MWh of fuel.", POSITIVE_SHARE, default=None),
        co2_t_per_mwh_fuel=_number("t/MWh", "CO2 per MWh of fuel.", NOT_NEGATIVE, default=None),
    ),
    "renewables": _components(
        "Wind, solar and run-of-river. Each needs a column in `availability`.",
        capacity_mw=_number("MW", "Installed capacity.", NOT_NEGATIVE),
    ),
    "storage": _components(
        "Batteries, reservoirs and pumped hydro.",
        discharge_mw=_number("MW", "Greatest output.", NOT_NEGATIVE),
        charge_mw=_number("MW", "Greatest intake; 0 for a reservoir.", NOT_NEGATIVE),
        energy_mwh=_number("MWh", "Highest level.", NOT_NEGATIVE),
        efficiency=_number("share", "Round trip, applied on charging.", POSITIVE_SHARE),
        initial_level=_number("share", "Level at the start, of `energy_mwh`.", SHARE, default=0.5),
    ),
    "demand_response": _components(
        "Demand that gives way at a price.",
        capacity_mw=_number("MW", "Greatest reduction.", NOT_NEGATIVE),
        price=_number("EUR/MWh", "Price at which it gives way.", NOT_NEGATIVE),
    ),
    "links": pa.DataFrameSchema(
        {
            "from_zone": _text("Exporting zone."),
            "to_zone": _text("Importing zone. The row is known as `FROM>TO`."),
            "capacity_mw": _number("MW", "Transfer capacity in this direction.", NOT_NEGATIVE),
            "cost": _number("EUR/MWh", "Cost of flow.", NOT_NEGATIVE, default=0.0),
        },
        unique=["from_zone", "to_zone"],
        description="Transfer capacities, a row for each direction.",
    ),
}

SERIES_VALUES = {
    "demand": _number("MW", "A column for every zone.", NOT_NEGATIVE),
    "availability": _number(
        "share",
        "A column per plant, renewable, demand response or link, as a share of its capacity. "
        "1 where absent, but a renewable must have one.",
        SHARE,
    ),
    "must_run": _number("MW", "A column per plant, in place of its `must_run_mw`.", NOT_NEGATIVE),
    "inflow": _number("MW", "A column per storage. 0 where absent.", NOT_NEGATIVE),
}
SERIES_OWNERS = {
    "demand": ("zones",),
    "availability": ("plants", "renewables", "demand_response", "links"),
    "must_run": ("plants",),
    "inflow": ("storage",),
}
"""The tables whose rows a series may have columns for."""


def labels(table: pd.DataFrame) -> list[str]:
    """How each row is known: `ZONE`, `ZONE:technology` or `FROM>TO`."""
    if "from_zone" in table:
        return [f"{a}>{b}" for a, b in zip(table.from_zone, table.to_zone, strict=True)]
    if "technology" in table:
        return [f"{a}:{b}" for a, b in zip(table.zone, table.technology, strict=True)]
    return list(table.zone)


def zone_columns(table: pd.DataFrame) -> Sequence[str]:
    return ("from_zone", "to_zone") if "from_zone" in table else ("zone",)


def complete(dataset: Dataset) -> Dataset:
    """A dataset in which every optional table and column is present."""
    tables: dict[str, Any] = {
        name: with_defaults(getattr(dataset, name), schema).reset_index(drop=True)
        for name, schema in TABLE_SCHEMAS.items()
    }
    tables["zones"]["country"] = tables["zones"].country.fillna(tables["zones"].zone)
    return replace(dataset, **tables)
