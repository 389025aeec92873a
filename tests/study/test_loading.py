import json

import numpy as np
import pytest

from lumpwise.errors import InputError
from lumpwise.study.loading import load_study, shipped_studies


def load(tmp_path, text, encoding="utf-8", name="study"):
    file = tmp_path / f"{name}.yaml"
    file.write_text(text, encoding=encoding)
    return load_study(file)


def problems(tmp_path, text, **options):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, text, **options)
    return str(refusal.value)


def test_only_the_dataset_is_required_and_paths_start_from_the_file(tmp_path):
    study = load(tmp_path, "dataset: data\nmirror: copies", name="étude 1").base
    assert (study.name, study.dataset) == ("étude 1", tmp_path / "data")
    assert study.mirror == str(tmp_path / "copies")
    assert (study.voll, study.storage_end, study.solver.gap) == (15_000, "initial", 0.0005)


def test_the_documented_example_loads(tmp_path):
    study = load(
        tmp_path,
        "name: my-study\ndataset: path/to/folder\nclimate_years: [2009, 1995]\n"
        "zones: [NO, NA, ON]\ntime: {start_hour: 0, hours: 168, step_hours: 1}\nvoll: 1e4\n"
        "storage_end: free\nsolver: {engine: auto, name: highs, gap: 5e-4}\n",
    ).base
    assert study.zones == ["NO", "NA", "ON"]
    assert (study.climate_years, study.voll, study.solver.gap) == ([1995, 2009], 10_000, 0.0005)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows_load(tmp_path, encoding):
    text = "dataset: données\r\ndescription: Étude du marché de capacité\r\n"
    assert load(tmp_path, text, encoding).base.dataset.name == "données"


def test_every_problem_is_named_at_once(tmp_path):
    message = problems(
        tmp_path,
        "dataset: {recipe: synthetic, sead: 1}\nclimate_year: [1]\nsolver: {gapp: 1, gap: 5}\n"
        "capacity_markets: {mine: {pricecap: 3}}\nzones: BE00\n",
    )
    assert "dataset.sead: unknown key; did you mean 'seed'?" in message
    assert "climate_year: unknown key; did you mean 'climate_years'?" in message
    assert "solver.gapp: unknown key; did you mean 'gap'?" in message
    assert "solver.gap: should be less than 1 (found 5)" in message
    assert "capacity_markets.mine.pricecap: unknown key; did you mean 'price_cap'?" in message
    assert "zones: should be a list, such as [BE00]" in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "at least `dataset: FOLDER`"),
        ("voll: 1", "dataset: is required"),
        ("dataset: a\nvoll: 1\nvoll: 2", "line 3: found duplicate key"),
        ("dataset: a\n\tvoll: 1", "line 2"),
        ("dataset: a\nvoll: .nan", "voll: should be a finite number"),
        ("dataset: {recipe: eraa}", "'eraa' is none of"),
        ("dataset: a\nname: ../outside", "cannot name a results folder"),
        ("dataset: a\nname: $(date)", "cannot name a results folder"),
        ("dataset: a\nscenarios: {../x: {}}", "cannot name a results folder"),
        ("dataset: a\nscenarios: {x: {vol: 1}}", "scenarios.x: vol: unknown key"),
        ("dataset: a\nscenarios: {x: {name: y}}", "name belongs to the whole study"),
    ],
)
def test_a_wrong_study_is_refused_by_place(tmp_path, text, expected):
    assert expected in problems(tmp_path, text)


def test_a_scenario_merges_over_the_study(tmp_path):
    study = load(
        tmp_path,
        "dataset: a\nzones: [X]\ntime: {hours: 24, step_hours: 2}\n"
        "scenarios: {fine: {time: {step_hours: 1}, zones: null, dataset: b}}",
    )
    fine = study.scenarios["fine"]
    assert (fine.time.hours, fine.time.step_hours, fine.zones) == (24, 1, None)
    assert fine.dataset == tmp_path / "b"
    assert study.base.time.step_hours == 2


def test_a_loaded_study_loads_the_same_from_anywhere(tmp_path):
    study = load(tmp_path, "dataset: a\nscenarios: {x: {dataset: b}}")
    assert load_study(study.document) == study


def test_a_misspelt_shipped_study_gets_the_nearest_name():
    with pytest.raises(InputError, match="such as 'scarf'"):
        load_study("scraf")


@pytest.mark.parametrize("name", shipped_studies())
def test_each_shipped_study_is_valid_and_described(name):
    study = load_study(name).base
    assert study.name == name
    assert study.description


@pytest.mark.parametrize(
    ("markets", "expected"),
    [
        ({"national": None}, ["inelastic", "elastic"]),
        ({"elastic": {"entry_cost": 1}}, ["inelastic", "elastic", "national"]),
    ],
)
def test_an_override_starts_from_the_default_markets(markets, expected):
    changed = {"capacity_markets": markets, "solver": {"gap": None}}
    study = load_study({"dataset": "a", "scenarios": {"x": changed}})
    assert list(study.scenarios["x"].capacity_markets) == expected
    assert list(load_study({"dataset": "a"}, changed).base.capacity_markets) == expected


def test_overrides_from_python_survive_the_way_to_a_job(tmp_path):
    overrides = {"weights": {"1": np.float32(3)}, "climate_years": range(1, 3), "dataset": tmp_path}
    study = load_study({"dataset": "a", "weights": {1: 1, 2: 1}}, overrides)
    again = load_study(json.loads(json.dumps(study.document))).base
    assert (again.weights, again.climate_years, again.dataset) == ({1: 3, 2: 1}, [1, 2], tmp_path)


def test_an_override_keeps_what_a_bare_number_stood_for():
    document = {"dataset": "a", "price_cap": 700, "changes": {"demand_scale": 1.1}}
    changed = {"price_cap": {"theory": {}}, "changes": {"demand_scale": {"DE00": 1.2}}}
    study = load_study(document | {"scenarios": {"x": changed}}).scenarios["x"]
    assert study.changes.demand_scale == {"*": 1.1, "DE00": 1.2}
    assert study.price_cap.eur_per_mwh == 700


def test_null_means_in_an_override_what_it_means_in_the_study():
    allocation = {"zone": "A", "elasticity": 0.1, "retailers": 3}
    document = {"dataset": "a", "voll": 1, "cost_allocation": allocation, "price_cap": 700}
    changed = {"cost_allocation": {"retailers": None}, "price_cap": {"scarcity_adder": None}}
    study = load_study(document, changed | {"voll": None, "zones": None}).base
    assert study.cost_allocation.retailers is study.price_cap.scarcity_adder is None
    assert study.voll == 15_000


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("{voll: 3,500}", "write that without a comma"),
        ("{changes: {demand_scale: {DE00: 1,1}}}", "write that without a comma"),
        ("{capacity_markets: {natonal: null}}", "Did you mean 'national'?"),
        ("{changes: {co2_eur_per_ton: null}}", "Did you mean 'co2_eur_per_t'?"),
    ],
)
def test_a_null_that_removes_nothing_is_refused(tmp_path, scenario, expected):
    assert expected in problems(tmp_path, f"dataset: a\nscenarios: {{x: {scenario}}}")
