from pathlib import Path

from lumpwise import files
from lumpwise.data.prepare import prepare_year
from lumpwise.data.reading import read_dataset
from lumpwise.workflow.job import job

with job(snakemake):
    year = int(snakemake.wildcards.year)
    dataset = read_dataset(snakemake.params.dataset, [year])
    system = prepare_year(dataset, year, snakemake.params.settings)
    files.write_arrays(Path(snakemake.output.system), system)
