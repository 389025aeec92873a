name: stored
description: Three made-up zones, kept as the first release stored them.
dataset: dataset
climate_years: [2001]
voll: 15000
storage_end: initial
solver: {engine: auto, name: highs, gap: 0.0001}
