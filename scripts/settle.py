from pathlib import Path

from lumpwise.workflow.job import job
from lumpwise.workflow.settling import read_solved_year, settle_year

with job(snakemake):
    year = read_solved_year(dict(snakemake.input.items()))
    settle_year(year, snakemake.params.markets, Path(snakemake.output.tables))
