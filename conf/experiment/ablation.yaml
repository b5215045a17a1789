# @package _global_
# The paper's 12 cells: three encoders, two losses, two mixing rules.

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/ablation
  sweeper:
    params:
      fold: 0,1,2,3,4
      model.encoder: attention,mmformer,convtasnet
      loss: si_snr,cosine
      data.mixing: linear,masking
