"""Compare europe-2025 with ENTSO-E's own market run and with the paper, in docs/validation.md.

    python benchmarks/validation.py [--step-hours 24] [--dispatch-step-hours 6] [--only PART]

The parts are `entsoe` (the unchanged fleet's dispatch), `paper` (plans and lost opportunity
costs) and `assumptions` (how the plan moves with them). Each rewrites its own tables in the page.
The sources and the paper's tables are read from LUMPWISE_SHARED, or ../shared. Solves are kept in
results/validation, so an interrupted run goes on.
"""

import argparse
import hashlib
import os
import platform
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.readers.tyndp import read_scenario
from lumpwise.data.recipes.assumptions import table
from lumpwise.data.recipes.build import build_dataset
from lumpwise.data.recipes.thermal import GJ_PER_MWH
from lumpwise.data.retrieve import retrieve
from lumpwise.data.settings import SystemSettings
from lumpwise.markets.checks import require_passed
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS, isolate_countries
from lumpwise.solve.engines import dispatch
from lumpwise.solve.stages import solve_models
from lumpwise.study.loading import load_study

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LUMPWISE_SHARED", ROOT.parent / "shared"))
PAGE = ROOT / "docs" / "validation.md"
WORK = ROOT / "results" / "validation"
STUDY = load_study("europe-2025").base

# The first pattern that matches a technology, ours or ENTSO-E's, gives its row.
FUELS = {
    "Biofuel": "Bio",
    "Other non-RES (input)": "CHP|Other non-RES",
    "Other RES (input)": "Other RES",
    "Nuclear": "Nuclear",
    "Lignite": "Lignite",
    "Hard coal": "Hard coal",
    "Gas": "Gas|candidate",
    "Oil and oil shale": "(?i)oil",
    "Onshore wind": "Onshore",
    "Offshore wind": "Offshore",
    "Solar": "Solar",
    "Run-of-river": "(?i)Run-of-river",
    "Reservoirs and pumped hydro": "Reservoir|PS |Pumped",
    "Batteries and demand response": "Battery|DSR|Demand response",
}
ASSUMPTIONS = {
    "As shipped": {},
    "Storage may end empty, as in the paper": {"storage_end": "free"},
    "No reserves": {"dataset": {"reserves": False}},
    "ERAA 2023's fleet": {"dataset": {"fleet": "eraa2023"}},
}
PAPER_SCHEMES = {
    "merit_order": ("No capacity market", "total"),
    "inelastic": ("Inelastic", "crm_inelastic"),
    "elastic": ("Elastic", "crm_elastic"),
    "national": ("National", "crm_no_coordination"),
}


def source(key):
    return retrieve(key, str(SHARED / "sources"))


@cache
def dataset(recipe, year):
    return build_dataset(recipe, year, {key: source(key) for key in recipe.sources()})


def system_of(year, step_hours, **overrides):
    study = load_study("europe-2025", {"time": {"step_hours": step_hours}, **overrides}).base
    return prepare_year(dataset(study.dataset, year), year, study.section(SystemSettings))


def folder_of(system):
    digest = hashlib.sha256(STUDY.solver.model_dump_json().encode())
    for name in sorted(system.data_vars):
        if system[name].dtype.kind == "f":
            digest.update(system[name].values.tobytes())
    return WORK / digest.hexdigest()[:16]


def solved(system, models):
    folder = folder_of(system)
    solve_models(system, STUDY.solver, folder, models=models)
    return [files.read_arrays(folder / f"{model}.nc") for model in models]


def dispatched(system):
    path = folder_of(system) / "unchanged.nc"
    if not path.exists():
        files.write_arrays(path, dispatch(system, np.zeros(system.sizes["plant"]), STUDY.solver))
    return files.read_arrays(path)


def by_fuel(amounts):
    def fuel(technology):
        return next(name for name, pattern in FUELS.items() if re.search(pattern, technology))

    return amounts.groupby(fuel).sum().reindex(FUELS, fill_value=0.0)


def generation_twh(system, solution):
    outputs = {
        "plant": solution.output_mw,
        "renewable": system.renewable_mw,
        "storage": solution.discharge_mw,
    }
    return by_fuel(
        pd.concat(
            pd.Series(system.hours.values @ mw.values / 1e6, system[f"{kind}_technology"].values)
            for kind, mw in outputs.items()
        )
    )


