# The size of the software behind "Neural Transformation Learning for Deep Anomaly Detection Beyond
# Images". The window and the batch size are our choice.
method: neutral_ad
model:
  window: 64
  views: 11
  width: 32
  layers: 5
  latent: 64
  temperature: 0.1
  epochs: 100
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0
  patience: null
