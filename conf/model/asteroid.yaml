# A learned baseline: Asteroid's Conv-TasNet, unchanged. It has no beat head. Install it with
#   pip install --no-deps asteroid asteroid-filterbanks && pip install huggingface_hub pandas
_target_: asteroid.models.ConvTasNet
n_src: 2
n_filters: 64
kernel_size: 32
stride: 4
bn_chan: 64
hid_chan: 128
skip_chan: 64
n_blocks: 6
n_repeats: 2
