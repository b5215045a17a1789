name: adamw
lr: 4.0e-3
weight_decay: 0.0 # at 0, this is Adam
warm_up_steps: 50
decay_share: 0.8 # the rate falls to zero over this last share of the steps
