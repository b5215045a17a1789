# @package _global_
# The shipped recipe with fewer steps, and with our additions switched off one at a time.
defaults:
  - shipped
  - _self_

labelling_steps: 500

data:
  steps_per_epoch: 500
  validation_examples: 256
  cracks_after: 0

scoring:
  gate_rounds: null

trainer:
  max_steps: 2000

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/additions
  sweeper:
    params:
      fold: 0,1,2,3,4
      without: nothing,beat_head,free_lag,labelling,retime,reshape,synthetic_hearts,synthetic_cars,parked,radar,no_heart,cracks,filterbank,unet,muon
