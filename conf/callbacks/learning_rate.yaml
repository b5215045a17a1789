# Any Lightning callback, by name. Your own file may lie in callbacks/ under --config-dir.
learning_rate:
  _target_: lightning.pytorch.callbacks.LearningRateMonitor
