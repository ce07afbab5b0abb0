defaults:
  - override hydra/sweeper: nevergrad
x: 0.0
hydra:
  sweeper:
    optim: {optimizer: MGAS, budget: 16, num_workers: 2}
    params:
      x: interval(-5, 5)
