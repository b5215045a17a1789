# Train only on your own radar recordings with an ECG. To use pools too, give data.drives
# together with data=recordings.
defaults:
  - simulated

drives: data/drives.csv
drives_share: 1.0
