import pytest

from lumpwise.data.reading import read_dataset
from tests.data.folders import write


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return read_dataset(write(tmp_path_factory.mktemp("clean")))
