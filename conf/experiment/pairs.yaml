# @package _global_
# The paper's numbers of training pairs, and new pairs at every step (null).
trainer:
  max_steps: 12500 # two passes over the largest set; with one pass, it would equal null

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/pairs
  sweeper:
    params:
      fold: 0,1,2,3,4
      data.pairs: 5000,10000,25000,50000,null
