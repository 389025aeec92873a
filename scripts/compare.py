from pathlib import Path

from lumpwise.report.compare import write_comparison
from lumpwise.workflow.job import job

with job(snakemake):
    folders = [Path(results).parent for results in snakemake.input.results]
    write_comparison(folders, Path(snakemake.output.page))
