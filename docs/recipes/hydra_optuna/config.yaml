defaults:
  - override hydra/sweeper: optuna
  - override hydra/sweeper/sampler: random
x: 0.0
hydra:
  sweeper:
    sampler:
      _target_: mgas_optuna.MGASSampler
    n_trials: 16
    params:
      x: interval(-5, 5)
