"""Tables of Creti and Fabra's own model, from which the report draws its results."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd

from lumpwise.markets.designs.cross_border.settings import CretiFabra
from lumpwise.theory import creti_fabra
from lumpwise.theory.assumptions import AssumptionError
from lumpwise.theory.creti_fabra import Market, Rights

_POINTS = 61
_HOURS_PER_YEAR = 8760
Row = dict[str, Any]


def tabulate(theory: CretiFabra) -> dict[str, pd.DataFrame]:
    """Money is for a year and, except for prices, for each MW of peak demand."""
    tables: dict[str, list[Row]] = {}
    makers = {"costs": _costs, "profits": _profits, "thresholds": _thresholds, "choices": _choices}
    for market in _variants(theory.market()):
        labels = {"supply": "competition" if market.competitive else "monopoly"}
        for name, make in makers.items():
            rows = [labels | {"rights": market.rights} | row for row in make(market)]
            tables.setdefault(f"creti_fabra_{name}", []).extend(rows)
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _variants(market: Market) -> Iterator[Market]:
    """Those that the assumptions allow: a monopolist's tradable rights need one more."""
    for competitive, rights in product((False, True), get_args(Rights)):
        with suppress(AssumptionError):
            yield replace(market, competitive=competitive, rights=rights)


def _costs(market: Market) -> Iterator[Row]:
    for requirement in np.linspace(market.non_exportable, 1, _POINTS)[1:]:
        cost = creti_fabra.opportunity_cost(market, requirement)
        yield {"requirement": requirement, "opportunity_cost_eur_per_mw": _HOURS_PER_YEAR * cost}


def _profits(market: Market) -> Iterator[Row]:
    """The gain from each commitment over non-exportable capacity, at prices around the critical."""
    floor, critical = market.non_exportable, creti_fabra.opportunity_cost(market, 1)
    if market.rights != "fixed":
        return
    for multiple, commitment in product((0.5, 1, 1.5), np.linspace(floor, 1, _POINTS)):
        margin = multiple * critical - creti_fabra.opportunity_cost(market, commitment)
        yield {
            "share_of_critical_price": multiple,
            "commitment": commitment,
            "gain_eur_per_mw": _HOURS_PER_YEAR * margin * (commitment - floor),
        }


def _thresholds(market: Market) -> Iterator[Row]:
    if market.rights != "fixed":
        return
    for weight in np.linspace(0, 1, 11):
        choice = creti_fabra.regulators_choice(replace(market, profit_weight=weight))
        yield {"profit_weight": weight, "threshold_eur_per_mwh": choice.threshold}


def _choices(market: Market) -> Iterator[Row]:
    choice = creti_fabra.regulators_choice(market)
    without = choice.without_market.welfare
    has_spike = market.rights == "fixed" and not market.competitive
    spike = creti_fabra.imported_spike_welfare(market) if has_spike else np.nan
    yield {
        "introduce": choice.introduce,
        "threshold_eur_per_mwh": choice.threshold if np.isfinite(choice.threshold) else np.nan,
        "requirement": choice.requirement,
        "capacity_cap_eur_per_mw": _HOURS_PER_YEAR * choice.capacity_cap,
        "welfare_gain_eur_per_mw": _HOURS_PER_YEAR * (choice.with_market.welfare - without),
        "imported_spike_gain_eur_per_mw": _HOURS_PER_YEAR * (spike - without),
    }
