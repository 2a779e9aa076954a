"""Every measure by name, for the commands that let the user choose one."""

from collections.abc import Callable, Sequence
from typing import Any

from tsad.errors import InputError
from tsad.metrics.curves import pr_auc, roc_auc
from tsad.metrics.flagged import flag_measures
from tsad.metrics.ranged import range_pr_auc, vus_pr, vus_roc

DEFAULT_WINDOW = 125
"""The largest buffer of the VUS measures for a series that has no period."""

_OF_SCORES: dict[str, Callable[[Any, Any, int], float]] = {
    "vus_pr": vus_pr,
    "range_pr_auc": lambda labels, scores, _: range_pr_auc(labels, scores),
    "vus_roc": vus_roc,
    "pr_auc": lambda labels, scores, _: pr_auc(labels, scores),
    "roc_auc": lambda labels, scores, _: roc_auc(labels, scores),
}

SCORE_MEASURES = tuple(_OF_SCORES)
FLAG_MEASURES = tuple(flag_measures([True], [True]))
MEASURES = SCORE_MEASURES + FLAG_MEASURES


def check_measure(name: str) -> str:
    """The measure's own name, which may have been typed as in print: ``VUS-PR``."""
    plain = str(name).lower().replace("-", "_").replace(".", "")
    if plain not in MEASURES:
        raise InputError(f"There is no measure {name!r}; choose from {', '.join(MEASURES)}.")
    return plain


def score_measures(
    labels: Any, scores: Any, window: int = DEFAULT_WINDOW, names: Sequence[str] = SCORE_MEASURES
) -> dict[str, float]:
    """The measures that need no threshold."""
    return {name: _OF_SCORES[name](labels, scores, window) for name in names}


def measure_by_name(name: str, labels: Any, scores: Any, flags: Any) -> float:
    """Any one measure. It looks either at the scores or at the flags."""
    if name in _OF_SCORES:
        return _OF_SCORES[name](labels, scores, DEFAULT_WINDOW)
    return flag_measures(labels, flags)[name]
