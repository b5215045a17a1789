defaults:
  - _mixing

source: simulated
people: 200
cars: 200
