"""What the Snakemake rules call: file names, job sizes and the stages themselves."""
