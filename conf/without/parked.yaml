# @package _global_
without: parked
data:
  augment:
    parked: 0.0
