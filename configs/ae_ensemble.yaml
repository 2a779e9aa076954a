# Median error of dense autoencoders that each lack a random share of their connections.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: ae_ensemble
model:
  window: auto
  epochs: 4
  steps: auto
  batch_size: 32
  learning_rate: 0.01
  validation: 0.15
  patience: 5
  pooling: auto
  members: 8
  hidden: [32, 8, 32]
  removed: 0.2
