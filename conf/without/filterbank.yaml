# @package _global_
without: filterbank
model:
  encoder: convtasnet
  kernel: 24
