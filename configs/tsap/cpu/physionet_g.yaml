# Electrocardiograms with an extremum, at the default size.
# scripts/bench_tsap.py DATA physionet_g --export . writes the data.
method: tsap
model:
  anomaly_type: extremum
data:
  path: physionet_g/normal.npy
  unlabeled: physionet_g/unlabeled.npy
