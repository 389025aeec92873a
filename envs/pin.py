"""Writes environment.yaml from requirements.txt. `make pins` renews both."""

from pathlib import Path

ENVS = Path(__file__).parent
HEADER = """\
# Written by `make pins`. After `conda env create -f envs/environment.yaml`, activate
# `lumpwise` and run `pip install --no-deps .` in the clone.
name: lumpwise
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
"""


def conda_environment() -> str:
    pins = (ENVS / "requirements.txt").read_text().splitlines()
    return HEADER + "".join(f"      - {pin}\n" for pin in pins)


if __name__ == "__main__":
    (ENVS / "environment.yaml").write_text(conda_environment())
