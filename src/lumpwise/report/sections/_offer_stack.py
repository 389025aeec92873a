"""The figures that the zonal and the theory sections on subsidised entry have in common."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import Canvas
from lumpwise.report.wording import number

ROLE_COLORS = {
    "Clears": charts.SKY,
    "Subsidised": charts.RED,
    "Displaced": charts.BLUE,
    "Rejected": charts.RULE,
}


class Stack(NamedTuple):
    """One auction."""

    offers: pd.DataFrame
    """Columns `mw`, `offer` and `role`, in the order in which to stack them."""
    price: float
    cleared_mw: float


def draw_stacks(stacks: Mapping[str, Stack], y_label: str, canvas: Canvas) -> None:
    panels = canvas.subplots(1, len(stacks), sharex=True, sharey=True, squeeze=False)[0]
    offers = pd.concat(stack.offers for stack in stacks.values())
    top = max(offers.offer.max(), *(stack.price for stack in stacks.values()), 1)
    factor, unit = charts.scale([stack.offers.mw.sum() for stack in stacks.values()], "MW")
    for axes, (title, stack) in zip(panels, stacks.items(), strict=True):
        width = stack.offers.mw / factor
        left = width.cumsum() - width
        for role, color in ROLE_COLORS.items():
            if (rows := stack.offers.role == role).any():
                # Offers of 0 or less keep a sliver, so that their MW and colour can be seen.
                height = stack.offers.offer[rows].clip(lower=0.025 * top)
                style = {"color": color, "edgecolor": "white", "linewidth": 0.5, "label": role}
                axes.bar(left[rows], height, width[rows], align="edge", **style)
        axes.axvline(stack.cleared_mw / factor, color=charts.GREY, linestyle=":", label="Bought")
        axes.axhline(stack.price, color=charts.INK, linewidth=1, label="Price")
        axes.annotate(
            number(stack.price),
            (0.02, stack.price),
            (0, 3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
        )
        axes.set(title=title, xlabel=f"Capacity, {unit}", ylim=(0, 1.1 * top))
    panels[0].set_ylabel(y_label)
    charts.legend(canvas)


def draw_welfare(parts: pd.Series, canvas: Canvas) -> None:
    """Gains and losses one after another, and last their sum."""
    axes = canvas.subplots()
    factor, unit = charts.scale(parts, "EUR")
    parts = parts / factor
    widths = [*parts, parts.sum()]
    colors = [*(charts.TEAL if part > 0 else charts.ORANGE for part in parts), charts.BLUE]
    bars = axes.barh(
        range(len(widths)), widths, 0.68, left=[*(parts.cumsum() - parts), 0], color=colors
    )
    for bar, width in zip(bars, widths, strict=True):
        bar.sticky_edges.x.clear()
        end = (max(bar.get_x(), bar.get_x() + width), bar.get_y() + 0.34)
        text = f"{'+' if width > 1e-6 else ''}{number(round(width, 6))}"
        axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", fontsize=7)
    axes.axvline(0, color=charts.GREY, linewidth=0.6)
    axes.margins(x=0.08)
    axes.set_xlabel(f"Gain against no subsidy, {unit}")
    charts.name_rows(axes, [*parts.index, "Welfare"])
