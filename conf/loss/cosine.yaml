defaults:
  - si_snr

name: cosine
beat_weight: 10.0
