# @package _global_
without: no_heart
data:
  augment:
    no_heart: 0.0
