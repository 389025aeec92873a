from pathlib import Path

from lumpwise.workflow.job import job
from lumpwise.workflow.verifying import verify

with job(snakemake):
    verify(Path(snakemake.input.checks))
