# Reconstruction error of the products between channels, at three time scales.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: mscred
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 8
  learning_rate: 0.01
  validation: 0.15
  patience: 5
  filters: [8, 16]
  kernel: 1
  partners: 8
  scaling: minmax
