import runpy
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from lumpwise import bundle

ENVS = bundle.ROOT / "envs"
PROJECT = tomllib.loads((bundle.ROOT / "pyproject.toml").read_text())["project"]


def pins(name):
    return (ENVS / name).read_text().splitlines()


@pytest.mark.parametrize(
    ("file", "declared"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        ("requirements-dev.txt", PROJECT["optional-dependencies"]["dev"]),
    ],
)
def test_every_dependency_is_pinned_within_its_range(file, declared):
    pinned = [Requirement(line) for line in pins(file)]
    assert not [pin for pin in pinned if pin.url]
    for wanted in map(Requirement, declared):
        found = [pin for pin in pinned if pin.name == canonicalize_name(wanted.name)]
        assert found, f"{wanted.name} is not pinned: run `make pins`"
        assert all(str(pin.specifier).removeprefix("==") in wanted.specifier for pin in found)


def test_the_three_environments_agree():
    run, dev = ({pin.split()[0] for pin in pins(f"requirements{x}.txt")} for x in ("", "-dev"))
    assert run <= dev
    conda = (ENVS / "environment.yaml").read_text()
    assert yaml.safe_load(conda)["dependencies"][-1]["pip"] == pins("requirements.txt")
    assert conda == runpy.run_path(str(ENVS / "pin.py"))["conda_environment"]()
