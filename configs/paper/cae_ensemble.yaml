# The size and schedule of "Unsupervised Time Series Outlier Detection with Diversity-Driven
# Convolutional Ensembles", with its window, β and λ for ECG. It needs a GPU.
# Add search_trials to choose those three without labels.
method: cae_ensemble
model:
  members: 8
  transfer: 0.5
  diversity: 2
  later_epochs: 50
  window: 16
  width: 256
  layers: 10
  kernel: 3
  dropout: 0.2
  hidden_rows: 0
  pooling: 1
  epochs: 50
  steps: all
  batch_size: 64
  learning_rate: 0.001
  validation: 0.3
  patience: null
