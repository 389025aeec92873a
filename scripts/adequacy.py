from lumpwise.workflow.assessing import assess_year
from lumpwise.workflow.job import job

with job(snakemake):
    assess_year(snakemake.params.year, snakemake.threads)
