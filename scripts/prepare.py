from lumpwise.workflow.building import prepare_system
from lumpwise.workflow.job import job

with job(snakemake):
    prepare_system(snakemake.params.year)
