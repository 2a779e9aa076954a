# Pretrains the shipped network on simulated series, in about ten minutes of one CPU core.
# With --data.path, it fine-tunes that network on labelled files or marked runs instead.
method: zero_shot
model:
  epochs: 20
  steps: 200
  batch_size: 8
  window: 768
  learning_rate: 0.002
  anchor: 20.0
  width: 16
  layers: 8
  dropout: 0.3
  series: 1800
  fresh: 20
