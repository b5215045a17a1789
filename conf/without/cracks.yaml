# @package _global_
without: cracks
data:
  augment:
    cracks: 0.0
