"""Training with Lightning and Hydra. Its interface is `bsssense train` and the configs."""
