# What every data source shares: how examples are mixed.
seconds: 10.0
sir_db: [-9.0, 9.0] # drawn uniformly between these
mixing: linear # or masking
pairs: null # a fixed set of this many examples; null mixes new ones at every step
batch_size: 8 # on each device
steps_per_epoch: 100 # validation and checkpoints come after each epoch
validation_examples: 128
workers: 0
reference_weight: 1.0 # how much more often a person with reference beats is drawn
split_in_time: false # in a pool of one subject or drive, hold out the end of each record
# stable: a new subject changes no other's fold. dealt: folds of equal size, which a new subject
# changes. null: the rule that an existing run started with, or else stable.
folds: null
drives: null # a drive list of your own radar's recordings, with an ECG or beats for each
drives_share: 0.5 # the share of the examples that come from that list

# The probability of each augmentation, among the examples that it can apply to. To add your own,
# give it a name, a `_target_` and a `share`.
augment:
  retime: 0.0 # the person's beats on a new rhythm; needs known beats
  reshape: 0.0 # another speed, spectrum and phase for both sources, and added breathing
  synthetic_hearts: 0.0 # the heart comes from the simulator
  synthetic_cars: 0.0 # the vibration comes from the simulator
  parked: 0.0 # very little vibration: an SIR of 12 to 45 dB
  radar: 0.0 # through a simulated low-cost radar and the front end
  no_heart: 0.0 # only vibration, noise or tones
  cracks: 0.0 # a road with a jolt about once a second
  cabin: 0.0 # the motion of a seated body relative to the radar, in place of the car's own
  cancelled: 0.0 # of the cabin examples: cancelled with an accelerometer log
  fibrillation: 0.0 # of the retimed examples: a fast fibrillation, with many weak, early beats
  real_rhythms: 0.0 # of the retimed examples: intervals from `rhythms`, if that is given
  noise: 0.0 # a radar's noise floor of 1 to 9 micrometres
  slow_radar: 0.0 # of the cabin examples: 20 to 50 frames a second, with aliasing
  changing_beat: 0.0 # of the cabin examples: the beat's shape changes with each breath
  wheel_knocks: 0.0 # of the cracked roads: one jolt for each turn of a wheel instead
  drives_in_cabin: 0.0 # of the examples from `drives`: add a cabin's vibration
cabin_sir_db: [-20.0, 0.0] # cabin examples are drawn near their real SIR, within these limits
legs: null # a folder of accelerometer recordings of a passenger's legs, for measured cabins
rhythms: null # a folder of CSV files, each a list of real beat times
cracks_after: 0 # the number of training examples before the first cracked road
