"""Brown's model at a study's parameters: its equilibria, and the lines of its figures."""

import numpy as np
import pandas as pd

from lumpwise.markets.designs.subsidised_entry.settings import BrownSettings
from lumpwise.theory import brown


def market_of(settings: BrownSettings) -> brown.Market:
    return brown.Market(
        installed=[
            brown.Unit(name, unit.capacity_mw, unit.fixed_cost, unit.marginal_cost)
            for name, unit in settings.installed.items()
        ],
        entrants=[
            brown.Unit(name, settings.entrant_mw, unit.fixed_cost, unit.marginal_cost)
            for name, unit in settings.entrants.items()
        ],
        subsidised=settings.subsidised or list(settings.entrants)[-1],
        demand_mw=settings.demand_mw,
        load_mw=settings.load_mw,
        hours=settings.hours,
        energy_price_cap=settings.energy_price_cap,
        voll=settings.voll,
        reserve_price=settings.reserve_price,
        cost_of_public_funds=settings.cost_of_public_funds,
    )


def tabulate(settings: BrownSettings) -> dict[str, pd.DataFrame]:
    market = market_of(settings)
    critical, winning = brown.critical_subsidy(market), brown.winning_subsidy(market)
    investor = settings.investor or market.entrants[market.needed - 2].name

    def effects(subsidy: float) -> dict[str, float]:
        split = brown.welfare_split(market, subsidy)
        return {
            "subsidy_eur_per_mw": subsidy,
            "price_eur_per_mw": brown.equilibrium(market, subsidy).price_eur_per_mw,
            **split._asdict(),
            "welfare_change_eur": split.welfare_change_eur,
            "buyer_gain_eur": brown.buyer_gain_eur(market, subsidy, settings.buyer_share),
        }

    def long_run(subsidy: float) -> brown.LongRun:
        return brown.long_run(
            market,
            subsidy,
            investor,
            settings.planning_cost_eur,
            outage_probability=settings.outage_probability,
            outage_probability_if_deterred=settings.outage_probability_if_deterred,
            outage_share=settings.outage_share,
        )

    rows, units, states = [], [], []
    for case, subsidy in {"no_subsidy": 0.0, "threat": critical, "subsidy": winning}.items():
        auction, later = brown.equilibrium(market, subsidy), long_run(subsidy)
        rows.append(
            {"case": case, **effects(subsidy), "price_setter": auction.price_setter}
            | {
                "investor": investor,
                "investor_payoff_eur": later.payoff_if_investing_eur,
                "invests": later.invests,
                "long_run_price_eur_per_mw": later.auction.price_eur_per_mw,
                "long_run_welfare_change_eur": later.welfare_eur - long_run(0).welfare_eur,
            }
        )
        units += [
            {
                "case": case,
                "unit": unit.name,
                "subsidised": unit.name == market.subsidised,
                "capacity_mw": unit.capacity_mw,
                "procured_mw": auction.procured_mw.get(unit.name, 0.0),
                "marginal_cost_eur_per_mwh": unit.marginal_cost,
                "net_cost_eur_per_mw": auction.net_cost[unit.name],
                "profit_eur": auction.profit_eur.get(unit.name, 0.0),
            }
            for unit in (*market.installed, *market.entrants)
        ]
        states += [
            {"case": case, "load_mw": load, "duration_hours": hours, "price_eur_per_mwh": price}
            for load, hours, price in zip(
                market.load_mw, market.hours, auction.energy_price, strict=True
            )
        ]
    subsidies = np.append(np.linspace(0, critical, 45), np.linspace(winning, 2 * critical, 3))
    return {
        "subsidised_entry_theory": pd.DataFrame(rows),
        "subsidised_entry_theory_units": pd.DataFrame(units),
        "subsidised_entry_theory_states": pd.DataFrame(states),
        "subsidised_entry_theory_sweep": pd.DataFrame([effects(each) for each in subsidies]),
    }
