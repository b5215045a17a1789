# @package _global_
# The first stage of checkpoints/model.safetensors; its model card lists the others.
defaults:
  - override /data: recordings
  - override /model: shipped
  - override /optimizer: muon

labelling_steps: 1000
keep: last # six validation people are too few to choose among late checkpoints

optimizer:
  lr: 2.5e-3

loss:
  beat_weight: 300.0

data:
  folds: dealt
  seconds: 16.0
  sir_db: [-9.0, 10.0]
  batch_size: 24
  steps_per_epoch: 1000
  validation_examples: 512
  reference_weight: 3.0
  augment:
    retime: 0.65
    reshape: 0.9
    synthetic_hearts: 0.18
    synthetic_cars: 0.5
    parked: 0.15
    radar: 0.4
    no_heart: 0.06
    cracks: 0.2
  cracks_after: 216000 # half of the run

trainer:
  max_steps: 18000
  precision: bf16-mixed
  log_every_n_steps: 100
