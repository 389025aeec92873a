# Snakemake reads this for every run of the workflow.

# A file's name holds a digest of its settings and inputs, so only dates are left to compare.
rerun-triggers: [mtime]
# Files appear whole or not at all, so one that exists is complete, even after a kill.
ignore-incomplete: true
# Each study has a lock of its own, which dies with its holder.
nolock: true
# One failed climate year does not stop the others.
keep-going: true
scheduler: greedy
