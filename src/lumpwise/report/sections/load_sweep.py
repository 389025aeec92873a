"""Plans and lost opportunity cost as the load grows: Figures 2 to 4 of the paper."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import Block, Canvas, Figure, Finding, Paragraph, Section, Table
from lumpwise.report.results import Results
from lumpwise.report.wording import count, label, money, power

_ENERGY_ONLY = ["merit_order", "convex_hull"]
_MOST_PANELS_IN_A_ROW = 3


def _by_load(results: Results, column: str) -> pd.DataFrame:
    table = results.mean("load_sweep", ["load_mw", "scheme"], [column])[column].unstack()
    return table[results.tables["load_sweep"].scheme.unique()].sort_index()


def _findings(results: Results) -> Iterator[Finding]:
    loc = _by_load(results, "loc_eur")
    yield Finding(
        f"Over {count(len(loc), 'load')} from {power(loc.index[0])} to {power(loc.index[-1])}, LOC "
        f"reaches {money(loc.merit_order.max())} at merit-order prices.",
        f"At convex-hull prices it is never more than {money(loc.convex_hull.max())}.",
    )


def _blocks(results: Results) -> Iterator[Block]:
    loc, missed = _by_load(results, "loc_eur"), _by_load(results, "matches_plan") < 1 - 1e-9
    markets = [scheme for scheme in loc if scheme not in _ENERGY_ONLY]
    shades = charts.colors(results.schemes)
    yield Paragraph(
        f"The system is solved again with its demand scaled to {count(len(loc), 'peak load')}. "
        "With whole units, a small change of load can change the whole plan. LOC at convex-hull "
        "prices has a bound that does not depend on the load (Proposition 2); LOC at merit-order "
        "prices has none (Proposition 3)."
    )
    plans = results.mean("load_sweep_plan", ["model", "load_mw", "technology"], ["change_mw"])
    yield Figure(
        "load_sweep_plans",
        "The least-cost plan at each load, in whole units and in any MW (the paper's Figure 2).",
        partial(_draw_plans, plans.change_mw.unstack(sort=False)),
    )
    bound = _by_load(results, "loc_bound_eur").convex_hull.max()
    yield Figure(
        "load_sweep_loc",
        "LOC at each load under the two energy prices (the paper's Figure 3). Proposition 2 bounds "
        f"it at {money(bound)} under convex-hull prices.",
        partial(_draw_energy_only, loc[_ENERGY_ONLY], bound, shades),
    )
    if markets:
        misses = ", ".join(f"{missed[name].sum()} under “{name}”" for name in markets)
        yield Figure(
            "load_sweep_markets",
            "LOC at each load with a capacity market (the paper's Figure 4). A star marks a load "
            f"at which the auction picks other units than the plan: {misses}.",
            partial(_draw_markets, loc, missed[markets], shades),
            height=0.7 + 2.1 * -(-len(markets) // _MOST_PANELS_IN_A_ROW),
        )
    keys = {scheme: f"scheme_{index}_eur" for index, scheme in enumerate(loc)}
    yield Table(
        "load_sweep_loc",
        "LOC at each load",
        loc.rename(columns=keys).reset_index(),
        {"load_mw": "Load"} | {key: label(scheme) for scheme, key in keys.items()},
        folded=True,
    )


def _draw_plans(plans: pd.DataFrame, canvas: Canvas) -> None:
    plans = plans.loc[["discrete", "continuous"]]
    plans = plans.loc[:, plans.abs().max() > 1e-6]
    factor, unit = charts.scale(plans.index.get_level_values("load_mw"), "MW")
    panels = canvas.subplots(1, 2, sharey=True)
    for axes, model in zip(panels, ["discrete", "continuous"], strict=True):
        plan = plans.loc[model].sort_index() / factor
        for technology, color in charts.colors(plan.columns).items():
            axes.plot(plan.index / factor, plan[technology], ".-", color=color, label=technology)
        axes.set_title(label(model))
        axes.set_xlabel(f"Peak load, {unit}")
    panels[0].set_ylabel(f"Built or retired, {unit}")
    charts.legend(canvas)


def _in_chart_units(loc: pd.DataFrame, canvas: Canvas) -> tuple[pd.DataFrame, float]:
    """LOC by load, scaled to the units that it labels the canvas with, and the scale of money."""
    mw, power_unit = charts.scale(loc.index, "MW")
    eur, money_unit = charts.scale(loc, "EUR")
    canvas.supxlabel(f"Peak load, {power_unit}", fontsize=8)
    canvas.supylabel(f"LOC, {money_unit}", fontsize=8)
    return (loc / eur).set_axis(loc.index / mw), eur


def _draw_energy_only(
    loc: pd.DataFrame, bound_eur: float, shades: dict[str, str], canvas: Canvas
) -> None:
    axes = canvas.subplots()
    loc, eur = _in_chart_units(loc, canvas)
    for scheme in loc:
        axes.plot(loc[scheme], ".-", color=shades[scheme], label=label(scheme))
    # With many steps the bound is far above every point, and would flatten them.
    if bound_eur / eur <= 1.5 * loc.max().max():
        axes.axhline(bound_eur / eur, color=charts.GREY, ls="--", lw=0.8, label="Bound")
    charts.legend(canvas)


def _draw_markets(
    loc: pd.DataFrame, missed: pd.DataFrame, shades: dict[str, str], canvas: Canvas
) -> None:
    columns = min(missed.shape[1], _MOST_PANELS_IN_A_ROW)
    grid = canvas.subplots(-(-missed.shape[1] // columns), columns, sharey=True, squeeze=False)
    loc, _ = _in_chart_units(loc, canvas)
    for axes, market in zip(grid.flat, missed, strict=False):
        for scheme in _ENERGY_ONLY:
            axes.plot(loc[scheme], color=shades[scheme], lw=0.9, label=label(scheme))
        axes.plot(loc[market], color=charts.TEAL, label="With the capacity market")
        stars = loc[market][missed[market].to_numpy()]
        axes.plot(stars, "*", color=charts.RED, ms=6, label="Auction differs from the plan")
        axes.set_title(charts.shortened(market))
    for axes in grid.flat[missed.shape[1] :]:
        axes.remove()
    charts.legend(canvas)


SECTION = Section("As the load grows", 46, _blocks, tables=["load_sweep"], findings=_findings)
