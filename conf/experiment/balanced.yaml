# @package _global_
# The third stage of checkpoints/model.safetensors. Its `init` is the result of experiment=car,
# which leaves a network that overlooks weak, early beats on a radar at rest.
defaults:
  - car
  - _self_

seed: 1

optimizer:
  lr: 1.0e-3

data:
  augment:
    cabin: 0.38
    radar: 0.5
    parked: 0.22
    retime: 0.75

trainer:
  max_steps: 8000
