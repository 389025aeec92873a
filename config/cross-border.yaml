# Creti and Fabra (2004), on four zones under generated weather. The results are synthetic.
description: >-
  What it costs to commit capacity at home when neighbours pay more, and what national auctions
  gain by admitting foreign plants or by merging into one.
dataset:
  recipe: synthetic
  zones: 4
climate_years: [1]
time:
  step_hours: 2
capacity_markets:
  national:
cross_border:
  national_cap: 300
  theory: {}
