# The size of the software behind "A Deep Neural Network for Unsupervised Anomaly Detection and
# Diagnosis in Multivariate Time Series Data".
method: mscred
model:
  window: 100
  filters: [32, 64, 128, 256]
  kernel: 3
  partners: null
  epochs: 5
  steps: all
  batch_size: 1
  learning_rate: 0.0002
  validation: 0
  patience: null
