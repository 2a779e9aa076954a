# The size and schedule of the software behind "Automated and self-adapting approach to AI-based
# anomaly detection".
method: deepant
model:
  horizon: 1
  filters: [16, 32, 64]
  kernel: 5
  pool: 3
  width: 32
  window: 100
  epochs: 50
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
