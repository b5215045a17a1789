# 4,510,897 parameters. It needs a GPU to train.
encoder: attention # or mmformer, convtasnet, filterbank
separator: tcn # or unet
filters: 512
kernel: 2
stride: 1
heads: 8
bottleneck: 128
hidden: 512
blocks: 8
stacks: 3
beat_head: false
