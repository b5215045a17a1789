# @package _global_
without: free_lag
loss:
  free_lag: false
