"""Accuracy measures. Any label other than zero marks an anomaly, and higher is always better."""

from typing import TYPE_CHECKING

from tsad._lazy import lazy_attributes

if TYPE_CHECKING:
    from tsad.metrics.curves import pr_auc, roc_auc
    from tsad.metrics.flagged import composite_f1, flag_measures
    from tsad.metrics.named import MEASURES, score_measures
    from tsad.metrics.ranged import range_pr_auc, vus_pr, vus_roc
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "MEASURES": "named",
            "composite_f1": "flagged",
            "flag_measures": "flagged",
            "pr_auc": "curves",
            "range_pr_auc": "ranged",
            "roc_auc": "curves",
            "score_measures": "named",
            "vus_pr": "ranged",
            "vus_roc": "ranged",
        },
    )

__all__ = [
    "MEASURES",
    "composite_f1",
    "flag_measures",
    "pr_auc",
    "range_pr_auc",
    "roc_auc",
    "score_measures",
    "vus_pr",
    "vus_roc",
]
