# Electrocardiograms with an extremum, at the paper's size.
# scripts/bench_tsap.py DATA physionet_g --export . writes the data.
method: tsap
model:
  anomaly_type: extremum
  level_range: [-15, 15]
  start_levels: [12, 3, -2, -6]
  tune_length: false
  anomaly_share: 0.15
  augmenter: learned
  augmenter_checkpoint: physionet_extremum_augmenter.ckpt
  augmenter_steps: 275000
  augmenter_width: 64
  augmenter_kernel: 100
  network: paper
  warmup_epochs: 1
  epochs: 100
  iterations: 63
  inner_steps: 11
  validation_size: 500
  learning_rate: 0.002
  tuning_rate: 0.0003
  explore: 0
  regression: 0
data:
  path: physionet_g/normal.npy
  unlabeled: physionet_g/unlabeled.npy
