"""Where the workflow, the shipped studies and the small data tables are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CLONE = _PACKAGE.parents[1]

ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _CLONE
SNAKEFILE = ROOT / "Snakefile"
STUDIES = ROOT / "config"
DATA = ROOT / "data"
PROFILES = ROOT / "profiles"
