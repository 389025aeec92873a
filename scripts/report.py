from pathlib import Path

from lumpwise.workflow.job import job
from lumpwise.workflow.publishing import draw_report

with job(snakemake):
    draw_report(Path(snakemake.wildcards.folder), snakemake.params.settings)
