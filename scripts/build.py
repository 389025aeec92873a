from lumpwise.workflow.building import build_year
from lumpwise.workflow.job import job

with job(snakemake):
    build_year(snakemake.params.year)
