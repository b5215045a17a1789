# @package _global_
without: unet
model:
  separator: tcn
  blocks: 6
