from pathlib import Path

from lumpwise.workflow.job import job
from lumpwise.workflow.settling import read_solved_year, settle_year

with job(snakemake):
    solved = {name: path for name, path in snakemake.input.items() if name != "targets"}
    params, output = snakemake.params, Path(snakemake.output.tables)
    settle_year(read_solved_year(solved), params.markets, output, params.targets)
