description: Scarf's two indivisible technologies, as in Table 2 of the paper.
dataset: ../data/scarf
solver: {gap: 0}
load_sweep: {start_mw: 5, stop_mw: 250, step_mw: 5}
