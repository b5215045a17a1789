# @package _global_
# Train further from `init`, with a second input for an accelerometer log and with measured cabins.
defaults:
  - shipped
  - _self_

init: ???
labelling_steps: 0
label_with_init: true

model:
  reference: true

loss:
  free_lag_after: 0.0

optimizer:
  lr: 1.5e-3
  decay_share: 0.8

data:
  legs: data/cabin/legs
  steps_per_epoch: 500
  cracks_after: 0
  augment:
    cabin: 0.55
    cancelled: 0.55
    radar: 0.45

trainer:
  max_steps: 9000
  precision: auto
