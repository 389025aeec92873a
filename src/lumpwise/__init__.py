"""Lumpy investment, prices, lost opportunity costs and capacity markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lumpwise.errors import InputError, LumpwiseError

if TYPE_CHECKING:
    from lumpwise.api import check, compare, init, run, write_report
    from lumpwise.report.results import Results, open_results

__all__ = [
    "InputError",
    "LumpwiseError",
    "Results",
    "check",
    "compare",
    "init",
    "open_results",
    "run",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that each workflow job loads only its own stage."""
    if name == "__version__":
        return import_module("lumpwise.versions").PACKAGE_VERSION
    if name in __all__:
        return getattr(import_module("lumpwise.api"), name)
    raise AttributeError(f"module 'lumpwise' has no attribute {name!r}")
