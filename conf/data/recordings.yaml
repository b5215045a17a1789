defaults:
  - _mixing

source: recordings
scg: data/scg # folders of WFDB records; null takes that pool from the simulator
vehicle: data/vehicle
