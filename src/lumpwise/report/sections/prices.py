"""Energy prices, their duration curves, and the demand that is not served."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
import xarray as xr

from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Canvas,
    Figure,
    Heading,
    Map,
    Paragraph,
    Section,
)
from lumpwise.report.results import Results
from lumpwise.report.scope import ROUNDING, averaged, chosen_zones, per_period
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import energy, label, number

_MODEL_OF_SCHEME = {"merit_order": "discrete", "convex_hull": "convex_hull"}
_PANELS = 6
# On a linear axis, a higher price would flatten all the others.
_SCARCITY_EUR_PER_MWH = 500


def _mean_prices(results: Results) -> pd.DataFrame:
    prices = results.mean("energy_prices", ["zone", "scheme"], ["mean_eur_per_mwh"])
    return prices.mean_eur_per_mwh.unstack().loc[results.zones, list(_MODEL_OF_SCHEME)]


def _price_ranges(results: Results) -> dict[str, str]:
    ranges = {}
    for scheme, prices in _mean_prices(results).items():
        digits = 5 if len(prices) == 1 else 3
        low, high = number(prices.min(), digits), number(prices.max(), digits)
        ranges[str(scheme)] = f"{low} EUR/MWh" if low == high else f"{low} to {high} EUR/MWh"
    return ranges


def _headline(results: Results) -> Iterator[str]:
    ranges = _price_ranges(results)
    yield (
        f"Mean energy price{' by zone' * (len(results.zones) > 1)}: {ranges['merit_order']} "
        f"(merit order), {ranges['convex_hull']} (convex hull)"
    )


def _blocks(results: Results) -> Iterator[Block]:
    ranges = _price_ranges(results)
    yield Paragraph(
        "Merit-order prices are those of today's markets: with the discrete plan in place, the "
        "price in each hour is the cost of serving the last megawatt-hour. Convex-hull prices are "
        "the energy prices that leave owners with the least lost opportunity cost. The mean price"
        f"{' of a zone' * (len(results.zones) > 1)} is {ranges['merit_order']} under the first and "
        f"{ranges['convex_hull']} under the second."
    )
    if len(results.zones) > 1:
        yield Map(
            "map_energy_prices",
            f"Mean energy price over all hours, {averaged(results)}.",
            _mean_prices(results).rename(columns=label),
            "EUR/MWh",
        )

    yield duration_figure(results)
    yield from _unserved(results)


def duration_lines(results: Results) -> pd.DataFrame:
    """Every zone's and climate year's curves, as the `lines` of `Curves`."""
    curves = _durations(results).transpose("climate_year", "zone", ...)
    lines = curves.to_series().reset_index(name="y")
    return lines.assign(series=lines.model, x=100 * lines.share_of_hours)


@once_a_snapshot
def _durations(results: Results) -> xr.DataArray:
    curves = results.arrays.price_duration.sel(model=list(_MODEL_OF_SCHEME.values()))
    return curves.assign_coords(model=[label(scheme) for scheme in _MODEL_OF_SCHEME])


@once_a_snapshot
def shown_zones(results: Results) -> list[str]:
    demand = results.arrays.demand_mwh.sel(climate_year=results.example_year).to_series()
    return chosen_zones(results) or demand.nlargest(_PANELS).index.tolist()


def duration_figure(results: Results) -> Figure:
    year, zones = results.example_year, shown_zones(results)
    return Figure(
        "price_duration",
        f"Price duration curves, climate year {year}: the price reached or passed in a given share "
        "of the hours. The logarithmic scale brings out the few dearest hours.",
        partial(_draw_durations, _durations(results).sel(climate_year=year, zone=zones)),
        height=0.7 + 1.6 * math.ceil(len(zones) / 3),
    )


def _draw_durations(curves: xr.DataArray, canvas: Canvas) -> None:
    zones = curves.zone.values.tolist()
    columns = min(len(zones), 3)
    panels = canvas.subplots(math.ceil(len(zones) / columns), columns, sharey=True, squeeze=False)
    # The first point is the highest price, at a share of 0 that a logarithmic axis lacks.
    shares = (100 * curves.share_of_hours.values).clip(min=0.008)
    for axes, zone in zip(panels.flat, zones, strict=False):
        for (name, curve), style in zip(
            curves.sel(zone=zone).to_pandas().iterrows(), ("-", "--"), strict=True
        ):
            axes.plot(shares, curve, style, label=name)
        axes.set(title=charts.shortened(zone), xscale="log", xlim=(0.008, 100))
        axes.set_xticks([0.01, 0.1, 1, 10, 100])
        if curves.max() > _SCARCITY_EUR_PER_MWH:
            axes.set_yscale("symlog", linthresh=10, linscale=0.5)
        axes.minorticks_off()
    for axes in panels.flat[len(zones) :]:
        axes.remove()
    panels[0, 0].set_ylim(0, 1.2 * float(curves.max()) or 1)
    canvas.supxlabel("Share of the hours, %", fontsize=8)
    canvas.supylabel("Price, EUR/MWh", fontsize=8)
    charts.legend(canvas)


def _unserved(results: Results) -> Iterator[Block]:
    yield Heading("Demand that is not served")
    balance = results.mean("zone_balance", ["zone", "model"], ["unserved_mwh", "demand_mwh"])
    real = balance.unserved_mwh.where(balance.unserved_mwh > ROUNDING * balance.demand_mwh, 0.0)
    unserved = real.unstack().loc[results.zones, ["continuous", "discrete"]]
    total = unserved.sum()
    if total.max() < 1e-3:
        yield Paragraph("Both the continuous and the discrete plan serve all demand.")
        return
    yield Paragraph(
        "A least-cost plan leaves demand unserved where serving it would cost more than the value "
        f"of lost load. That is {energy(total.discrete)} {per_period(results)} under the discrete "
        f"plan and {energy(total.continuous)} under the continuous one. Where neighbours are short "
        "at the same time, other ways to share the shortage cost the same."
    )
    if len(results.zones) > 1:
        yield Map(
            "map_unserved_energy",
            f"Unserved energy, {averaged(results)}.",
            unserved.rename(columns=label),
            "MWh",
        )


SECTION = Section("Energy prices", 20, _blocks, headline=_headline)
