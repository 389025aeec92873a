import pytest

from lumpwise.data.reading import read_dataset
from tests.data.folders import prepared, write


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return read_dataset(write(tmp_path_factory.mktemp("clean")))


@pytest.fixture(scope="session")
def clean_system(clean):
    return prepared(clean)
