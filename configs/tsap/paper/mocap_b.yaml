# Walking, broken by running, at the paper's size.
# scripts/bench_tsap.py DATA mocap_b --export . writes the data.
method: tsap
model:
  anomaly_type: auto
  length_range: [100, 200]
  tune_length: false
  anomaly_share: 0.15
  augmenter: learned
  augmenter_checkpoint: mocap_auto_augmenter.ckpt
  augmenter_steps: 12000
  augmenter_width: 64
  augmenter_kernel: 100
  network: paper
  warmup_epochs: 1
  epochs: 100
  iterations: 24
  inner_steps: 11
  validation_size: 249
  learning_rate: 0.002
  tuning_rate: 0.0005
  explore: 0
  regression: 0
data:
  path: mocap_b/normal.npy
  unlabeled: mocap_b/unlabeled.npy
