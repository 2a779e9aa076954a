# The size and schedule of the software behind "Automated and self-adapting approach to AI-based
# anomaly detection".
method: fc_ae
model:
  hidden: [64, 32, 16, 32, 64]
  window: 100
  epochs: 50
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
