"""What a price cap takes from a plan, and the capacity price that gives it back.

Proposition 4 of Stevens, Smeers and Papavasiliou (2024), for plants that are not always available.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import PLANT_KINDS, best_move, make_accounts
from lumpwise.markets.auction import hull_price
from lumpwise.markets.best_response import Array, price_at
from lumpwise.markets.checks import POWER_TOLERANCE
from lumpwise.markets.demand_curve import DemandCurve
from lumpwise.model.solution import Solution
from lumpwise.model.system import Model, System, zone_index


@dataclass(frozen=True)
class MissingMoney:
    agents: pd.DataFrame
    zones: pd.DataFrame
    regret_eur: float
    """What owners would gain by leaving the plan, at capped prices plus the restoring price."""
    auction_regret_eur: float
    """The same at the price of a divisible auction for the plan's firm MW."""


def missing_money(system: System, optimum: Solution, model: Model, cap: float) -> MissingMoney:
    """Cut the prices of `optimum` at the cap, and keep its plan and dispatch."""
    hours, price, year_share = system.hours.values, optimum.price.values, float(system.year_share)
    excess = np.maximum(price - cap, 0)
    capped = make_accounts(system, optimum, price - excess, model)
    lost_eur = make_accounts(system, optimum, price, model)["receipts_eur"] - capped["receipts_eur"]
    restoring = hours @ excess

    plants = capped.iloc[: system.sizes["plant"]]
    zone = zone_index(system, "plant_zone")
    missed = system.availability.values * excess[:, zone]
    in_merit = price_at(system, price, "plant_zone") > system.marginal_cost.values
    firm_share = np.divide(
        hours @ missed,
        restoring[zone],
        out=plants["availability"].to_numpy(copy=True),
        where=restoring[zone] > 0,
    )
    capacity_mw = capped["initial_mw"] + capped["change_mw"]
    by_plant = pd.DataFrame(
        {
            "missing_money_eur_per_mw": hours @ (missed * in_merit) / year_share,
            "firm_share": firm_share,
            "restoring_payment_eur": hours @ missed * capacity_mw[plants.index],
        }
    )
    agents = capped[["zone", "technology", "kind"]].assign(
        capacity_mw=capacity_mw, missing_money_eur=lost_eur + 0.0
    )

    credit = np.where(plants["kind"].isin(PLANT_KINDS), firm_share, 0)

    def by_zone(values: Array) -> Array:
        return np.bincount(zone, values, system.sizes["zone"]).astype(float)

    firm_mw = by_zone(credit * capacity_mw[plants.index].to_numpy())
    # A solver leaves specks of plants that it does not build, which must not set the price.
    needed_mw = firm_mw - POWER_TOLERANCE * system.demand_mw.values.sum(axis=1).max()
    auction = np.array(
        [
            _lowest_price(plants[zone == index], credit[zone == index], target_mw)
            for index, target_mw in enumerate(needed_mw.clip(0))
        ]
    )
    zones = pd.DataFrame(
        {
            "zone": system.zone.values,
            "capped_hours": hours @ (excess > 0),
            "missing_money_eur": by_zone(np.where(credit > 0, lost_eur[plants.index], 0)),
            "firm_mw": firm_mw,
            "restoring_price_eur_per_mw": restoring / year_share,
            "auction_price_eur_per_mw": auction / year_share,
        }
    )

    def regret_eur(capacity_price: Array) -> float:
        gain, move = best_move(plants, credit * capacity_price[zone])
        return float(gain @ move)

    return MissingMoney(agents.join(by_plant), zones, regret_eur(restoring), regret_eur(auction))


def _lowest_price(plants: pd.DataFrame, credit: Array, target_mw: float) -> float:
    """The lowest price at which a zone's owners, free to offer any MW, offer the target."""
    plants, credit = plants[credit > 0], credit[credit > 0]
    bid = (plants["fixed_cost"] - plants["margin_eur_per_mw"]).to_numpy() / credit
    fixed_mw = credit @ (plants["initial_mw"] + plants["least_change_mw"]).to_numpy()
    offered_mw = credit * (plants["most_change_mw"] - plants["least_change_mw"]).to_numpy()
    curve = DemandCurve.at_target(target_mw, bid.max(initial=0))
    return hull_price(np.append(fixed_mw, offered_mw), np.append(0, bid), curve)
