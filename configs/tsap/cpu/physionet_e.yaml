# Electrocardiograms with a mean shift of any length from 400 to 599 points, at the default size.
# scripts/bench_tsap.py DATA physionet_e --export . writes the data.
method: tsap
model:
  anomaly_type: mean_shift
data:
  path: physionet_e/normal.npy
  unlabeled: physionet_e/unlabeled.npy
