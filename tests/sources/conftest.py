import pytest

from lumpwise.data.catalogue import catalogue
from lumpwise.data.readers.pemmdb import read_pemmdb
from lumpwise.data.readers.tyndp import read_scenario


@pytest.fixture(scope="session")
def genuine(shared):
    """The path of each source of the catalogue among the published data."""
    return {key: shared / "sources" / source.file for key, source in catalogue().items()}


@pytest.fixture(scope="session")
def scenario(genuine):
    return read_scenario(genuine["tyndp2020-scenarios"])


@pytest.fixture(scope="session")
def pemmdb(genuine):
    return read_pemmdb(genuine["eraa2023-pemmdb"])


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty download cache."""
    monkeypatch.setenv("LUMPWISE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