def against_entsoe(step_hours):
    prices = table("tyndp2020_prices").set_index("name").value
    changes = {
        "co2_eur_per_t": prices["co2"],
        "fuel_eur_per_mwh": (prices.drop("co2") * GJ_PER_MWH).to_dict(),
    }
    twh, price, unserved_gwh = {}, {}, {}
    for year in STUDY.climate_years:
        system = system_of(year, step_hours, changes=changes)
        solution = dispatched(system)
        twh[year] = generation_twh(system, solution)
        price[year] = solution.price.weighted(system.hours).mean("time").to_series()
        unserved_gwh[year] = (solution.unserved_mw * system.hours).sum("time").to_series() / 1000

    run = read_scenario(source("tyndp2020-scenarios"))
    generated = run.generation.query("zone != 'TR00' and technology != 'P2G'")
    theirs = by_fuel(generated.set_index("technology").generation_gwh / 1000)
    fuels = pd.DataFrame({"ENTSO-E": theirs, "lumpwise": pd.DataFrame(twh).mean(axis=1)})
    fuels.loc["Total"] = fuels.sum()
    generation = [
        (fuel, f"{them:,.0f}", f"{us:,.0f}", f"{us - them:+,.0f}", f"{us / them - 1:+.0%}")
        for fuel, them, us in fuels.itertuples()
    ]

    zones = run.outcomes.dropna(subset="demand_gwh").drop("TR00")
    zones["ours"] = pd.DataFrame(price).mean(axis=1)
    zones["unserved_gwh"] = pd.DataFrame(unserved_gwh).mean(axis=1)
    error = zones.ours - zones.price_eur_per_mwh
    rows = [
        (zone, f"{row.price_eur_per_mwh:.1f}", f"{row.ours:.1f}", f"{error[zone]:+.1f}")
        for zone, row in zones.iterrows()
    ]
    half = len(rows) // 2
    header = ["zone", "ENTSO-E", "lumpwise", "difference"]
    short = zones.unserved_gwh[zones.unserved_gwh > 0.05]
    weighted = zones[["price_eur_per_mwh", "ours"]].T @ zones.demand_gwh / zones.demand_gwh.sum()
    return {
        "generation": markdown(["TWh a year", *header[1:], "relative"], generation)
        + method(step_hours),
        "prices": (
            f"Weighted by each zone's yearly demand, the mean price is {weighted.ours:.1f} EUR/MWh "
            f"against ENTSO-E's {weighted.price_eur_per_mwh:.1f}. The median absolute difference "
            f"is {error.abs().median():.1f} EUR/MWh, and {(error.abs() <= 5).sum()} of "
            f"{len(zones)} zones are within 5. Demand left unserved, in GWh a year: "
            f"{', '.join(f'{zone} {gwh:.1f}' for zone, gwh in short.items()) or 'none'}.\n\n"
        )
        + markdown(header * 2, [a + b for a, b in zip(rows[:half], rows[half:], strict=True)]),
    }


def against_paper(step_hours):
    papers = SHARED / "papers"
    plans = pd.read_csv(papers / "stevens-thesis-table-5.9.csv", dtype={"climate_year": str})
    losses = pd.read_csv(papers / "stevens-thesis-table-5.10.csv", dtype={"climate_year": str})
    plans, losses = plans.set_index("climate_year"), losses.set_index(["climate_year", "metric"])
    plan_columns, loss_columns = [], []
    for year in STUDY.climate_years:
        system = system_of(year, step_hours)
        solutions = solved(system, MODELS) + solved(isolate_countries(system), ["discrete"])
        tables = settle(SolvedYear(system, *solutions), STUDY.section(MarketSettings))
        require_passed(tables["checks"])
        plan_columns += plan_figures(plans.loc[str(year)], tables["costs"].set_index("model"))
        loss_columns += loss_figures(losses.loc[str(year)], tables["incentives"])
    header = [f"{year} {who}" for year in STUDY.climate_years for who in ("paper", "lumpwise")]

    def side_by_side(corner, columns):
        rows = pd.concat(map(pd.Series, columns), axis=1).itertuples()
        return markdown([corner, *header], rows)

    return {
        "plans": side_by_side("", plan_columns) + method(step_hours),
        "losses": side_by_side("million EUR a year", loss_columns),
    }


