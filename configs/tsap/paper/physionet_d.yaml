# Electrocardiograms with a trend of one length, at the paper's size.
# scripts/bench_tsap.py DATA physionet_d --export . writes the data.
method: tsap
model:
  anomaly_type: trend
  level_range: [-0.01, 0.01]
  start_levels: [0.008, 0.01, 0.002, -0.01]
  length_range: [400, 600]
  tune_length: true
  anomaly_share: 0.15
  augmenter: learned
  augmenter_checkpoint: physionet_trend_augmenter.ckpt
  augmenter_steps: 27500
  augmenter_width: 64
  augmenter_kernel: 100
  network: paper
  warmup_epochs: 1
  epochs: 100
  iterations: 63
  inner_steps: 11
  validation_size: 500
  learning_rate: 0.002
  tuning_rate: 0.05
  explore: 0
  regression: 0
data:
  path: physionet_d/normal.npy
  unlabeled: physionet_d/unlabeled.npy
