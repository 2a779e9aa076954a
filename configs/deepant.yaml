# Forecast error of a convolutional network with max pooling.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: deepant
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  horizon: 1
  filters: [8, 16, 32]
  kernel: 5
  pool: 3
  pool_stride: 1
  width: 32
  activation: relu
  dropout: 0.0
