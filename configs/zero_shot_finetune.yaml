# A short run that lets your labels or marks move the network far. Name them with --data.path.
method: zero_shot
model:
  epochs: 5
  steps: 100
  anchor: 0.5
  dropout: 0.1
