from lumpwise.workflow.job import job
from lumpwise.workflow.publishing import publish

with job(snakemake):
    publish(snakemake.params.run, snakemake.params.run.years)
