# The paper's design at a size that trains on a CPU.
defaults:
  - paper

filters: 64
kernel: 24
stride: 4
heads: 2
bottleneck: 32
hidden: 64
blocks: 5
stacks: 2
