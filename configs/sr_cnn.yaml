# A network's belief, from the spectral residual, that each value is a spike.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: sr_cnn
model:
  window: auto
  epochs: 8
  steps: auto
  batch_size: 32
  learning_rate: 0.05
  validation: 0.15
  patience: 5
  hidden: [8]
  kernel: 3
