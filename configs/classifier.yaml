# A network that learns from labelled rows, or from planted faults if there are no labels.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: classifier
model:
  window: auto
  epochs: 10
  steps: auto
  batch_size: 32
  learning_rate: 0.02
  validation: 0.15
  patience: 5
  body: convolutional
  width: 16
  layers: 2
  kernel: 5
