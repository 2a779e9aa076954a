# The size of the software behind "Robust Anomaly Detection for Multivariate Time Series through
# Stochastic Recurrent Neural Network".
method: omni_anomaly
model:
  window: 100
  width: 500
  latent: 3
  flows: 20
  least_deviation: 0.0001
  epochs: 10
  steps: all
  batch_size: 50
  learning_rate: 0.001
  validation: 0
  patience: null
