# One fleet for three weathers, tested against forced outages, with auctions that buy up to the
# reliability standard. It needs no download, and its results are synthetic: they show what
# lumpwise does, and say nothing about the real zones.
name: joint-plan
description: >-
  One plan for three climate years, how often it is short when units fail, and what each zone must
  buy to meet its reliability standard.
dataset:
  recipe: synthetic
  zones: 6
climate_years: [2, 3, 4]
time:
  step_hours: 6
plan: joint
adequacy:
  samples: 100
capacity_markets:
  inelastic: {}
  reliability: {}
