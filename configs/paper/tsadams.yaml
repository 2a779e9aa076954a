# The size of the software behind "Unsupervised Model Selection for Time-series Anomaly Detection".
# The number of planted copies is our choice.
method: tsadams
model:
  pool: tsadams_full
  copies: 5
  rows: 100000
  trimmed: true
  k: 1