def plan_figures(paper, costs):
    def figures(cost, built, retired, gap):
        return {
            "Cost, continuous (billion EUR)": f"{cost[0] / 1e9:.2f}",
            "Cost, discrete (billion EUR)": f"{cost[1] / 1e9:.2f}",
            "Cost of lumpiness": f"{cost[1] / cost[0] - 1:.2%}",
            "Built, continuous (GW)": f"{built[0] / 1000:.1f}",
            "Built, discrete (GW)": f"{built[1] / 1000:.1f}",
            "Retired, continuous (GW)": f"{retired[0] / 1000:.1f}",
            "Retired, discrete (GW)": f"{retired[1] / 1000:.1f}",
            "Gap of the discrete plan, at most": f"{gap:.3%}",
        }

    ours = costs.loc[["continuous", "discrete"]]
    return [
        figures(
            (paper.cost_cont_eur, paper.cost_disc_eur),
            (paper.new_cont_mw, paper.new_disc_mw),
            (paper.retired_cont_mw, paper.retired_disc_mw),
            0.0005,
        ),
        figures(
            *ours[["cost_eur", "built_mw", "retired_mw"]].to_numpy().T,
            1 - costs.bound_eur["discrete"] / costs.cost_eur["discrete"],
        ),
    ]


def loss_figures(paper, incentives):
    plants = incentives[incentives.kind.isin(["new", "existing"])]
    totals = plants.groupby("scheme").sum(numeric_only=True)
    metrics = {"LOC": "loc_eur", "RS": "revenue_shortfall_eur", "FO": "foregone_opportunity_eur"}
    theirs, ours = {}, {}
    for scheme, (title, paper_column) in PAPER_SCHEMES.items():
        for metric, column in metrics.items():
            theirs[f"{title}: {metric}"] = f"{paper.loc[metric, paper_column] / 1e6:,.0f}"
            ours[f"{title}: {metric}"] = f"{totals.loc[scheme, column] / 1e6:,.0f}"
    return [theirs, ours]


def against_assumptions(step_hours, year=2009):
    systems = {name: system_of(year, step_hours, **keys) for name, keys in ASSUMPTIONS.items()}
    shipped = systems["As shipped"]
    upkeep = shipped.fixed_cost.where(shipped.plant_kind != "existing", shipped.fixed_cost / 2)
    systems["Upkeep costs halved"] = shipped.assign(fixed_cost=upkeep)
    systems["A quarter of each plant may retire"] = shipped.assign(
        max_retire_mw=shipped.max_retire_mw.clip(max=shipped.capacity_mw / 4)
    )
    rows = []
    for name, system in systems.items():
        (plan,) = solved(system, ["continuous"])
        change_gw = plan.change_mw.values / 1000
        built, retired = change_gw.clip(min=0).sum(), -change_gw.clip(max=0).sum()
        rows.append((name, f"{plan.cost_eur / 1e9:.2f}", f"{built:.1f}", f"{retired:.1f}"))
    header = [f"{year}, continuous", "cost (billion EUR)", "built (GW)", "retired (GW)"]
    return {"assumptions": markdown(header, rows) + method(step_hours)}


def method(step_hours):
    return (
        f"\n\nlumpwise in {step_hours:g}-hour steps, on {platform.machine()} {platform.system()}."
    )


def markdown(header, rows):
    rule = ["---" if name == "zone" or not at else "--:" for at, name in enumerate(header)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])


def publish(blocks):
    page = PAGE.read_text(encoding="utf-8")
    for name, block in blocks.items():
        start, end = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
        page = page[: page.index(start) + len(start)] + block + page[page.index(end) :]
        print(block, end="\n\n", flush=True)
    files.write_text(PAGE, page)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--step-hours", type=float, default=24)
    parser.add_argument("--dispatch-step-hours", type=float, default=6)
    parser.add_argument("--only", choices=["entsoe", "paper", "assumptions"])
    arguments = parser.parse_args()
    for name, compare, step_hours in (
        ("entsoe", against_entsoe, arguments.dispatch_step_hours),
        ("paper", against_paper, arguments.step_hours),
        ("assumptions", against_assumptions, arguments.step_hours),
    ):
        if arguments.only in (None, name):
            publish(compare(step_hours))


if __name__ == "__main__":
    main()
