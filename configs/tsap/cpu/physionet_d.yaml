# Electrocardiograms with a trend of one length, at the default size.
# scripts/bench_tsap.py DATA physionet_d --export . writes the data.
method: tsap
model:
  anomaly_type: trend
data:
  path: physionet_d/normal.npy
  unlabeled: physionet_d/unlabeled.npy
