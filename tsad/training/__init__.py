"""Training runs: their configs, logs and dashboards."""
