# Reconstruction error of a fully connected autoencoder.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: fc_ae
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  point_error: median
  normalize: false
  hidden: [64, 32, 16, 32, 64]
  activation: relu
  batch_norm: false
  dropout: 0.0
