# @package _global_
without: radar
data:
  augment:
    radar: 0.0
