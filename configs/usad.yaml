# Window errors of two autoencoders that are trained against each other.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: usad
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  width: 64
  latent: 16
  alpha: 0.9
  scaling: minmax
