# @package _global_
# The second stage of checkpoints/model.safetensors. Its `init` is the result of experiment=shipped.
defaults:
  - shipped
  - _self_

init: ???
labelling_steps: 0
label_with_init: true

model:
  reference: true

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
