"""The one path from values to events: learn what is normal, weigh the evidence, and decide."""
