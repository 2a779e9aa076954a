# Reconstruction error of one gated convolutional autoencoder with attention.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: cae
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
