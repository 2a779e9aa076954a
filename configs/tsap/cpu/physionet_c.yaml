# Electrocardiograms with a trend of any length from 400 to 599 points, at the default size.
# scripts/bench_tsap.py DATA physionet_c --export . writes the data.
method: tsap
model:
  anomaly_type: trend
data:
  path: physionet_c/normal.npy
  unlabeled: physionet_c/unlabeled.npy
