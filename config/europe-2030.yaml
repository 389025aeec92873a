# Europe in 2030, from 35 MB of ENTSO-E's files. They are downloaded once and
# checked against data/catalogue.csv. docs/data-sources.md says what is assumed, and
# docs/validation.md how the dispatch compares with ENTSO-E's and what moves the plan.
#
# For a quick first look:   lumpwise run europe-2030 --set time.step_hours=24
# To name the plants:       lumpwise run europe-2030 --set dataset.named_units=true
name: europe-2030
description: >-
  One plan for Europe's bidding zones in 2030 under three weathers, on the fleet, grid and demand
  of ENTSO-E's TYNDP 2024, and how often it is short when units fail.
dataset:
  recipe: europe-2030
climate_years: [1995, 2008, 2009]
plan: joint
time:
  step_hours: 2   # the joint plan then needs 3.5 GB; hourly, an estimated 6 or more
voll: 15000
adequacy:
  samples: 50
solver:
  gap: 0.0005
