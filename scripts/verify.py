import pandas as pd

from lumpwise.markets.checks import require_passed
from lumpwise.workflow.job import job

with job(snakemake):
    require_passed(pd.read_csv(snakemake.input.checks))
