# The size and schedule of the software behind "Automated and self-adapting approach to AI-based
# anomaly detection".
method: resnet
model:
  horizon: 1
  width: 64
  layers: 1
  kernel: 5
  window: 100
  epochs: 50
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
