"""Small paths, and their optimum by trying every path of every unit."""

import functools
from itertools import combinations_with_replacement, product

import numpy as np

from lumpwise.model.assets import assets_of, fix_plan
from lumpwise.model.features import Feature
from lumpwise.model.solution import SolvedYear
from lumpwise.model.system import MODELS
from lumpwise.path.horizon import Horizon
from lumpwise.path.summary import summarise_path
from lumpwise.solve.settings import SolverSettings
from tests.adequacy.costs import fleet_costs
from tests.systems import rich_system

YEARS, SPANS, RATE = (2030, 2033, 2037), (3, 4, 4), 0.05
HORIZON = Horizon.of(YEARS, RATE)
WEIGHTS = [sum(1.05 ** (2030 - y - k) for k in range(n)) for y, n in zip(YEARS, SPANS, strict=True)]


def exact(engine="highs"):
    return SolverSettings(engine=engine, gap=0)


def target_years(seed, demand=(1, 0.55, 1.2), features=(), zones=1, **coal):
    """Coal may retire a unit, gas may build two, and new gas gets cheaper. `coal` is per hour."""
    base = rich_system(seed, features, zones=zones, periods=6)
    base["must_run_mw"] *= 0
    base["max_retire_mw"] = base.max_retire_mw.where(
        base.plant_kind != "existing", base.unit_size_mw * 1.5
    )
    for name, value in coal.items():
        scale = float(base.hours.sum()) if name.endswith("cost") else 1
        base[name] = base[name].where(base.plant_kind != "existing", value * scale)
    systems = []
    for at, factor in enumerate(demand):
        system = base.copy(deep=True)
        system["demand_mw"] *= factor
        system["fixed_cost"] *= np.where(system.plant_kind == "new", 0.85**at, 1)
        systems.append(system)
    return systems


def solved(problem, solver, national=False):
    """Each climate year's `PathSummary`."""
    hull = problem.solve("convex_hull", solver)
    models = {
        m: hull if m == "convex_hull" else problem.solve(m, solver, hull=hull) for m in MODELS
    }
    if national:
        models["national"] = problem.solve("discrete", solver, national=True)
    return [
        summarise_path(
            problem.fleet,
            (
                SolvedYear(system, **{model: each[year][at] for model, each in models.items()})
                for at, system in enumerate(systems)
            ),
        )
        for year, systems in enumerate(problem.systems)
    ]


def unit_paths(systems, asset, may_leave=True):
    """Every path of one unit, as (active by period, present cost per MW)."""
    assets = [assets_of(system) for system in systems]
    fixed = [each.fixed_cost[asset] for each in assets]
    if assets[0].max_build_mw[asset]:
        first = systems[0].first_year.values[asset] if asset < systems[0].sizes["plant"] else 0
        starts = [at for at, year in enumerate(YEARS) if year >= first]
        built = [([int(q >= p) for q in range(3)], fixed[p] * sum(WEIGHTS[p:])) for p in starts]
        return [([0, 0, 0], 0.0), *built]
    arrays = systems[0].variables.items()
    plant = {name: array.values[asset] for name, array in arrays if array.dims == ("plant",)}
    paths = []
    for states in product("AMR", repeat=3):
        cost = 0.0
        for at, (year, before, now) in enumerate(zip(YEARS, ("A", *states), states, strict=False)):
            once, is_late = 1.05 ** (2030 - year), year > plant["last_year"]
            is_over = year > plant["last_year"] + plant["extension_years"]
            if (now != "R" and (before == "R" or is_over)) or not (
                may_leave or is_late or now == "A"
            ):
                cost = np.inf
            if now != "R":
                cost += WEIGHTS[at] * (fixed[at] if now == "A" else plant["mothball_cost"])
                cost += once * plant["reactivation_cost"] * ((before, now) == ("M", "A"))
                is_first_late = is_late and (at == 0 or YEARS[at - 1] <= plant["last_year"])
                cost += once * plant["extension_cost"] * is_first_late
        if np.isfinite(cost):
            paths.append(([int(state == "A") for state in states], cost))
    return paths


def asset_paths(systems, asset):
    """{active MW by period: least present cost of getting them} for all the asset's units."""
    assets = assets_of(systems[0])
    unit, capacity = assets.unit_size_mw[asset], assets.capacity_mw[asset]
    fewest, most = (int(limit[asset]) for limit in assets.unit_limits())
    if not (fewest or most):
        return {(capacity,) * 3: 0.0}
    last = systems[0].last_year.values[asset] if fewest else np.inf
    exists = np.array(YEARS) <= last
    free = combinations_with_replacement(unit_paths(systems, asset), most - fewest)
    bound = int(capacity // unit) + fewest
    firm = combinations_with_replacement(unit_paths(systems, asset, False), bound)
    upkeep = assets.fixed_cost[asset] * (WEIGHTS @ exists)
    best = {}
    for choice in (first + second for first, second in product(free, list(firm))):
        mw = tuple(unit * np.sum([path for path, _ in choice], axis=0) + capacity % unit * exists)
        cost = unit * sum(cost for _, cost in choice) - (capacity - capacity % unit) * upkeep
        best[mw] = min(cost, best.get(mw, np.inf))
    return best


def brute_force(systems):
    """The least present cost, counting fixed costs as a change from the fleet in place."""
    capacity = assets_of(systems[0]).capacity_mw

    @functools.cache
    def operating(period, mw):
        fixed = fix_plan(systems[period], np.array(mw) - capacity)
        return fleet_costs(fixed, [0 * capacity]).item()

    options = [asset_paths(systems, asset).items() for asset in range(len(capacity))]
    return min(
        sum(cost for _, cost in choice)
        + sum(w * operating(p, tuple(mw[p] for mw, _ in choice)) for p, w in enumerate(WEIGHTS))
        for choice in product(*options)
    )


CASES = {
    "build and retire": {"seed": 3, "demand": (1.3, 0.6, 0.1)},
    "mothball": {"seed": 1, "demand": (1, 0.2, 1.2), "mothball_cost": 1, "reactivation_cost": 4},
    "extend": {
        "seed": 4,
        "demand": (1, 1.2, 1),
        "last_year": 2031,
        "extension_years": 4,
        "extension_cost": 2,
    },
    "all states": {
        "seed": 4,
        "demand": (0.2, 1.2, 1.2),
        "mothball_cost": 0.5,
        "reactivation_cost": 1,
    }
    | {"last_year": 2034, "extension_years": 9, "extension_cost": 3},
    "battery": {"seed": 5, "features": [Feature.STORAGE_CANDIDATES, Feature.CYCLIC_STORAGE]},
    "wind": {"seed": 6, "features": [Feature.RENEWABLE_CANDIDATES, Feature.RENEWABLE_COST]},
    "response": {"seed": 7, "features": [Feature.DEMAND_RESPONSE_CANDIDATES, Feature.DAILY_LIMITS]},
}
