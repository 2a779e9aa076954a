# Walking, broken by running, at the default size.
# scripts/bench_tsap.py DATA mocap_b --export . writes the data.
method: tsap
model:
  anomaly_type: auto
data:
  path: mocap_b/normal.npy
  unlabeled: mocap_b/unlabeled.npy
