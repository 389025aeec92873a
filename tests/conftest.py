import gc
import os
import signal
from functools import cache
from pathlib import Path

import pytest

# PyPSA otherwise looks online for a newer release whenever it opens a file.
os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
# A shell starts background jobs with Ctrl-C ignored, and tests of interrupts would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group_of(item.module)))


@cache
def _group_of(module):
    """Tests that share a server, a study or a solve go to one worker, so that it is made once."""
    if "tests.commands" in Path(module.__file__).read_text(encoding="utf-8"):
        return "commands"
    return "report" if module.__name__.startswith("tests.report.") else module.__name__


def pytest_collection_finish():
    # Each full collection would walk through all the imported libraries.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """No test reads or fills the user's download cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LUMPWISE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("LUMPWISE_MIRROR", raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of published data that may not be committed."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("LUMPWISE_SHARED", default))
    if not (folder / "sources").is_dir():
        pytest.skip("needs the published data: set LUMPWISE_SHARED to their folder")
    return folder
