description: Scarf's two indivisible technologies, as in Table 2 of the paper.
dataset: ../data/scarf
solver: {gap: 0}
