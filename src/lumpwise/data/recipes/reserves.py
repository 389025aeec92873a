"""Withhold the operators' reserves from thermal plants and hydro turbines."""

import numpy as np
import pandas as pd

from lumpwise.data.columns import Arrays
from lumpwise.data.recipes.assumptions import constant
from lumpwise.data.schema import labels


def withhold_reserves(
    reserves: pd.DataFrame,
    plants: pd.DataFrame,
    availability: pd.DataFrame,
    storage: pd.DataFrame,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`availability` and `storage` less each zone's reserves, taken pro rata.

    Hydro holds the part that `reserves` gives it, and existing plants but nuclear hold the rest.
    What one cannot hold passes to the other, and what neither can is added to `notes`.
    """
    needs = reserves.groupby("zone").sum()
    total_mw = (needs.fcr_mw + needs.frr_mw - needs.wind_and_solar_mw).clip(
        lower=needs.thermal_mw + needs.hydro_mw
    )
    most_share = constant("europe", "most_reserve_share")
    fleet, stores, unheld = Arrays(plants), Arrays(storage), []
    can_hold = (fleet.capacity_mw > 0) & (fleet.fuel != "nuclear")
    column_of = np.array([availability.columns.get_loc(label) for label in labels(plants)], int)
    shares, discharge_mw = availability.to_numpy(float, copy=True), stores.discharge_mw.copy()
    for zone, need_mw in total_mw[total_mw > 0].items():
        holders = can_hold & (fleet.zone == zone)
        columns = column_of[holders]
        ready_mw = shares[:, columns] @ fleet.capacity_mw[holders]
        turbines = (stores.zone == zone) & (stores.technology != "Battery")
        turbine_mw = np.nansum(discharge_mw[turbines])

        hydro_room_mw = most_share * turbine_mw
        thermal_mw = min(
            need_mw - min(needs.hydro_mw[zone], hydro_room_mw), most_share * ready_mw.min()
        )
        hydro_mw = min(need_mw - thermal_mw, hydro_room_mw)
        if thermal_mw > 0:
            shares[:, columns] *= (1 - thermal_mw / ready_mw)[:, None]
        if hydro_mw > 0:
            discharge_mw[turbines] *= 1 - hydro_mw / turbine_mw
        if (left_mw := need_mw - thermal_mw - hydro_mw) >= 1:
            unheld.append(f"{zone} {left_mw:,.0f} MW")
    notes.append(
        f"ERAA 2023's reserves ({total_mw.sum():,.0f} MW, besides what wind and solar "
        "provide) are withheld pro rata from hydro turbines and from existing plants other than "
        "nuclear. A plant that retires takes its share of the reserve with it."
    )
    if unheld:
        notes.append(
            f"At most {most_share:.0%} of those plants is withheld, which leaves these reserves "
            f"out: {', '.join(unheld)}."
        )
    left = pd.DataFrame(shares, availability.index, availability.columns, copy=False)
    return left, storage.assign(discharge_mw=discharge_mw)
