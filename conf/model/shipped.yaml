defaults:
  - paper

encoder: filterbank
separator: unet
filters: 64
kernel: 128
stride: 4
heads: 2
bottleneck: 64
hidden: 128
blocks: 3
stacks: 2
beat_head: true
