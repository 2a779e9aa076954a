# The size of the software behind "PaAno: Patch-based Representation Learning for Time-Series
# Anomaly Detection". Use a window of 96 with several channels.
method: paano
model:
  window: 64
  filters: [128, 256, 128, 64]
  bank: 1024
  epochs: 10
  steps: 20
  batch_size: 512
  learning_rate: 0.0001
  validation: 0
  patience: null
  normalise: true
  peaks: false
