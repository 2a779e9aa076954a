# Reconstruction error of each row in a recurrent variational autoencoder.
# These are the defaults, sized for a CPU. Name your files or folders with --data.path.
method: rnn_vae
model:
  window: auto
  epochs: 6
  steps: auto
  batch_size: 32
  learning_rate: 0.005
  validation: 0.15
  patience: 5
  width: 32
  latent: 8
  kl: 0.0001
