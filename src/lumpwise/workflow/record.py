"""config.yaml, which records what a results folder was made from."""

from pathlib import Path
from typing import Any

import yaml

from lumpwise import files

RECORD = "config.yaml"


def read_record(folder: Path) -> dict[str, Any]:
    """Empty if the folder holds no results."""
    try:
        record = yaml.safe_load((folder / RECORD).read_text(encoding="utf-8"))
    except (FileNotFoundError, UnicodeError, yaml.YAMLError):
        return {}
    return record if isinstance(record, dict) else {}


def write_record(folder: Path, record: dict[str, Any]) -> None:
    files.write_text(folder / RECORD, yaml.safe_dump(record, sort_keys=False, allow_unicode=True))
