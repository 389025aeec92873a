"""lumpwise works without its clone, wherever it is installed and run."""

import subprocess
import sys

import pytest

from lumpwise import bundle
from tests.commands import lumpwise

pytestmark = pytest.mark.install
UV = [sys.executable, "-m", "uv", "--quiet"]


def wheel(folder):
    subprocess.run([*UV, "build", "--out-dir", folder, bundle.ROOT], check=True)
    return str(next(folder.glob("*.whl")))


def git_url(_):
    return f"git+{bundle.ROOT.as_uri()}"


@pytest.mark.parametrize(
    ("package", "place"), [(wheel, "mes études à Liège"), (git_url, "plain")], ids=["wheel", "git"]
)
def test_the_demo_runs_in_an_empty_folder(tmp_path, package, place):
    environment, empty = tmp_path / place / "environment", tmp_path / place / "empty"
    empty.mkdir(parents=True)
    subprocess.run([*UV, "venv", "--python", sys.executable, environment], check=True)
    install = ["pip", "install", "--compile-bytecode", "--python", environment, package(tmp_path)]
    pins = ["--constraint", "requirements.txt"]
    subprocess.run([*UV, *install, *pins], check=True, cwd=bundle.ROOT / "envs")

    output = lumpwise("run", "demo", cwd=empty, command=[environment / "bin/lumpwise"]).stdout
    assert "checks passed" in output
    assert "synthetic" in (empty / "results/demo/report.html").read_text().lower()
