# @package _global_
without: retime
data:
  augment:
    retime: 0.0
