# @package _global_
# Train briefly from `init` at a low learning rate, with the free lag allowed again after the share
# loss.free_lag_after of the steps. This narrows the broad peaks that experiment=fixed_lag leaves.
defaults:
  - fixed_lag
  - _self_

seed: 3

loss:
  free_lag: true

optimizer:
  lr: 5.0e-4

data:
  augment:
    cabin: 0.38
    fibrillation: 0.2

trainer:
  max_steps: 2200
