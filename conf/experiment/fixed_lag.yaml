# @package _global_
# Train further from `init`, as experiment=balanced does, but with no free lag in the beat loss.
# The network then learns weak heartbeats faster, but its beat times are less exact.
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
