# Electrocardiograms with a platform of any length from 400 to 599 points, at the default size.
# scripts/bench_tsap.py DATA physionet_a --export . writes the data.
method: tsap
model:
  anomaly_type: platform
data:
  path: physionet_a/normal.npy
  unlabeled: physionet_a/unlabeled.npy
