# Electrocardiograms with a mean shift of any length from 400 to 599 points, at the paper's size.
# scripts/bench_tsap.py DATA physionet_e --export . writes the data.
method: tsap
model:
  anomaly_type: mean_shift
  level_range: [-1, 1]
  start_levels: [1, 0.8, -0.2, -0.6]
  length_range: [400, 600]
  tune_length: false
  anomaly_share: 0.15
  augmenter: learned
  augmenter_checkpoint: physionet_mean_shift_augmenter.ckpt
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
  tuning_rate: 0.001
  explore: 0
  regression: 0
data:
  path: physionet_e/normal.npy
  unlabeled: physionet_e/unlabeled.npy
