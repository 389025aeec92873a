# A state pays for a gas plant that would lose the capacity auction. The data are made up.
name: subsidised-entry
description: >-
  What a subsidised plant does to a capacity auction, to energy prices and to welfare, and what a
  minimum offer price rule undoes (after Brown).
dataset: ../data/subsidised-entry
solver: {gap: 0}
capacity_markets:
  inelastic:
subsidised_entry:
  plant: "Coast:State CCGT"
  cost_of_public_funds: 0.3
  theory: {}
