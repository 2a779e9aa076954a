# How badly learned transformations of a window keep to it and apart from each other.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: neutral_ad
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  views: 6
  width: 8
  layers: 2
  latent: 32
  masking: residual
  temperature: 0.1
