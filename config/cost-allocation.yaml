# One zone's hourly load, under generated weather. It needs no download, and its results are
# synthetic.
name: cost-allocation
description: >-
  How the way that consumers pay for a capacity market changes capacity, its price, bills and
  welfare, when a low price cap forces rationing (after Monjoie and Roques).
dataset:
  recipe: synthetic
  zones: 1
climate_years: [1]
capacity_markets:
  inelastic:
cost_allocation:
  zone: DE00
  elasticity: 0.03
  price_cap: 180
  retailers: 200
  penalty: 1000
  theory: {}
