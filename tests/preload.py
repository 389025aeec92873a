"""Imported once by the server of `warm`: what every command or job would otherwise set up anew.

Not PyPSA or linopy: they import Polars, which would hide what its late import does to Ctrl-C.
"""

import gc
import pkgutil

from numba.core.registry import cpu_target
from pandas import Series
from pandera.pandas import Check
from snakemake.cli import get_argument_parser
from threadpoolctl import threadpool_info

from lumpwise.cli import launch
from lumpwise.data.encoding import open_text
from lumpwise.report import maps, page, sections
from lumpwise.workflow.forking import import_modules

cpu_target.target_context.refresh()
get_argument_parser()  # Finds Snakemake's plugins.
Check.ge(0)(Series([1.0]))  # Registers pandera's backends.
open_text("é".encode())  # Loads chardet's models.
import_modules(
    [
        *launch._SHARED_IMPORTS,
        *launch._JOB_IMPORTS,
        *(each.name for each in pkgutil.iter_modules(sections.__path__, f"{sections.__name__}.")),
        *("lumpwise.cli.main", "lumpwise.cli.progress", "lumpwise.api", "typer.rich_utils"),
        *("snakemake.workflow", "nbformat", "smart_open", "pyogrio", "pytest"),
        *("snakemake.benchmark", "snakemake.storage", "pyarrow.pandas_compat", "tests.shortcuts"),
        *(f"lumpwise.workflow.{name}" for name in ("solving", "settling", "reporting")),
        *("lumpwise.data.pypsa_export", "lumpwise.adequacy.assessment", "lumpwise.report.compare"),
    ]
)
page._template()
maps._land()
gc.set_threshold(50_000)
threadpool_info()  # Finds the loaded libraries.
