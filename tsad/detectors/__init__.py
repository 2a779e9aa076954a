"""The detector contract, the registry, and every method that stands alone."""
