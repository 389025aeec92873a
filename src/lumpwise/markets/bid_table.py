"""Clear a user's own table of indivisible bids, in any currency."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pandera.pandas as pa

from lumpwise.data.schema import POSITIVE, POSITIVE_SHARE
from lumpwise.data.tabular.table import read_table
from lumpwise.errors import InputError
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.markets.rules import Award, award, demand_curve, price_cap
from lumpwise.markets.settings import CapacityMarket

_WHOLE = pa.Check(
    lambda units: (units >= 1) & (units % 1 == 0), error="must be a whole number, 1 or more"
)
_KIND = pa.Check(
    lambda kinds: kinds.str.lower().isin(["new", "existing"]), error="must be new or existing"
)
SCHEMA = pa.DataFrameSchema(
    {
        "bidder": pa.Column(str),
        "capacity_mw": pa.Column(float, POSITIVE, metadata={"unit": "MW"}),
        "price": pa.Column(float),
        "units": pa.Column(float, _WHOLE, required=False, nullable=True, default=1.0),
        "derating_factor": pa.Column(
            float,
            POSITIVE_SHARE,
            required=False,
            nullable=True,
            default=1.0,
            metadata={"unit": "share"},
        ),
        "kind": pa.Column(str, _KIND, required=False, nullable=True),
    }
)


@dataclass(frozen=True)
class TableAuction:
    bids: pd.DataFrame
    """The table with `accepted_units`, de-rated `accepted_mw`, `paid_price` and `payment`."""
    award: Award
    curve: DemandCurve


def read_bids(path: Path) -> pd.DataFrame:
    bids = read_table(path, SCHEMA)
    if bids.empty:
        raise InputError(f"{path} has no bids: give a row with bidder, capacity_mw and price.")
    return bids.assign(kind=bids["kind"].str.lower())


def clear_table(
    bids: pd.DataFrame, market: CapacityMarket, target_mw: float, *, per_kw: bool = False
) -> TableAuction:
    """Clear bids as `read_bids` gives them. Prices are per de-rated MW, or per de-rated kW."""
    if market.existing_price_cap is not None and (blank := bids.index[bids["kind"].isna()]).size:
        raise InputError(
            f"a cap for existing capacity needs every bid's `kind`, new or existing, and row "
            f"{blank[0]} has none."
        )
    offers = bids.assign(
        unit_mw=bids["capacity_mw"] * bids["derating_factor"], bid_eur_per_mw=bids["price"]
    )
    entry_cost, scale = market.entry_cost or 0.0, market.target_scale
    cap = price_cap(market, offers, entry_cost)
    curve = demand_curve(market, target_mw * scale, entry_cost, cap, scale)
    result = award(offers, curve, market)
    accepted_mw = offers["unit_mw"] * result.accepted_units
    table = bids.astype({"units": int}).assign(
        accepted_units=result.accepted_units.astype(int),
        accepted_mw=accepted_mw,
        paid_price=result.paid_eur_per_mw * (result.accepted_units > 0),
        payment=accepted_mw * result.paid_eur_per_mw * (1000 if per_kw else 1),
    )
    return TableAuction(table, result, curve)
