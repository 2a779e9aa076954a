# A larger network on 120,000 simulated series, for GPUs. It has not been trained to the end.
# Making a series' inputs takes a tenth of a second of CPU, so give each process a core.
method: zero_shot
model:
  epochs: 200
  steps: 1000
  batch_size: 64
  window: 4096
  learning_rate: 0.001
  anchor: 10.0
  width: 128
  layers: 11
  dropout: 0.3
  series: 20000
  fresh: 500
