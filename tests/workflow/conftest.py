import shutil

import pytest

from tests.commands import lumpwise, write_study


@pytest.fixture(scope="session")
def _finished_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_study(folder, {2001: 60})
    lumpwise("run", "tiny.yaml", "--cores", "1", cwd=folder)
    return folder


@pytest.fixture
def finished(_finished_once, tmp_path):
    """A folder with tiny.yaml and its results, moved from where they were made."""
    return shutil.copytree(_finished_once, tmp_path / "moved, with spaces é")
