defaults:
  - si_snr

name: cosine
beat_weight: 10.0
free_lag_after: 0.0 # the share of the steps that must pass before the free lag is allowed
