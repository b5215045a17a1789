name: si_snr
beat_weight: 200.0 # of the beat head's cross-entropy, where the model has one
free_lag: true # let the beat targets of each example shift by one small lag
free_lag_after: 0.0 # the share of the steps that must pass before that shift is allowed
