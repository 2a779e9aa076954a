# Median error of convolutional autoencoders that are trained in turn to differ.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: cae_ensemble
model:
  window: auto
  epochs: 4
  steps: auto
  batch_size: 16
  learning_rate: 0.01
  validation: 0.15
  patience: 5
  pooling: auto
  width: 16
  layers: 2
  kernel: 3
  attention: true
  dropout: 0.0
  hidden_rows: auto
  members: 8
  transfer: 0.5
  diversity: 4.0
  later_epochs: auto
  search_trials: 0
