name: csv # log/version_N/metrics.csv in the run's folder
