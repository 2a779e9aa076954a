# Reconstruction error of one recurrent sequence-to-sequence autoencoder.
# These are the defaults, sized for a CPU.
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
data:
  path: null  # Files or folders. Without any, the run trains on the sample series.
