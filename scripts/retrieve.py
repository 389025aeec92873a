from pathlib import Path

from lumpwise.workflow.building import retrieve_source
from lumpwise.workflow.job import job

with job(snakemake):
    retrieve_source(
        snakemake.wildcards.source, snakemake.params.mirror, Path(snakemake.output.receipt)
    )
