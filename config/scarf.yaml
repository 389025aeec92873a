description: Scarf's two indivisible technologies, as in Table 2 of the paper.
dataset: ../data/scarf
solver: {gap: 0}
load_sweep: {start_mw: 10, stop_mw: 255, step_mw: 5}
