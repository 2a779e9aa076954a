"""TSAP's networks, its alignment loss and its self-tuning loop."""

from tsad._aliases import forwarded

__getattr__ = forwarded("models.tsap.module")
