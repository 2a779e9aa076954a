# Reconstruction error of an LSTM autoencoder that reads through two convolutions.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: cnn_lstm_ae
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.01
  validation: 0.15
  patience: 5
  point_error: median
  normalize: false
  width: 32
  layers: 1
  latent: 16
  dropout: 0.3
  kernel: 5
