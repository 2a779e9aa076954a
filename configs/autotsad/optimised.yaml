# A tenth of the paper's 800 trials per study, within an hour. Run it again to go on.
method: autotsad
settings:
  optimise: true
  trials: 80
  budget: 3600
