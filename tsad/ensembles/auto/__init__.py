"""The default ensemble: experts, and a router that weighs them for each series."""

from tsad.ensembles.auto.detector import Auto

__all__ = ["Auto"]
