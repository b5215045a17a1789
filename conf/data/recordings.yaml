defaults:
  - _mixing

source: recordings
scg: data/scg # folders of WFDB records
vehicle: data/vehicle
