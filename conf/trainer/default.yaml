# Arguments of lightning.Trainer.
max_steps: 1000
accelerator: auto
devices: 1 # more than one uses DDP
precision: auto # mixed on a CUDA GPU, else 32-true
gradient_clip_val: 50.0
log_every_n_steps: 10
enable_progress_bar: true
