# @package _global_
# Train further from `init`, as experiment=car does, but with fewer cabin examples and more radar
# and retimed ones. It is meant for a network that misses weak, early beats on a radar at rest.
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
