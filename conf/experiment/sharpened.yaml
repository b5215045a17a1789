# @package _global_
# The last stage of checkpoints/model.safetensors. Its `init` is the result of experiment=fixed_lag,
# which leaves broad peaks that time a beat poorly.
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
