"""Compare europe-2030 with ENTSO-E's results and explain its plan, in docs/validation.md.

    python benchmarks/europe_2030.py [--step-hours 24] [--dispatch-step-hours 2] [--only PART]

The parts are `dispatch` (the unchanged fleet against TYNDP 2024's market run), `causes` (what
moves that comparison), `assumptions` (what moves the plan) and `adequacy` (the plan and loss of
load of a finished `lumpwise run europe-2030`). Each rewrites its own tables in the page. The
sources are read from LUMPWISE_SHARED, or ../shared. Solves are kept in results/validation, so an
interrupted run goes on.
"""

import argparse

import pandas as pd
import validating as v

from lumpwise.data.readers.tyndp2024 import read_demand_response, read_native_demand, read_supply
from lumpwise.data.recipes.assumptions import table
from lumpwise.data.recipes.zones import known_zones
from lumpwise.model.assets import plan_of
from lumpwise.report.results import open_results

FUELS = {
    None: "Battery|Pumped|Demand response|Electrolysers",
    "Biofuel": "Bio|biofuel",
    "Other non-RES": "non-RES",
    "Other RES": "Other RES",
    "Nuclear": "Nuclear",
    "Coal, lignite and oil": "Hard coal|Lignite|(?i:oil)",
    "Gas and hydrogen": "Gas|Hydrogen|GT candidate",
    "Onshore wind": "Onshore",
    "Offshore wind": "Offshore",
    "Solar": "Solar",
    "Hydro": "Reservoir|(?i:Run-of-river)|Pondage",
}
LARGE_COUNTRY_TWH = 100
SAMPLES = 50
REASONS = ["policy", "heat", "new", "contract"]


def system_of(year, step_hours, **overrides):
    return v.system_of("europe-2030", year, step_hours, **overrides)


def by_country_and_fuel(rows, country):
    return rows.twh.groupby([country, rows.technology.map(lambda t: v.fuel_of(t, FUELS))]).sum()


def entsoe_twh():
    rows = read_supply(v.source("tyndp2024-supply"), 2030).rename(columns={"generation_twh": "twh"})
    codes = table("outlook/countries").set_index("name").country
    return by_country_and_fuel(rows, rows.country.map(codes))


def outside_deficit_twh():
    inside = table("outlook/countries").name
    supply = read_supply(v.source("tyndp2024-supply"), 2030)
    demand_twh = read_native_demand(v.source("tyndp2024-demand"), 2030).drop(
        inside, errors="ignore"
    )
    return demand_twh.sum() - supply.generation_twh[~supply.country.isin(inside)].sum()


def our_twh(system):
    """Hydro is net of pumping, as ENTSO-E's table has no pumped storage: its inflow, less spill."""
    solution = v.dispatched(system)
    rows = v.generation(system, solution)
    is_reservoir = system.storage_technology == "Reservoir"
    returned_twh = (system.hours * solution.charge_mw * system.efficiency).sum("time") / 1e6
    rows.loc[rows.technology == "Reservoir", "twh"] -= returned_twh[is_reservoir].values
    return by_country_and_fuel(rows, rows.zone.map(known_zones().country).rename("country"))


def compared(theirs, ours):
    return f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs - 1:+.0%}"


def large_countries(theirs):
    totals = theirs.groupby(level=0).sum().sort_values(ascending=False)
    return totals.index[totals >= LARGE_COUNTRY_TWH]


def against_entsoe(step_hours):
    ours = pd.concat([our_twh(system_of(year, step_hours)) for year in v.YEARS], axis=1)
    both = pd.DataFrame({"theirs": entsoe_twh(), "ours": ours.mean(axis=1)}).fillna(0.0)
    fuels = both.groupby(level=1).sum().sort_values("theirs", ascending=False)
    fuels.loc["Total"] = fuels.sum()
    countries = []
    for country in large_countries(both.theirs):
        own = both.loc[country]
        gaps = (own.ours - own.theirs).sort_values(key=abs, ascending=False).head(2)
        largest = ", ".join(f"{fuel} {twh:+.0f}" for fuel, twh in gaps.items())
        countries.append((country, *compared(*own.sum()), largest))
    header = ["ENTSO-E", "lumpwise", "difference"]
    rows = [(fuel, *compared(*twh)) for fuel, *twh in fuels.itertuples()]
    return {
        "fuels-2030": v.markdown(["TWh a year", *header], rows)
        + f"\n\nIn ENTSO-E's run, the countries outside generate {outside_deficit_twh():.0f} TWh "
        "less than they use.",
        "countries-2030": v.markdown(["country", *header, "largest parts, TWh"], countries)
        + v.method(step_hours),
    }


