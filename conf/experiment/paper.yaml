# @package _global_
# The paper's full recipe. It needs a GPU. The paper gives no number of epochs: 20 is ours.
defaults:
  - override /data: recordings
  - override /model: paper

data:
  seconds: 30.0
  pairs: 50000
  batch_size: 8
  steps_per_epoch: 6250 # one pass over the pairs
  validation_examples: 1200

optimizer: # plain Adam at a constant rate
  lr: 1.0e-3
  warm_up_steps: 0
  decay_share: 0.0

trainer:
  max_steps: 125000
  log_every_n_steps: 100

scoring:
  mixtures: 1200

hydra:
  sweep:
    dir: runs/paper
