name: si_snr
beat_weight: 200.0 # of the beat head's cross-entropy, where the model has one
free_lag: true # let each example's beats share one small delay
free_lag_after: 0.0 # the share of the steps that come first with no free lag
