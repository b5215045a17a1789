defaults:
  - adamw

name: muon
weight_decay: 0.05
