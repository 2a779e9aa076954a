"""YAML settings: one file per model, ensemble preset and paper experiment."""
