from lumpwise.workflow.job import job
from lumpwise.workflow.planning import list_rivals

with job(snakemake):
    list_rivals(snakemake.params.plan)
