# @package _global_
without: reshape
data:
  augment:
    reshape: 0.0
