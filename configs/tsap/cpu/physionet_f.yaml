# Electrocardiograms with a mean shift of one length, at the default size.
# scripts/bench_tsap.py DATA physionet_f --export . writes the data.
method: tsap
model:
  anomaly_type: mean_shift
data:
  path: physionet_f/normal.npy
  unlabeled: physionet_f/unlabeled.npy
