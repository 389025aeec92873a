"""What whole units cost and change: Table 3 and Figures 5 and 6 of the paper."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from lumpwise.report import charts
from lumpwise.report.blocks import (
    Block,
    Canvas,
    Column,
    Figure,
    Finding,
    Heading,
    Map,
    Paragraph,
    Section,
    Table,
)
from lumpwise.report.results import Results
from lumpwise.report.scope import (
    averaged,
    is_joint,
    mean_label,
    negligible_eur,
    per_period,
    without_noise,
)
from lumpwise.report.snapshots import once_a_snapshot
from lumpwise.report.wording import after_paper, label, money, number, percent, power

_COMPARED = ["continuous", "discrete"]
_MOST_TECHNOLOGIES = len(charts.PALETTE) - 1


@once_a_snapshot
def costs_by_year(results: Results) -> pd.DataFrame:
    """A row for each climate year, and a last one for their average."""
    costs = results.tables["costs"].set_index(["climate_year", "model"]).unstack()
    cost, agents = costs.cost_eur, results.tables["incentives"]
    years = pd.DataFrame(
        {
            "continuous_eur": cost.continuous,
            "discrete_eur": cost.discrete,
            "remainders_eur": cost.convex_hull - cost.continuous,
            "duality_gap_eur": cost.discrete - cost.convex_hull,
            "unproven_eur": cost.discrete - costs.bound_eur.discrete,
            **{f"built_{model}_mw": costs.built_mw[model] for model in _COMPARED},
            **{f"retired_{model}_mw": costs.retired_mw[model] for model in _COMPARED},
            "loc_eur": agents[agents.scheme == "merit_order"].groupby("climate_year").loc_eur.sum(),
        }
    )
    average = years.mul(results.weights, axis=0).sum()
    average["loc_eur"] = results.mean("incentives", ["scheme"], ["loc_eur"]).loc_eur["merit_order"]
    table = pd.concat([years, average.to_frame(mean_label(results)).T])
    table["lumpiness_eur"] = table.discrete_eur - table.continuous_eur
    table = without_noise(results, table)
    # Saved fixed costs can make a cost negative, and a share of that means nothing.
    table["increase"] = table.lumpiness_eur / table.continuous_eur.where(table.continuous_eur > 0)
    return table.rename_axis("climate_year")


def _findings(results: Results) -> Iterator[Finding]:
    mean = costs_by_year(results).iloc[-1]
    plan = (
        f"The plan in whole units builds {power(mean.built_discrete_mw)} and retires "
        f"{power(mean.retired_discrete_mw)}, against {power(mean.built_continuous_mw)} and "
        f"{power(mean.retired_continuous_mw)} in any size."
    )
    if abs(mean.lumpiness_eur) <= negligible_eur(results):
        yield Finding("Whole units cost nothing more than capacity of any size.", plan)
        return
    share = "" if pd.isna(mean.increase) else f", or {percent(mean.increase)} of the system's cost"
    unproven = (
        f" A cheaper plan, if there is one, would save at most {money(mean.unproven_eur)}."
        if mean.unproven_eur > 0.01 * abs(mean.duality_gap_eur) + negligible_eur(results)
        else ""
    )
    yield Finding(
        f"Lumpiness costs {money(mean.lumpiness_eur)} {per_period(results)}{share}.",
        "This is what it adds to build and retire in whole units rather than in any size "
        f"({averaged(results)}). Remainders too small to retire or build account for "
        f"{money(mean.remainders_eur)}, and the choice between whole units (the duality gap) for "
        f"{money(mean.duality_gap_eur)}.{unproven} {plan}",
    )


def _headline(results: Results) -> Iterator[str]:
    mean = costs_by_year(results).iloc[-1]
    share = "" if pd.isna(mean.increase) else f" ({percent(mean.increase)})"
    yield (
        f"Cost in whole units: {money(mean.discrete_eur, 4)} {per_period(results)} "
        f"({averaged(results)}); builds {power(mean.built_discrete_mw)}, retires "
        f"{power(mean.retired_discrete_mw)}"
    )
    yield (
        f"Cost of lumpiness: {money(mean.lumpiness_eur)}{share} = remainders "
        f"{money(mean.remainders_eur)} + duality gap {money(mean.duality_gap_eur)}"
    )


def _blocks(results: Results) -> Iterator[Block]:
    yield Paragraph(
        "Power plants are built and retired in whole units. The continuous plan ignores this and "
        "takes any number of megawatts; the discrete plan respects it. The difference in cost has "
        "two parts. Remainders are what is left when a limit is rounded to whole units: of 529 MW "
        "in units of 100, 29 MW can never retire. They mostly reflect how the data group plants. "
        "The duality gap is the rest, the true cost of having to choose whole units."
    )
    table = costs_by_year(results)
    several = len(results.climate_years) > 1
    yield Table(
        "costs",
        "Cost and investment in the continuous and discrete plans, and the lost opportunity cost "
        "(LOC) of the discrete plan at merit-order prices. Cost is that of operation and unserved "
        "energy, plus the fixed cost of what is built, less that of what is retired."
        + " A year's LOC is judged with hindsight, so the expected LOC is at most their mean."
        * (several and is_joint(results))
        + after_paper("Table 3"),
        table.iloc[: None if several else 1].reset_index(),
        {
            "climate_year": "Climate year",
            "continuous_eur": Column("Cont.", "Cost"),
            "discrete_eur": Column("Discrete", "Cost"),
            "remainders_eur": Column("Remainders", "Cost of lumpiness"),
            "duality_gap_eur": Column("Duality gap", "Cost of lumpiness"),
            "increase": Column("Both", "Cost of lumpiness", "%"),
            "built_continuous_mw": Column("Cont.", "Built"),
            "built_discrete_mw": Column("Discrete", "Built"),
            "retired_continuous_mw": Column("Cont.", "Retired"),
            "retired_discrete_mw": Column("Discrete", "Retired"),
            "loc_eur": "LOC",
        },
        total_rows=int(several),
    )

    yield Heading("The plants")
    year = results.example_year
    yield merit_order_figure(results)

    yield Heading("Where capacity is built and retired")
    changes = _changes_by_zone(results, year)
    when = "for all climate years" if is_joint(results) else f"climate year {year}"
    yield Figure(
        "capacity_change",
        f"Capacity built and retired in each zone, {when}." + after_paper("Figure 6"),
        partial(_draw_changes, changes),
        height=charts.bars_height(len(changes), 0.24),
    )
    yield Table(
        "capacity_change",
        f"The numbers, by zone, {when}",
        changes.reset_index(),
        {"zone": "Zone"}
        | {
            f"{way}_{model}_mw": Column(label(model), way.capitalize())
            for way in ("built", "retired")
            for model in _COMPARED
        },
        folded=True,
        scope={"climate_year": "all" if is_joint(results) else year},
    )
    if len(results.zones) > 1:
        net = results.mean("plan", ["zone", "model"], ["change_mw"]).change_mw.unstack()
        net = net.reindex(index=results.zones, columns=_COMPARED).fillna(0)
        yield Map(
            "map_capacity_change",
            f"Net change of capacity: built less retired, {averaged(results)}.",
            net.rename(columns=label),
            "MW",
            diverging=True,
        )


def merit_order_figure(results: Results) -> Figure:
    plants, which = _fleet(results, results.example_year)
    return Figure(
        "merit_order",
        f"The merit order of all zones together: {which}, from the cheapest to run to the "
        "dearest. Renewables, storage and demand response are not shown." + after_paper("Figure 5"),
        partial(_draw_merit_order, plants),
        height=3.0,
    )


def _fleet(results: Results, year: int) -> tuple[pd.DataFrame, str]:
    """The plants in merit order, and what to call them."""
    arrays = results.arrays[["capacity_mw", "marginal_cost", "change_mw"]]
    plants = arrays.sel(climate_year=year, model="discrete").to_dataframe()
    plants = plants.sort_values(["marginal_cost", "plant_technology"], kind="stable")
    existing = plants[(plants.plant_kind == "existing") & (plants.capacity_mw > 0)]
    if len(existing):
        return existing, "existing plants before any retirement"
    built = plants[plants.change_mw > 0]
    return built.assign(capacity_mw=built.change_mw), "the plants that the discrete plan builds"


def _families(plants: pd.DataFrame) -> pd.Series:
    """Technologies, or where there are too many to colour, the words that they start with."""
    names = plants.plant_technology
    if names.nunique() > _MOST_TECHNOLOGIES + 1:
        names = names.str.replace(r"(?i)\s+(new|old|present|bio)\b.*$", "", regex=True)
    if names.nunique() > _MOST_TECHNOLOGIES + 1:
        largest = plants.capacity_mw.groupby(names).sum().nlargest(_MOST_TECHNOLOGIES).index
        names = names.where(names.isin(largest), "All others")
    return names


def _draw_merit_order(plants: pd.DataFrame, canvas: Canvas) -> None:
    axes = canvas.subplots()
    factor, unit = charts.scale(plants.capacity_mw.sum(), "MW")
    axes.set(xlabel=f"Capacity, {unit}", ylabel="Marginal cost, EUR/MWh")
    if plants.empty:
        charts.say_empty(axes, "There are no plants")
        return
    families, cost = _families(plants), plants.marginal_cost.to_numpy()
    edges = np.concatenate([[0], plants.capacity_mw.cumsum()]) / factor
    names = sorted(families.unique(), key=lambda name: name == "All others")
    steps = {}
    for name, color in charts.colors(names).items():
        own = families == name
        steps[name] = axes.stairs(np.where(own, cost, np.nan), edges, fill=True, color=color)
        span = " to ".join(dict.fromkeys(map(number, (cost[own].min(), cost[own].max()))))
        text = f"{name}\n{power(plants.capacity_mw[own].sum())} at {span} EUR/MWh"
        charts.hover(steps[name], [text])
    charts.legend(canvas, steps)
    axes.set_xlim(0, edges[-1])


def _changes_by_zone(results: Results, year: int) -> pd.DataFrame:
    plan = results.tables["plan"]
    plan = plan[plan.climate_year == year]
    changes = pd.DataFrame(index=pd.Index(results.zones, name="zone"))
    for way, sign in (("built", 1), ("retired", -1)):
        for model in _COMPARED:
            rows = plan[plan.model == model]
            moved = (sign * rows.change_mw).clip(lower=0)
            changes[f"{way}_{model}_mw"] = moved.groupby(rows.zone).sum()
    return changes.fillna(0)


def _draw_changes(changes: pd.DataFrame, canvas: Canvas) -> None:
    factor, unit = charts.scale(changes, "MW")
    for axes, way in zip(canvas.subplots(1, 2, sharey=True), ("built", "retired"), strict=True):
        bars = pd.DataFrame({label(model): changes[f"{way}_{model}_mw"] for model in _COMPARED})
        charts.grouped_bars(axes, bars / factor, [charts.SKY, charts.BLUE])
        axes.set(title=way.capitalize(), xlabel=unit)
        if bars.max(axis=None) < 1e-6:
            charts.say_empty(axes, f"Nothing is {way}")
    charts.legend(canvas)


SECTION = Section("What lumpiness costs", 10, _blocks, findings=_findings, headline=_headline)
