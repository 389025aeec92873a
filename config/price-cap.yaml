# Joskow and Tirole (2005), on four zones under generated weather. The results are synthetic.
description: >-
  A cap on energy prices leaves plants short of money, and the market builds too little.
  Does a capacity market or a scarcity adder make up for it?
dataset:
  recipe: synthetic
  zones: 4
climate_years: [1]
time:
  step_hours: 2
capacity_markets:
  inelastic:
price_cap:
  eur_per_mwh: 1000
  scarcity_adder:
    error_share: 0.01
  theory: {}
