from pathlib import Path

from lumpwise import files
from lumpwise.workflow.job import job
from lumpwise.workflow.solving import solve_resumably

with job(snakemake):
    system = files.read_arrays(Path(snakemake.input.system))
    folder = Path(snakemake.output.discrete).parent
    solve_resumably(system, snakemake.params.solver, folder, threads=snakemake.threads)
