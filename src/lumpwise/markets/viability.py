"""Whether each plant and candidate pays its way at merit-order prices, and who has cause to move.

The statistics are those of section 6.3 of Stevens, Smeers and Papavasiliou (2024).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lumpwise.markets.accounts import PLANT_KINDS, best_move, incentive_figures
from lumpwise.markets.bids import bid_noise_eur_per_mw
from lumpwise.markets.columns import columns_of, is_among, table_of

_IDENTITY = ["zone", "technology", "name", "kind"]
_LOC_COLUMNS = ["loc_eur", "revenue_shortfall_eur", "foregone_opportunity_eur"]
_TOL_MW = 1e-6


def plant_profits(accounts: pd.DataFrame, year_share: float = 1.0) -> pd.DataFrame:
    """One row for each plant and candidate in one year's accounts.

    Profit per kW is a year's, on the capacity in place or, where there is none, on a first kW.
    """
    given, settled = columns_of(accounts), incentive_figures(accounts)
    gain, capacity = best_move(accounts)[0], given["initial_mw"] + given["change_mw"]
    per_mw = np.divide(settled["profit_eur"], capacity, out=gain.copy(), where=capacity > _TOL_MW)
    can_change = given["most_change_mw"] > given["least_change_mw"]
    has_cause = can_change & ~(np.abs(gain) <= bid_noise_eur_per_mw(accounts))
    columns = {
        **{name: given[name] for name in (*_IDENTITY, "initial_mw", "change_mw") if name in given},
        "max_retire_mw": 0.0 - given["least_change_mw"],
        "max_build_mw": given["most_change_mw"],
        "profit_eur_per_kw": per_mw / 1000 / year_share + 0.0,
        "investment_cost_eur": given["fixed_cost"] * given["change_mw"].clip(min=0),
        "profit_eur": settled["profit_eur"] + 0.0,
        **{name: np.where(has_cause, settled[name], 0.0) + 0.0 for name in _LOC_COLUMNS},
    }
    return table_of(columns, is_among(accounts["kind"], PLANT_KINDS) | can_change)


def viability_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """`viability` and `decision_statistics`, from a study's tables over all its climate years."""
    profits = tables.get("plant_profits")
    if profits is None or profits.empty:
        return {}
    weights = tables["weights"].set_index("climate_year")["weight"] if "weights" in tables else None
    weight = 1.0 if weights is None else profits["climate_year"].map(weights)
    # Under a joint plan owners decide on expected profit, and not on each year's.
    decided = tables.get("expected_plant_profits", profits)
    keys = [key for key in ("target_year", "climate_year") if key in decided]
    plans = decided.groupby(keys) if keys else [((), decided)]
    return {
        "viability": _viability(profits.assign(weight=weight)),
        "decision_statistics": pd.DataFrame(
            [dict(zip(keys, key, strict=True)) | decision_statistics(rows) for key, rows in plans]
        ),
    }


def decision_statistics(profits: pd.DataFrame) -> dict[str, float]:
    """Of one plan. A decision is one row that can be built or retired, whatever its units."""
    candidates, retirable = (profits[profits[f"max_{x}_mw"] > 0] for x in ("build", "retire"))
    built = candidates[candidates["change_mw"] > _TOL_MW]
    losing = built[built["revenue_shortfall_eur"] > 0]
    lost_share = losing["revenue_shortfall_eur"] / losing["investment_cost_eur"]
    # More could be built, so the profit is no rent on a scarce resource.
    renting = built[(built["profit_eur"] > 0) & (built["foregone_opportunity_eur"] > 0)]
    return {
        "candidates": len(candidates),
        "candidates_with_loc_share": (candidates["loc_eur"] > 0).mean(),
        "retirable": len(retirable),
        "retirable_with_loc_share": (retirable["loc_eur"] > 0).mean(),
        "built": len(built),
        "built_with_shortfall_share": (built["revenue_shortfall_eur"] > 0).mean(),
        "mean_shortfall_share": lost_share.mean(),
        "largest_shortfall_share": lost_share.max(),
        "built_with_rent": len(renting),
        "discreteness_rent_eur": renting["profit_eur"].sum(),
        "largest_rent_eur_per_mw": 1000 * renting["profit_eur_per_kw"].max(),
    }


def _viability(profits: pd.DataFrame) -> pd.DataFrame:
    keys = [key for key in ("target_year", *_IDENTITY) if key in profits]
    # Numbers are far quicker to group by than several columns of text.
    group = profits.groupby(keys, sort=False).ngroup()
    weight = profits["weight"] / profits["weight"].groupby(group).transform("sum")

    def mean(values: pd.Series) -> pd.Series:
        return (weight * values).groupby(group).sum()

    profit = profits["profit_eur_per_kw"]
    deviation = profit - (weight * profit).groupby(group).transform("sum")
    decision = pd.Series(_decisions(profits), profits.index).groupby(group)
    return pd.DataFrame(
        {
            **profits[keys].groupby(group).first(),
            "decision": decision.first().where(decision.nunique() == 1, "varies by year"),
            "initial_mw": mean(profits["initial_mw"]),
            "change_mw": mean(profits["change_mw"]),
            "profit_eur_per_kw": mean(profit),
            "standard_deviation_eur_per_kw": np.sqrt(mean(deviation**2)),
            "lowest_eur_per_kw": profit.groupby(group).min(),
            "highest_eur_per_kw": profit.groupby(group).max(),
        }
    ).reset_index(drop=True)


def _decisions(profits: pd.DataFrame) -> np.ndarray:
    initial, change = profits["initial_mw"], profits["change_mw"]
    cases = {
        "built": change > _TOL_MW,
        "not built": initial <= _TOL_MW,
        "retired": initial + change <= _TOL_MW,
        "partly retired": change < -_TOL_MW,
    }
    return np.select(list(cases.values()), list(cases), "kept")
