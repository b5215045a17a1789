# Your own radar drives with an ECG, and nothing else. To mix them with pools, give data.drives
# beside data=recordings.
defaults:
  - simulated

drives: data/drives.csv
drives_share: 1.0
