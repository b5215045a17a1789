# What every data source shares: how examples are mixed.
seconds: 10.0
sir_db: [-9.0, 9.0] # drawn evenly between these
mixing: linear # or masking
pairs: null # a fixed set of this many examples; null mixes new ones for ever
batch_size: 8 # on each device
steps_per_epoch: 100 # validation and checkpoints come after each epoch
validation_examples: 128
workers: 0
reference_weight: 1.0 # how much more often a person with reference beats is drawn
split_in_time: false # in a pool of one subject or drive, hold out the end of each record
folds: null # stable, or dealt: even, but one more subject moves the rest; null keeps a run's own
drives: null # a drive list of your own radar's recordings, with an ECG or beats for each
drives_share: 0.5 # of the examples come from those

# The chance of each change, among the examples that can get it. A step of your own is a name with
# a `_target_` and a `share`.
augment:
  retime: 0.0 # the person's beats on a new rhythm; needs known beats
  reshape: 0.0 # another speed, spectrum and phase for both sources; breathing
  synthetic_hearts: 0.0
  synthetic_cars: 0.0
  parked: 0.0 # hardly any vibration
  radar: 0.0 # through a cheap radar and the front end
  no_heart: 0.0
  cracks: 0.0 # a road that knocks about once a second
  cabin: 0.0 # a seated body less the radar's mount, in place of all the changes to the car above
  cancelled: 0.0 # of the cabin examples: what an accelerometer's log leaves, with that log
  fibrillation: 0.0 # of the retimed examples: a fast one, with many weak, early beats
  real_rhythms: 0.0 # of the retimed examples: intervals from `rhythms`, if that is given
  noise: 0.0 # a radar's noise floor of 1 to 9 micrometres
  slow_radar: 0.0 # of the cabin examples: 20 to 50 frames a second, with aliasing
  changing_beat: 0.0 # of the cabin examples: the beat's shape changes with each breath
  wheel_knocks: 0.0 # of the cracked roads: one knock for each turn of a wheel instead
  drives_in_cabin: 0.0 # of the examples from `drives`: add a cabin's vibration
cabin_sir_db: [-20.0, 0.0] # cabin examples lie near their true size, within these limits
legs: null # a folder of accelerometer recordings of a passenger's legs, for measured cabins
rhythms: null # a folder of CSV files, each a list of real beat times
cracks_after: 0 # training examples that come before the first cracked road
