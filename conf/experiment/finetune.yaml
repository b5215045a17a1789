# @package _global_
# Train the shipped weights further, with the same recipe, on your hearts, your car or your radar.
defaults:
  - shipped
  - _self_

init: shipped
labelling_steps: 0
label_with_init: true

data:
  scg: null # a pool that you do not give comes from the simulator
  vehicle: null
  split_in_time: true
  folds: null
  steps_per_epoch: 100
  validation_examples: 256
  cracks_after: 0
  drives_share: 0.5
  augment:
    drives_in_cabin: 0.3

loss:
  free_lag_after: 0.0

optimizer:
  lr: 3.0e-4

scoring:
  gate_rounds: null

trainer:
  max_steps: 500
  precision: auto
  log_every_n_steps: 10
