name: wandb # in addition to the CSV log
project: bsssense
entity: null
group: null # in a sweep, null is the name of the sweep's folder
offline: false
