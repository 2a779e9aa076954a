# Forecast error of an LSTM.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: lstm
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  horizon: 1
  width: 32
  layers: 1
  dropout: 0.3
  activation: none
