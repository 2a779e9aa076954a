# Reconstruction error of one recurrent sequence-to-sequence autoencoder.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: rae
model:
  window: auto
  epochs: 2
  steps: auto
  batch_size: 32
  learning_rate: 0.02
  validation: 0.15
  patience: 5
  pooling: auto
  width: 16
