defaults:
  - _self_
  - data: simulated
  - model: compact
  - loss: si_snr
  - optimizer: adamw
  - trainer: default
  - logger: csv
  - callbacks: null
  - experiment: null
  - without: null
  # Hydra's own log files and lines would repeat ours.
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
fold: 0 # which fifth of the subjects and drives is held out
init: null # weights to start from, or `shipped`; their network replaces `model`
keep: best # or last: the checkpoint that becomes the weights; best has the lowest validation loss

# Above 0: first train this many steps on the records with known beats. That network labels the
# other records, and is then trained further on all of them.
labelling_steps: 0
label_with_init: false # let the `init` weights label the records without known beats
fused_kernels: true # on a CPU, compiled loops for the TCN; false uses torch's own layers
compile: false # torch.compile, for long runs; on a CPU it needs a C++ compiler

scoring: # at the end, on the held-out fold, where the gate is fitted too
  mixtures: 256 # of 10 s, for SI-SNR
  seconds_per_subject: 300.0 # of drive in each condition, for heart rate and intervals
  gate_rounds: null # to fit the gate: a person in all conditions each; null is 1 per 25 s above

hydra:
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: runs/sweep
    subdir: ${cell:}/fold-${fold}
  output_subdir: null # a run writes config.yaml itself, after checking that the folder holds no other run
  job:
    name: train
    chdir: false
  help:
    template: |
      Usage: bsssense train [-m] [--config-dir DIR] [GROUP=OPTION]... [KEY=VALUE]...

      Train a separator, score it on its held-out fold, and print the path of its weights.
      `python train.py` is the same. The same command in the same hydra.run.dir resumes.

        bsssense train data=recordings data.scg=data/scg data.vehicle=data/vehicle
        bsssense train experiment=finetune data.vehicle=data/my-car
        bsssense train -m fold=0,1,2,3,4 hydra.sweep.dir=runs/folds

        -m, --multirun    Run every combination of the values that are given with commas.
        --config-dir DIR  Also look for groups and experiments in DIR.
        --cfg job         Print the config and stop.
        --hydra-help      Print Hydra's other flags.

      Groups:

      $APP_CONFIG_GROUPS
      Keys:

      $CONFIG
