"""A file's name changes with what it depends on, and the folder around it is kept safe."""

import pytest

import lumpwise
from lumpwise.data.retrieve import cache_path
from lumpwise.errors import InputError
from lumpwise.study.loading import load_study
from lumpwise.workflow import housekeeping
from lumpwise.workflow.building import prepare_system
from lumpwise.workflow.downloads import fetch_and_note
from lumpwise.workflow.record import write_record
from lumpwise.workflow.runs import Run
from tests.commands import write_study, write_year


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LUMPWISE_CACHE", str(tmp_path / "cache"))
    write_study(tmp_path, {2001: 60, 2002: 16})


def solved(study="tiny.yaml"):
    return [year.solved for year in Run(load_study(study).base).years]


def test_a_years_file_changes_only_that_year_and_a_stray_file_none(tmp_path):
    first, second = solved()
    (tmp_path / "data/notes.csv").write_text("a,b\n")
    assert solved() == [first, second]
    write_year(tmp_path, 2002, 17)
    assert solved()[0] == first
    assert solved()[1] != second


def test_a_replaced_archive_is_noticed_and_an_emptied_cache_is_not():
    before = solved("eraa-2021")
    archive = cache_path("eraa2021-demand")
    archive.parent.mkdir(parents=True)

    def download(content):
        archive.write_text(content)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("lumpwise.data.retrieve.retrieve", lambda *_: archive)
            fetch_and_note("eraa2021-demand", None, before[0].parents[1])

    download("first edition")
    assert solved("eraa-2021") == before
    archive.write_text("a corrected edition")
    corrected = solved("eraa-2021")
    assert not set(corrected) & set(before)
    download("a corrected edition")
    archive.unlink()
    assert solved("eraa-2021") == corrected


def test_data_edited_during_a_run_are_not_saved_under_the_old_name(tmp_path):
    year = Run(load_study("tiny.yaml").base).years[0]
    planned = year.system
    write_year(tmp_path, 2001, 21)
    with pytest.raises(InputError, match="changed during the run"):
        prepare_system(year)
    assert not planned.exists()


def test_another_tools_results_are_left_alone(tmp_path):
    (tmp_path / "results/tiny/networks").mkdir(parents=True)
    with pytest.raises(InputError, match="networks was not made by lumpwise"):
        housekeeping.lock(Run(load_study("tiny.yaml").base))


def test_an_interrupted_setting_aside_is_taken_up_again(tmp_path):
    folder = tmp_path / "results/tiny"
    for name, text in (("networks", "stale"), ("previous/networks", "older")):
        (folder / name).mkdir(parents=True)
        (folder / name / "a.nc").write_text(text)
    write_record(folder, {"fingerprint": "of other inputs"})
    housekeeping.tidy([Run(load_study("tiny.yaml").base)])
    assert (folder / "previous/networks/a.nc").read_text() == "stale"


def test_check_refuses_weights_that_miss_a_year():
    with pytest.raises(InputError, match="2002"):
        lumpwise.check("tiny.yaml", weights={2001: 1})
