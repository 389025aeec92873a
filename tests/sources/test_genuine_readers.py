"""The readers on ENTSO-E's own files. Expected values were read from the cells by other means."""

import pandas as pd
import pytest
from pytest import approx

from lumpwise.data.readers.hydro import read_hydro_workbooks
from lumpwise.data.readers.pecd import read_capacity_factors
from lumpwise.data.readers.pemmdb import read_pemmdb
from lumpwise.data.readers.tyndp import read_demand, read_scenario
from lumpwise.data.recipes.assumptions import constant, table
from lumpwise.errors import InputError


def by(rows, *keys):
    return rows.set_index(list(keys)).squeeze(axis=1)


def test_tyndp_capacities_and_market_run(scenario):
    capacity_mw = by(scenario.capacities, "zone", "technology")
    assert capacity_mw["FR00", "Nuclear"] == approx(61_761)
    assert capacity_mw[:, "Onshore Wind"].sum() == approx(251_122, abs=1)
    assert scenario.climate_years == [1982, 1984, 2007]
    assert scenario.outcomes.demand_gwh.sum() == approx((3_817_061 + 3_820_980 + 3_780_071) / 3)
    nuclear_gwh = by(scenario.generation, "zone", "technology")[:, "Nuclear"].sum()
    assert nuclear_gwh == approx((703_742 + 703_977 + 702_873) / 3, abs=1)


def test_tyndp_links_agree_with_the_separately_published_reference_grid(scenario, shared):
    path = shared / "sources/tyndp2020/Reference Grid 2025 - TYNDP 2020.xlsx"
    grid_mw = pd.read_excel(path, "2025", index_col=0, engine="calamine").squeeze(axis=1)
    link_mw = by(scenario.links, "from_zone", "to_zone")
    assert link_mw.sum() == approx(160_905 + 152_755)
    for border in ("BE00-FR00", "FR00-BE00", "CH00-DE00", "DE00-CH00", "SE04-SE03", "ES00-PT00"):
        assert link_mw[*border.split("-")] == grid_mw[border]


def test_a_scenario_that_the_file_lacks_is_refused(genuine):
    with pytest.raises(InputError, match=r"no Year 2035\. It has .*2025"):
        read_scenario(genuine["tyndp2020-scenarios"], year=2035)


def test_demand_has_its_faulty_last_hour_mended(genuine):
    demand_mw = read_demand(genuine["tyndp2022-demand-2008"])
    assert demand_mw.shape == (8760, 45)
    assert demand_mw.DE00[0] == 66799.2656
    # Germany's is published as 1,387 MW. Switzerland's is sound.
    assert demand_mw.DE00[8759] == demand_mw.DE00[8758] == 80794.7812
    assert demand_mw.CH00[8759] == 7290.3721


def test_landlocked_zones_have_no_offshore_profile(genuine):
    shares = read_capacity_factors(genuine["pecd-offshore-2008"])
    assert shares.shape == (8760, 20)
    assert "AT00" not in shares
    assert shares.DE00[:2].tolist() == [0.1442, 0.1537]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,0.5"] * 8736, "8,736 hours"),
        (["1,0.5"] * 8759 + ["2,45"], "row 8761, column DE00: needs a number from 0 to 1"),
        (["1,"] + ["1,0.5"] * 8759, "row 2, column DE00"),
        (["1,calm"] + ["1,0.5"] * 8759, "row 2, column DE00: 'calm' is not a number"),
    ],
    ids=["52 weeks", "percent", "gap", "text"],
)
def test_a_wrong_hourly_table_is_refused(tmp_path, rows, message):
    (tmp_path / "wind.csv").write_text("\n".join(["t,DE00", *rows]))
    with pytest.raises(InputError, match=message):
        read_capacity_factors(tmp_path / "wind.csv")


def test_pecd_hydro(pecd_hydro):
    hydro = pecd_hydro
    plants = by(hydro.plants, "zone", "technology")
    assert plants.loc["AT00", "Pumped open loop"].tolist() == approx([6043, 5206, 1_732_627], 1e-4)
    gwh = hydro.inflow_mw.loc[2009].sum() * 24 / 1000
    assert gwh["FR00:Run-of-river"] == approx(33_295.7, abs=0.1)
    # The 53 weeks add up to 103,555.0 GWh, and six days of the last (523.5) lie beyond the year.
    assert gwh["NOS0:Pumped open loop"] == approx(103_555.0 - 523.5 * 6 / 7, abs=0.1)
    assert hydro.inflow_mw.loc[2017, "NOS0:Pumped open loop"].isna().all()


def test_pemmdb_hydro_workbooks(shared):
    hydro = read_hydro_workbooks(sorted((shared / "sources/pemmdb-hydro").glob("*.xlsx")))
    assert hydro.plants.values.tolist() == [
        ["NOM1", "Pumped open loop", 4631.4, 84, 8_602_000],
        ["NOS0", "Pumped open loop", 23605.1, 1030, approx(57_070_460)],
    ]
    inflow_mw = hydro.inflow_mw["NOM1:Pumped open loop"]
    assert inflow_mw.index.unique("climate_year").tolist() == list(range(1982, 2017))
    assert inflow_mw[1982][[0, 6, 7, 364]].tolist() == approx(
        [gwh * 1000 / 168 for gwh in (150.222408, 150.222408, 252.86184, 97.766312)]
    )


def test_pemmdb_capacities(pemmdb):
    capacity_mw = by(pemmdb.capacities, "zone", "technology")
    assert capacity_mw["BE00", "Gas"] == approx(4944, abs=0.5)
    assert capacity_mw["AT00", "Hydro - Pump Storage Open Loop (Pumping)"] == approx(3543, abs=0.5)
    assert by(pemmdb.storage_energy, "zone", "technology")["BE00", "Batteries"] == approx(
        406.4, 1e-3
    )


def test_pemmdb_reserves_must_run_outages_and_demand_response(pemmdb):
    assert by(pemmdb.reserves, "zone").loc["ES00"].tolist() == [350, 4500, 0, 750, 1235]
    assert by(pemmdb.must_run, "zone", "family")["BE00", "Gas"] == approx(0.6 * 1601)
    assert by(pemmdb.outages, "zone", "family")["AT00", "Gas"] == approx(0.06428, abs=1e-5)
    bands = by(pemmdb.demand_response, "zone", "band")
    assert bands.loc["BE00", 6].tolist() == [634, 1500, 4]
    # The sheet of capacities states the same total.
    total_mw = by(pemmdb.capacities, "zone", "technology")["BE00", "Demand Side Response capacity"]
    assert bands.loc["BE00"].capacity_mw.sum() == approx(total_mw)


def test_pemmdb_other_target_years(genuine):
    path = genuine["eraa2023-pemmdb"]
    assert by(read_pemmdb(path, 2030).reserves, "zone").frr_mw["BE00"] == approx(1250)
    with pytest.raises(InputError, match="no sheet 'TY2026'"):
        read_pemmdb(path, 2026)


def test_the_thermal_tables_in_data_say_what_the_workbook_says(pemmdb):
    types = table("thermal/types").merge(table("thermal/fuels")).set_index("technology")
    types["winter_maintenance_share"] = constant("thermal", "winter_maintenance_share")
    standard = types.drop(["Other non-RES", "CCGT candidate", "OCGT candidate"])
    published = pemmdb.thermal_types.loc[standard.index]
    pd.testing.assert_frame_equal(standard[published.columns], published, check_dtype=False)
