"""`lumpwise auction`: clear a table of indivisible bids."""

from collections.abc import Iterator
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lumpwise.errors import InputError

if TYPE_CHECKING:
    from lumpwise.markets.bid_table import TableAuction
    from lumpwise.markets.settings import CapacityMarket

_MOST_ROWS_PRINTED = 40


class Pricing(StrEnum):
    convex_hull = auto()
    highest_accepted_bid = auto()
    pay_as_bid = auto()


class CapLimits(StrEnum):
    payment = auto()
    bids = auto()


def auction(
    bids: Annotated[
        Path,
        typer.Argument(
            help="CSV, .xlsx or Parquet, with bidder, capacity_mw and price, and optionally "
            "units, derating_factor and kind (new or existing)."
        ),
    ],
    target: Annotated[
        float | None, typer.Option(metavar="MW", help="De-rated MW to buy.", show_default=False)
    ] = None,
    curve: Annotated[
        str,
        typer.Option(
            help="inelastic, elastic, or corners QUANTITY:PRICE joined by commas. A quantity is "
            "in MW (42200), from the target (-1500, +1500) or a share of it (95%). A price may be "
            "a multiple of the entry cost (1.5x)."
        ),
    ] = "inelastic",
    pricing: Annotated[
        Pricing,
        typer.Option(metavar="RULE", help="convex_hull, highest_accepted_bid or pay_as_bid."),
    ] = Pricing.convex_hull,
    price_cap: Annotated[float | None, typer.Option(help="Dearer bids are refused.")] = None,
    existing_price_cap: Annotated[
        float | None, typer.Option(help="A lower cap for existing capacity.")
    ] = None,
    existing_cap_limits: Annotated[
        CapLimits, typer.Option(help="Whether that cap limits the payment too, or only the bids.")
    ] = CapLimits.payment,
    entry_cost: Annotated[float | None, typer.Option(help="The cost of new entry.")] = None,
    target_scale: Annotated[float, typer.Option(help="Multiplies the target.")] = 1.0,
    per_kw: Annotated[bool, typer.Option("--per-kw", help="Prices are per kW, not MW.")] = False,
    output: Annotated[Path | None, typer.Option(help="Write every bid's award as CSV.")] = None,
) -> None:
    """Clear your own table of indivisible capacity bids."""
    from lumpwise import files
    from lumpwise.markets.bid_table import clear_table, read_bids
    from lumpwise.report.csv_tables import write_csv

    market = _market(
        demand_curve=curve if curve in ("inelastic", "elastic") else _corners(curve),
        pricing=pricing.value,
        price_cap=price_cap,
        existing_price_cap=existing_price_cap,
        existing_cap_limits=existing_cap_limits.value,
        entry_cost=entry_cost,
        target_scale=target_scale,
    )
    target_mw = _target_mw(market, target)
    table = read_bids(bids)
    if output and (output.is_dir() or (output.exists() and output.samefile(bids))):
        raise InputError(f"--output {output} would replace your bids or a folder: name a new file.")
    result = clear_table(table, market, target_mw, per_kw=per_kw)
    scaled_target = None if target is None else target * target_scale
    print(*_summary(result, market, scaled_target, "kW" if per_kw else "MW"), sep="\n")
    if output:
        with files.atomic(output) as draft:
            write_csv(draft, result.bids)
        print(f"Awards: {output}")
    elif len(table) > _MOST_ROWS_PRINTED:
        print(f"Add --output FILE.csv for the award of each of the {len(table):,} bids.")
    else:
        shown = result.bids.sort_values("price", kind="stable").dropna(axis=1, how="all")
        print("", shown.fillna("").to_string(index=False, float_format=_number), sep="\n")


def _corners(text: str) -> list[dict[str, float]]:
    corners = [[part.strip() for part in corner.split(":")] for corner in text.split(",")]
    from_target = any(corner[0].startswith(("+", "-")) for corner in corners)
    points = []
    for corner in corners:
        try:
            quantity, price = corner
            point = (
                {"share": float(quantity[:-1]) / 100}
                if quantity.endswith("%")
                else {"offset_mw" if from_target else "mw": float(quantity)}
            )
            key = "entry_costs" if price.endswith("x") else "price"
            points.append(point | {key: float(price.removesuffix("x"))})
        except ValueError:
            raise InputError(
                f"--curve: cannot read {':'.join(corner)!r}. Write inelastic, elastic, or corners "
                "such as 42200:75,43700:49,45200:0."
            ) from None
    return points


def _market(**keys: Any) -> "CapacityMarket":
    from pydantic import ValidationError

    from lumpwise.markets.settings import CapacityMarket

    try:
        return CapacityMarket(**keys)
    except ValidationError as error:
        problems = []
        for found in error.errors():
            key = str(found["loc"][0]) if found["loc"] else "existing_price_cap"
            option = key.removeprefix("demand_").replace("_", "-")
            problems.append(f"--{option}: {found['msg'].removeprefix('Value error, ')}.")
        raise InputError(problems) from None


def _target_mw(market: "CapacityMarket", target: float | None) -> float:
    """The target, once the options are known to give all that the curve is drawn from."""
    points = market.corners
    if market.entry_cost is None and points and points[0].price is None:
        raise InputError("this --curve is in multiples of the entry cost: give --entry-cost.")
    if target is None:
        if not points or points[-1].mw is None:
            raise InputError("give --target MW, or a --curve whose quantities are in MW.")
        return points[-1].mw
    if not 0 <= target < float("inf"):
        raise InputError(f"--target must be 0 MW or more, not {target:g}.")
    return target


def _summary(
    result: "TableAuction", market: "CapacityMarket", target_mw: float | None, unit: str
) -> Iterator[str]:
    award, bids = result.award, result.bids
    lines = {
        "Price": f"{_number(award.price)} per {unit} ({market.pricing})",
        "Cleared": f"{_number(award.cleared_mw)} MW, from {bids['accepted_units'].sum():,} of "
        f"{bids['units'].sum():,} units",
    }
    if target_mw is not None:
        short = target_mw - award.cleared_mw
        lines["Target"] = f"{_number(target_mw)} MW" + (
            f", so {_number(short)} MW short" if short > result.curve.slack_mw else ""
        )
    lines["Curves cross"] = f"at {_number(award.hull_mw)} MW and {_number(award.hull_price)}"
    if award.mean_price != award.price:
        lines["Mean price"] = f"{_number(award.mean_price)} per {unit}"
    lines["Payments"] = _number(bids["payment"].sum())
    if refused := int((award.bid_eur_per_mw > result.curve.price_cap).sum()):
        lines["Refused"] = f"{refused:,} of the bids, as above {_number(result.curve.price_cap)}"
    above = (award.accepted_units > 0) & (bids["price"] > award.paid_eur_per_mw)
    if above.any():
        lines["Paid below bid"] = f"{above.sum():,} of the accepted bids"
    return (f"{name:16}{text}" for name, text in lines.items())


def _number(value: float) -> str:
    from lumpwise.report.wording import number

    return number(value, 6)
