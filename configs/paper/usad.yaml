# The size of the software behind "USAD: UnSupervised Anomaly Detection on Multivariate Time
# Series". The batch size and the rate are our choice.
method: usad
model:
  window: 12
  width: null
  latent: 1200
  alpha: 0.5
  epochs: 100
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
