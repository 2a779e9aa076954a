# Reconstruction error of a temporal convolutional autoencoder.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: tcn_ae
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  point_error: median
  normalize: false
  width: 12
  kernel: 5
  pool: 4
  dropout: 0.0
