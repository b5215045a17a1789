# @package _global_
without: synthetic_hearts
data:
  augment:
    synthetic_hearts: 0.0
