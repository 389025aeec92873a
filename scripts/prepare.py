from lumpwise.workflow.building import prepare_system
from lumpwise.workflow.checking import check_downloaded
from lumpwise.workflow.job import job

with job(snakemake):
    prepare_system(snakemake.params.year)
    check_downloaded(snakemake.params.users)