def causes(step_hours, year=2009):
    theirs, shipped = entsoe_twh(), system_of(year, step_hours)
    is_cheap = (shipped.plant_kind == "demand_response") & (shipped.marginal_cost < 100)
    is_cheap &= shipped.plant_technology != "Electrolysers"
    firm = shipped.assign(capacity_mw=shipped.capacity_mw.where(~is_cheap, 0.0))
    bands = read_demand_response(v.source("tyndp2024-dsr"), year).query("by_weather")
    left_out = {
        f"{band.zone}:Demand response {band.Index}": {
            "capacity_mw": band.capacity_mw,
            "price": band.price,
        }
        for band in bands.itertuples()
    }
    systems = {
        "As shipped": shipped,
        "No electrolysers": system_of(year, step_hours, dataset={"electrolysers": False}),
        "With Germany's bands by climate year": system_of(
            year, step_hours, changes={"add": {"demand_response": left_out}}
        ),
        "No demand response under 100 EUR/MWh": firm,
        f"Steps of {2 * step_hours:g} hours": system_of(year, 2 * step_hours),
    }
    fuels, large = (
        ["Gas and hydrogen", "Nuclear", "Onshore wind", "Offshore wind", "Hydro"],
        large_countries(theirs),
    )
    rows = []
    for name, system in systems.items():
        ours = our_twh(system)
        by_country, by_fuel = (
            ours.groupby(level=level).sum() / theirs.groupby(level=level).sum() - 1
            for level in (0, 1)
        )
        off = by_country[large].loc[lambda error: error.abs() > 0.1]
        listing = ", ".join(f"{country} {error:+.0%}" for country, error in off.items())
        rows.append((name, *(f"{by_fuel[fuel]:+.0%}" for fuel in fuels), listing or "none"))
    header = [f"{year}, against ENTSO-E", *fuels, "countries beyond 10%"]
    return {"causes-2030": v.markdown(header, rows) + v.method(step_hours)}


def built_and_retired(solution):
    change_gw = plan_of(solution) / 1000
    return f"{change_gw.clip(min=0).sum():.1f}", f"{abs(change_gw.clip(max=0).sum()):.1f}"


def assumptions(step_hours, year=2009):
    def recipe(**keys):
        return system_of(year, step_hours, dataset=keys)

    shipped = system_of(year, step_hours)
    is_existing = shipped.plant_kind == "existing"
    is_response = (shipped.plant_kind == "demand_response") & (shipped.max_build_mw == 0)
    is_response &= shipped.plant_technology != "Electrolysers"
    systems = {
        "As shipped": shipped,
        **{
            f"Without the exemption `{reason}`": recipe(
                exemptions=[r for r in REASONS if r != reason]
            )
            for reason in REASONS[1:]
        },
        "No reserves": recipe(reserves=False),
        "Upkeep halved": shipped.assign(
            fixed_cost=shipped.fixed_cost.where(~is_existing, shipped.fixed_cost / 2)
        ),
        "No demand response in place": shipped.assign(
            capacity_mw=shipped.capacity_mw.where(~is_response, 0.0)
        ),
        "No demand-response candidates": shipped.assign(
            max_build_mw=shipped.max_build_mw.where(shipped.plant_kind != "demand_response", 0.0)
        ),
        "Transfer capacities halved": shipped.assign(link_mw=shipped.link_mw / 2),
        "Demand 5% higher": system_of(year, step_hours, changes={"demand_scale": 1.05}),
        **{
            f"Weather of {other}": system_of(other, step_hours)
            for other in v.YEARS
            if other != year
        },
        f"Steps of {step_hours / 2:g} hours": system_of(year, step_hours / 2),
    }
    rows = []
    for name, system in systems.items():
        (plan,) = v.solved(system, ["convex_hull"])
        retirable_gw = float(system.max_retire_mw.sum()) / 1000
        rows.append((name, f"{retirable_gw:.0f}", *built_and_retired(plan)))
    header = [f"{year}, `convex_hull`", "may retire (GW)", "built (GW)", "retired (GW)"]
    return {"assumptions-2030": v.markdown(header, rows) + v.method(step_hours)}


def adequacy(folder):
    with open_results(folder) as results:
        plan = results.tables["expected_plan"].query("model == 'discrete' and change_mw != 0")
        zones, study = results.tables["adequacy"].set_index("zone"), results.study
    plan_gw = plan.set_index("technology").change_mw / 1000
    kinds = [v.fuel_of(name, FUELS) or "Batteries and demand response" for name in plan_gw.index]
    change_gw = plan_gw.groupby(kinds).sum().round(1)
    changes = ", ".join(f"{fuel.lower()} {gw:+.1f}" for fuel, gw in change_gw.items() if gw)
    worst = zones.nlargest(8, "lole_hours")
    rows = [
        ("LOLE", *map("{:.1f}".format, worst.lole_hours)),
        ("Standard", *map("{:.1f}".format, worst.standard_hours)),
    ]
    return {
        "adequacy-2030": (
            f"The whole-unit plan for the three years builds {plan_gw.clip(lower=0).sum():.1f} GW "
            f"and retires {-plan_gw.clip(upper=0).sum():.1f} (net: {changes}). Over "
            f"{study['adequacy']['samples']} samples of outages a year, "
            f"{(zones.verdict == 'missed').sum()} of {len(zones)} zones miss the standard. "
            "The highest:\n\n"
        )
        + v.markdown(["hours a year", *worst.index], rows)
        + v.method(study["time"]["step_hours"] or 1)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--step-hours", type=float, default=24)
    parser.add_argument("--dispatch-step-hours", type=float, default=2)
    parser.add_argument("--results", default="results/europe-2030", help="for `adequacy`")
    parser.add_argument("--only", choices=["dispatch", "causes", "assumptions", "adequacy"])
    arguments = parser.parse_args()
    for name, compare, argument in (
        ("dispatch", against_entsoe, arguments.dispatch_step_hours),
        ("causes", causes, arguments.step_hours / 2),
        ("assumptions", assumptions, arguments.step_hours),
        ("adequacy", adequacy, arguments.results),
    ):
        if arguments.only in (None, name):
            v.publish(compare(argument))


if __name__ == "__main__":
    main()
