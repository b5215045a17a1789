# @package _global_
# Five-fold cross-validation. For another experiment, add: -m fold=0,1,2,3,4

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/folds
  sweeper:
    params:
      fold: 0,1,2,3,4
