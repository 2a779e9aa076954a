# Negative log-likelihood of each row under a stochastic recurrent network.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: omni_anomaly
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 32
  learning_rate: 0.01
  validation: 0.15
  patience: 5
  width: 32
  latent: 3
  flows: 2
  least_deviation: 0.02
  scaling: minmax
