# Forecast error of a multilayer perceptron.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: mlp
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  horizon: 1
  hidden: [64, 32, 16]
  activation: relu
  dropout: 0.0
