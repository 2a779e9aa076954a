# Walking, broken by jumping, at the default size.
# scripts/bench_tsap.py DATA mocap_a --export . writes the data.
method: tsap
model:
  anomaly_type: auto
data:
  path: mocap_a/normal.npy
  unlabeled: mocap_a/unlabeled.npy
