import pytest
from pydantic import ValidationError

from lumpwise.markets.load_sweep import sweep_load
from lumpwise.markets.settings import MarketSettings
from lumpwise.markets.settlement import settle
from lumpwise.markets.sweep_settings import LoadSweepSettings
from tests.markets.years import EXACT, solve_year
from tests.systems import random_system


def test_a_load_solved_among_others_settles_as_it_does_alone():
    system = random_system(0, zones=2, periods=4)
    markets = MarketSettings(capacity_markets={"m": {"zones": ["Z1"], "strike_price": 60}})
    sweep = LoadSweepSettings(start_mw=150, stop_mw=250, step_mw=50)
    tables = sweep_load(system, sweep, EXACT, markets)
    scale = 200 / system.demand_mw.sum("zone").max()
    alone = settle(solve_year(system.assign(demand_mw=system.demand_mw * scale)), markets)
    loc = tables["load_sweep"].query("load_mw == 200").set_index("scheme").loc_eur
    expected = alone["incentives"].groupby("scheme").loc_eur.sum()
    assert loc.to_dict() == pytest.approx(expected.to_dict())
    plan = tables["load_sweep_plan"].query("load_mw == 200")
    assert plan.change_mw.tolist() == pytest.approx(alone["plan"].change_mw[: len(plan)])


def test_the_range_includes_its_end_and_must_be_short_and_forward():
    assert LoadSweepSettings(start_mw=0.1, stop_mw=0.3, step_mw=0.1).loads_mw == [0.1, 0.2, 0.3]
    with pytest.raises(ValidationError, match="at least start_mw"):
        LoadSweepSettings(start_mw=2, stop_mw=1, step_mw=1)
    with pytest.raises(ValidationError, match="raise step_mw"):
        LoadSweepSettings(start_mw=1, stop_mw=1e9, step_mw=1)
