from pathlib import Path

from lumpwise.workflow.building import build_year
from lumpwise.workflow.job import job

with job(snakemake):
    build_year(
        snakemake.params.recipe, int(snakemake.wildcards.year), Path(snakemake.output.dataset)
    )
