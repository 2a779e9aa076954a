# Electrocardiograms with a platform of one length, at the default size.
# scripts/bench_tsap.py DATA physionet_b --export . writes the data.
method: tsap
model:
  anomaly_type: platform
data:
  path: physionet_b/normal.npy
  unlabeled: physionet_b/unlabeled.npy
