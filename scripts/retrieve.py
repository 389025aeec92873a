from lumpwise.workflow.downloads import fetch_and_note
from lumpwise.workflow.job import job

with job(snakemake):
    run = snakemake.params.run
    fetch_and_note(snakemake.wildcards.source, run.study.mirror, run.work)
