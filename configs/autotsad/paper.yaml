# The headline set-up of "AutoTSAD: Unsupervised Holistic Anomaly Detection for Time Series Data",
# with no shortcuts. Time grows with the square of the number of rows.
method: autotsad
settings:
  ranking: minimum_influence
  k: 6
  normalisation: gaussian
  combination: mean
  exact: true
