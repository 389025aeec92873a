"""What each plant bids in a capacity auction, given its account at some energy prices."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lumpwise.markets.accounts import PLANT_KINDS
from lumpwise.markets.columns import Columns, is_among

# A bid is a small difference of large sums, and an interior-point method leaves about this much
# relative error in its prices.
_RELATIVE_NOISE = 1e-5


def is_candidate(accounts: pd.DataFrame) -> np.ndarray:
    """A new plant, or storage, demand response, a renewable or a link that is yet to be built."""
    kind, may_grow = accounts["kind"], accounts["most_change_mw"].to_numpy() > 0
    return is_among(kind, ["new"]) | (~is_among(kind, PLANT_KINDS) & may_grow)


def bid_noise_eur_per_mw(accounts: pd.DataFrame, year_share: float = 1.0) -> float:
    """The error that a solver's tolerance may leave in a bid."""
    return _RELATIVE_NOISE * float(np.abs(accounts["fixed_cost"].to_numpy()).max()) / year_share


def make_bids(
    accounts: pd.DataFrame, year_share: float = 1.0, credit: ArrayLike | None = None
) -> pd.DataFrame:
    """Bids in EUR/MW per year, by zone and price. `agent` is the bidder's row in `accounts`.

    Capacity that cannot retire is one `firm` block, which bids 0. Each of the `units` that can be
    kept or built bids its fixed cost less the margin it could earn, which may be negative.

    Args:
        accounts: From `make_accounts`.
        year_share: The part of a year that the accounts cover.
        credit: The share of each agent's MW that counts: by default, all of a plant's and none of
            the others'. MW and prices are per credited MW.

    Examples:
        >>> make_bids(make_accounts(system, plan)).bid_eur_per_mw.round(2).tolist()
        [3.29, 3.31]
    """
    credit = np.asarray(accounts["kind"].isin(PLANT_KINDS) if credit is None else credit, float)
    (agent,) = np.nonzero(credit)

    def own(column: str) -> np.ndarray:
        return accounts[column].to_numpy()[agent]

    credit, unit, least = credit[agent], own("unit_size_mw"), own("least_change_mw")

    def units_up_to(column: str) -> np.ndarray:
        mw = own(column) - least
        return np.divide(mw, unit, out=np.zeros_like(mw), where=unit > 0).round()

    net_cost = (own("fixed_cost") - own("margin_eur_per_mw")) / year_share
    net_cost = np.where(np.abs(net_cost) <= bid_noise_eur_per_mw(accounts, year_share), 0, net_cost)
    firm_mw = own("initial_mw") + least
    # Where every unit can retire, subtraction may leave a speck.
    has_firm = (firm_mw > 1e-8 * unit).astype(float)
    offers = {
        "block": np.repeat(["firm", "units"], len(agent)),
        "unit_mw": np.append(credit * firm_mw, credit * unit),
        "units": np.append(has_firm, units_up_to("most_change_mw")),
        "bid_eur_per_mw": np.append(np.zeros(len(agent)), net_cost / credit),
        "planned_units": np.append(has_firm, units_up_to("change_mw")),
        "agent": np.tile(agent, 2),
    }
    return labelled_bids(accounts, offers)


def labelled_bids(accounts: pd.DataFrame, offers: dict[str, np.ndarray]) -> pd.DataFrame:
    """The offers that have any units, by zone and price, with the labels of each `agent`."""
    zone = accounts["zone"].to_numpy(str)[offers["agent"]]
    order = np.lexsort((offers["bid_eur_per_mw"], zone))
    order = order[offers["units"][order] > 0]
    agent = offers["agent"][order]

    def labels(*names: str) -> Columns:
        return {name: accounts[name].array.take(agent) for name in names if name in accounts}

    return pd.DataFrame(
        labels("zone", "technology", "kind")
        | {name: column[order] for name, column in offers.items()}
        | {"is_new": is_candidate(accounts)[agent]}
        | labels("name", "owner")
    )
