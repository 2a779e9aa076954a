# Chooses a member by its prediction errors, its centrality and planted anomalies.
# These are the defaults, sized for a CPU.
method: tsadams
model:
  pool: tsadams_light
  k: 1
  copies: 1
  rows: 2000
  trimmed: true
