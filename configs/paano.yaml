# Distance of each patch's embedding from a bank of normal ones, plus unusual amplitude.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: paano
model:
  window: auto
  epochs: 3
  steps: auto
  batch_size: 32
  learning_rate: 0.001
  validation: 0.0
  patience: 5
  filters: [16, 32, 32, 16]
  bank: 256
  amplitude: 0.2
  level: 0.2
  normalise: false
  peaks: true
