defaults:
  - _self_
  - data: simulated
  - model: compact
  - loss: si_snr
  - optimizer: adamw
  - trainer: default
  - experiment: null

seed: 0
fold: 0 # which fifth of the subjects and drives is held out
init: null # weights to start from; their network replaces `model`

# Above 0: first train this many steps on the records with known beats, let that network label
# the other records, and go on from it.
labelling_steps: 0

hydra:
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
  job:
    chdir: false
