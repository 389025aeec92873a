import functools

import pytest

from lumpwise.data.catalogue import catalogue
from lumpwise.data.readers.hydro import read_pecd_hydro
from lumpwise.data.readers.pemmdb import read_pemmdb
from lumpwise.data.readers.tyndp import read_scenario
from lumpwise.data.recipes import build, pinned
from lumpwise.data.recipes.outlook import europe2030

_ONCE = {
    read.__name__: functools.cache(read) for read in (read_pecd_hydro, read_pemmdb, read_scenario)
}


@pytest.fixture(scope="module", autouse=True)
def _recipes_share_what_they_read():
    """The large published files are parsed once for all recipes, which only read their tables."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (build, pinned, europe2030):
            for name in _ONCE.keys() & vars(module):
                patch.setattr(module, name, _ONCE[name])
        yield


@pytest.fixture(scope="session")
def genuine(shared):
    """The path of each source of the catalogue among the published data."""
    return {key: shared / "sources" / source.file for key, source in catalogue().items()}


@pytest.fixture(scope="session")
def scenario(genuine):
    return _ONCE["read_scenario"](genuine["tyndp2020-scenarios"])


@pytest.fixture(scope="session")
def pemmdb(genuine):
    return _ONCE["read_pemmdb"](genuine["eraa2023-pemmdb"])


@pytest.fixture(scope="session")
def pecd_hydro(genuine):
    names = ("river-capacities", "river-generation", "storage-capacities", "storage-inflow")
    return _ONCE["read_pecd_hydro"](*(genuine[f"pecd-{name}"] for name in names))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty download cache."""
    monkeypatch.setenv("LUMPWISE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
