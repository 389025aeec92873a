"""Fails a run whose checks did not all pass."""

import csv
from pathlib import Path

from lumpwise.errors import CheckError


def verify(checks: Path) -> None:
    with checks.open(encoding="utf-8-sig", newline="") as handle:
        failed = [row for row in csv.DictReader(handle) if row["passed"].lower() != "true"]
    if failed:
        lines = [
            f"climate year {row['climate_year']}: {row['check']} is {row['value']}, "
            f"against a tolerance of {row['tolerance']}"
            for row in failed
        ]
        heading = f"checks failed, so do not use these results. {checks} lists them all:"
        raise CheckError("\n  - ".join([heading, *lines]))
