# A study to edit. Check it with `lumpwise check study.yaml`, and run it with
# `lumpwise run study.yaml`. Only `dataset` is required.

# Results go to results/<name>/.
name: starter
description: Three made-up zones over a mild and a cold year.

# A folder of tables, relative to this file. dataset/README.md explains the columns.
dataset: dataset

# Each climate year is planned on its own. Default: every folder in dataset/years.
climate_years: [2001, 2002]

# Value of lost load in EUR/MWh: the price when demand cannot be met.
voll: 15000

# Storage ends the year at least at its `initial` level, or anywhere (`free`).
storage_end: initial

solver:
  # Stop once the plan in whole units is proven within this share of the least cost.
  gap: 0.0001

# Things to try:
#
# Drop the island, and with it its links.
# zones: [North, South]
#
# Fit each existing plant's unit size to its capacity, so that no remainder is stranded.
# fit_unit_sizes: true
