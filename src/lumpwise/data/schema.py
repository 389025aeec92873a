"""The columns of a dataset's tables, declared once for validation, defaults and the docs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import pandera.pandas as pa

from lumpwise.data.columns import TEXT, Arrays, filled
from lumpwise.data.dataset import Dataset
from lumpwise.data.rows import combine_links, labels, zone_columns
from lumpwise.data.tabular.table import with_defaults

__all__ = ["SERIES_OWNERS", "SERIES_VALUES", "TABLE_SCHEMAS", "complete", "labels", "zone_columns"]

NOT_NEGATIVE = pa.Check.ge(0, error="must be 0 or more")
POSITIVE = pa.Check.gt(0, error="must be above 0")
SHARE = pa.Check.in_range(0, 1, error="must be a share from 0 to 1")
POSITIVE_SHARE = pa.Check.in_range(0, 1, include_min=False, error="must be a share above 0, to 1")
SHARE_BELOW_ONE = pa.Check.in_range(0, 1, include_max=False, error="must be a share, 0 to below 1")
YEAR = pa.Check(
    lambda years: (years % 1 == 0) & years.between(1800, 9999), error="must be a year, as 2035"
)
HOURS_OF_A_DAY = pa.Check.in_range(0, 24, error="must be from 0 to 24")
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


def _size(unit: str, description: str) -> pa.Column:
    """Capacity in place, which a candidate may leave blank."""
    metadata = {"unit": unit, "blank_is_zero_with": "max_build_mw"}
    return pa.Column(float, [NOT_NEGATIVE], description=description, metadata=metadata)


def _flag(description: str) -> pa.Column:
    return pa.Column(bool, required=False, nullable=True, default=False, description=description)


_OWNER = _text("Results are also summed by owner.", required=False)
NAME_COLUMNS = {
    "zone": _text("A zone of `zones`."),
    "technology": _text("Any text."),
    "name": _text("The row is known as `ZONE:name`. Default: the technology.", required=False),
    "owner": _OWNER,
}
CANDIDATE_COLUMNS = {
    "max_build_mw": _number(
        "MW", "Above 0, the row is a candidate, with no capacity yet.", NOT_NEGATIVE, default=0.0
    ),
    "unit_size_mw": _number("MW", "The lump that is built.", POSITIVE, default=None),
    "fixed_cost": _number(
        "EUR/MW/year", "Upkeep, and capital not in `investment_cost`.", NOT_NEGATIVE, default=None
    ),
    "investment_cost": _number(
        "EUR/MW", "Its annuity is added to `fixed_cost`.", NOT_NEGATIVE, default=None
    ),
    "lifetime_years": _number("years", "Length of the annuity.", POSITIVE, default=None),
    "wacc": _number("share", "Cost of capital, a year.", SHARE_BELOW_ONE, default=None),
    "hurdle_premium": _number("share", "Added to `wacc`.", SHARE_BELOW_ONE, default=None),
}


def _table(description: str, **columns: pa.Column) -> pa.DataFrameSchema:
    shared = {name: column for name, column in CANDIDATE_COLUMNS.items() if name not in columns}
    # Scripts may rely on the positions of a format's first columns, so later ones follow them.
    later = {name: columns.pop(name) for name in ("name", "owner")}
    return pa.DataFrameSchema(columns | shared | later, description=description)


def _components(description: str, **columns: pa.Column) -> pa.DataFrameSchema:
    return _table(description, **NAME_COLUMNS, **columns)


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
        capacity_mw=_size("MW", "Capacity in place; 0 for a new plant."),
        unit_size_mw=_number("MW", "The lump that is built or retired.", POSITIVE),
        marginal_cost=_number("EUR/MWh", "Cost of output, with fuel and CO2."),
        fixed_cost=_number(
            "EUR/MW/year",
            "Upkeep, and a new plant's capital not in `investment_cost`.",
            NOT_NEGATIVE,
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
        min_build_mw=_number("MW", "What must be built.", NOT_NEGATIVE, default=None),
        first_year=_number(
            "", "First year in which it exists or can be built.", YEAR, default=None
        ),
        last_year=_number("", "Last year in which it exists.", YEAR, default=None),
        mothball_cost=_number(
            "EUR/MW/year", "While idle. Without it, it cannot idle.", NOT_NEGATIVE, default=None
        ),
        reactivation_cost=_number("EUR/MW", "Once, to return.", NOT_NEGATIVE, default=None),
        extension_cost=_number("EUR/MW", "Once, to extend its life.", NOT_NEGATIVE, default=None),
        extension_years=_number("years", "How long past `last_year`.", NOT_NEGATIVE, default=None),
    ),
    "renewables": _components(
        "Wind, solar and run-of-river. Each needs a column in `availability`.",
        capacity_mw=_size("MW", "Installed capacity."),
        marginal_cost=_number("EUR/MWh", "Cost of output.", NOT_NEGATIVE, default=0.0),
    ),
    "storage": _components(
        "Batteries, reservoirs and pumped hydro.",
        discharge_mw=_size("MW", "Greatest output."),
        charge_mw=_size("MW", "Greatest intake; 0 for a reservoir."),
        energy_mwh=_size("MWh", "Highest level."),
        efficiency=_number("share", "Round trip, applied on charging.", POSITIVE_SHARE),
        initial_level=_number("share", "Level at the start, of `energy_mwh`.", SHARE, default=0.5),
        marginal_cost=_number("EUR/MWh", "Cost of discharge.", NOT_NEGATIVE, default=0.0),
        standing_loss=_number("share", "Of the level, an hour.", SHARE_BELOW_ONE, default=0.0),
        cyclic=_flag("It ends where it began, at a level that the plan chooses."),
        duration_hours=_number("h", "A candidate's MWh per MW built.", POSITIVE, default=None),
    ),
    "demand_response": _components(
        "Demand that gives way at a price.",
        capacity_mw=_size("MW", "Greatest reduction."),
        price=_number("EUR/MWh", "Price at which it gives way.", NOT_NEGATIVE),
        hours_per_day=_number(
            "h", "Daily energy limit, in hours at full capacity.", HOURS_OF_A_DAY, default=24.0
        ),
    ),
    "links": _table(
        "Transfer capacities, a row for each direction.",
        from_zone=_text("Exporting zone."),
        to_zone=_text("Importing zone."),
        name=_text("The row is known as `FROM>TO:name`, or else `FROM>TO`.", required=False),
        owner=_OWNER,
        capacity_mw=_size("MW", "Transfer capacity, at the exporting end."),
        cost=_number("EUR/MWh", "Cost of flow.", NOT_NEGATIVE, default=0.0),
        efficiency=_number("share", "Of a flow, what arrives.", POSITIVE_SHARE, default=1.0),
        both_ways=_flag("The capacity, in place or built, also serves the other direction."),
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
    "min_level": _number(
        "share", "A column per storage: least level at the row's end, of `energy_mwh`.", SHARE
    ),
    "max_level": _number("share", "Likewise, the highest level.", SHARE),
}
SERIES_OWNERS = {
    "demand": ("zones",),
    "availability": ("plants", "renewables", "demand_response", "links"),
    "must_run": ("plants",),
    "inflow": ("storage",),
    "min_level": ("storage",),
    "max_level": ("storage",),
}
"""The tables whose rows a series may have columns for."""


def size_columns(table: str) -> list[str]:
    """The columns of a table that state capacity in place. The first is the row's MW."""
    columns = TABLE_SCHEMAS[table].columns.items()
    return [name for name, column in columns if "blank_is_zero_with" in (column.metadata or {})]


def complete(dataset: Dataset) -> Dataset:
    """A dataset in which every optional table and column is present, and links are combined."""
    tables: dict[str, Any] = {
        name: with_defaults(getattr(dataset, name), schema)
        for name, schema in TABLE_SCHEMAS.items()
    }
    tables["links"] = combine_links(tables["links"])
    return replace(dataset, **renumbered(tables))


def renumbered(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Tables that have all their columns, with rows from 0 on and a country for each zone."""
    tables = {name: tables[name].reset_index(drop=True) for name in TABLE_SCHEMAS}
    zones = Arrays(tables["zones"])
    tables["zones"]["country"] = pd.array(filled(zones.country, zones.zone), TEXT)
    return tables
