"""Telling which kind of rule cut a run's events."""

from tsad.thresholds.threshold import Threshold


def has_core_rule(threshold: Threshold) -> bool:
    """Whether the scores come from the core, and not from a plain method or an old ``auto``."""
    if threshold.rule is None:
        return False
    from tsad.core.decision import EventRule  # It loads numba, which other runs do not need.

    return isinstance(threshold.rule, EventRule)
