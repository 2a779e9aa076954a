# The size of the software behind "Time-Series Anomaly Detection Service at Microsoft". The rate is
# our choice, for Adam.
method: sr_cnn
model:
  window: 128
  hidden: [128, 256, 512]
  kernel: null
  epochs: 10
  steps: all
  batch_size: 256
  learning_rate: 0.001
  validation: 0
  patience: null
