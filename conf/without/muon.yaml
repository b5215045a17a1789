# @package _global_
without: muon
optimizer:
  name: adamw
