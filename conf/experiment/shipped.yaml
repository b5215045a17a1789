# @package _global_
# The shipped network, trained and calibrated in one run. checkpoints/README.md gives the command,
# which adds data.legs, data.rhythms and data.drives, and says how the shipped weights differ.
defaults:
  - override /data: recordings
  - override /model: shipped
  - override /optimizer: muon

labelling_steps: 2000
keep: last # the validation people are too few to choose among late checkpoints

optimizer:
  lr: 2.5e-3

loss:
  beat_weight: 400.0
  free_lag_after: 0.8 # a fixed lag learns weak heartbeats faster; a free lag times them better

data:
  folds: dealt
  seconds: 16.0
  sir_db: [-9.0, 10.0]
  cabin_sir_db: [-20.0, 3.0]
  batch_size: 24
  steps_per_epoch: 1000
  validation_examples: 512
  reference_weight: 3.0
  drives_share: 0.09
  augment:
    retime: 0.75
    real_rhythms: 0.35
    fibrillation: 0.25
    reshape: 0.9
    synthetic_hearts: 0.15
    synthetic_cars: 0.35
    parked: 0.18
    radar: 0.46
    no_heart: 0.06
    cracks: 0.14
    wheel_knocks: 0.15
    cabin: 0.45
    cancelled: 0.62
    noise: 0.7
    slow_radar: 0.25
    changing_beat: 0.35
    drives_in_cabin: 0.8

scoring:
  gate_rounds: 60

trainer:
  max_steps: 44000
  precision: bf16-mixed
  log_every_n_steps: 100
