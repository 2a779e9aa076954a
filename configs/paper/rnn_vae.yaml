# The size of the software behind "Variational Inference for On-line Anomaly Detection in High-
# Dimensional Time Series". The epochs are our choice.
method: rnn_vae
model:
  window: 32
  width: 64
  latent: 64
  kl: 0.0001
  epochs: 50
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
