# Electrocardiograms with a mean shift of one length, at the paper's size.
# scripts/bench_tsap.py DATA physionet_f --export . writes the data.
method: tsap
model:
  anomaly_type: mean_shift
  level_range: [-1, 1]
  start_levels: [0.8, 0.6, -0.2, -0.4]
  length_range: [400, 600]
  tune_length: true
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
  path: physionet_f/normal.npy
  unlabeled: physionet_f/unlabeled.npy
