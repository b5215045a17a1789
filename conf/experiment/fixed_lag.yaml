# @package _global_
# The fourth stage of checkpoints/model.safetensors. Its `init` is the result of experiment=balanced.
# With no free lag the network learns faster to hear a faint heart.
defaults:
  - balanced
  - _self_

seed: 2

loss:
  free_lag: false

data:
  augment:
    cabin: 0.45
    cancelled: 0.5

trainer:
  max_steps: 11000
