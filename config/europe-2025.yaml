# Europe in 2025, hour by hour, from 32 MB of ENTSO-E's files. They are downloaded once and
# checked against data/catalogue.csv. docs/data-sources.md says what is assumed, and
# docs/validation.md how the results compare with ENTSO-E's and with the paper's.
#
# For a quick first look: lumpwise run europe-2025 --set time.step_hours=24
name: europe-2025
description: >-
  Europe's bidding zones in 2025, from ENTSO-E's TYNDP and ERAA data, with assumed upkeep costs
  and limits.
dataset:
  recipe: europe-2025
  fleet: tyndp2020
  reserves: true
climate_years: [1995, 2008, 2009]
voll: 15000
storage_end: initial
solver:
  gap: 0.0005
